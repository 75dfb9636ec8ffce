"""The reference of settings is what the configuration's models say."""

from monitor.config.base import Section
from monitor.config.reference import page, undescribed
from tests.docs.pages import ROOT


class Pump(Section):
    rate: float = 1.0
    """Litres a second."""
    head: float = 2.0


class Works(Section):
    pumps: tuple[Pump, ...] = ()
    """Its pumps."""


def test_a_setting_without_a_description_is_noticed():
    assert list(undescribed(Works)) == ["Pump.head"]


def test_every_setting_has_a_description():
    assert list(undescribed()) == [], "write a docstring under each of these"


def test_the_page_is_current():
    written = (ROOT / "docs/settings.md").read_text(encoding="utf-8")
    assert written == page(), "run: python -m monitor.config.reference > docs/settings.md"


def test_defaults_are_spelt_as_a_user_writes_them():
    for line in (
        '`grace` (`"5m"`)',
        '`listen` (`"127.0.0.1:9464"`)',
        "`epoch` (duration, required)",
    ):
        assert f"\n- {line}: " in page()
