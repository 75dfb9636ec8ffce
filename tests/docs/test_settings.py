"""The reference of settings is the one that the configuration's model gives today."""

from monitor.config import reference
from tests.docs.pages import ROOT


def test_every_setting_is_described():
    assert list(reference.undescribed()) == []


def test_the_page_is_up_to_date():
    stored = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    assert stored == reference.page(), "run python -m monitor.config.reference > docs/settings.md"
