"""Templates. They escape whatever they are given, so users' text stays text."""

from functools import cache, partial
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, PrefixLoader, StrictUndefined
from markupsafe import Markup

from monitor.figures import words
from monitor.values.times import local_time, readable_duration, readable_time
from monitor.values.words import count
from monitor.watch.wording import listed

_PACKAGES = ("figures", "reports", "web")


@cache
def _environment(zone: str) -> Environment:
    environment = Environment(
        loader=PrefixLoader({name: PackageLoader(f"monitor.{name}") for name in _PACKAGES}),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        clock=lambda time: f"{local_time(time, zone):%Y-%m-%dT%H:%M}",
        count=count,
        duration=readable_duration,
        listed=listed,
        minute=partial(words.to_the_minute, zone=zone),
        mm=words.in_millimetres,
        number=words.number,
        time=partial(readable_time, zone=zone),
    )
    environment.globals["zone"] = zone
    return environment


def render(template: str, zone: str = "UTC", /, **context: Any) -> Markup:
    """A template is named after its package, as in `web/site.html`. Its times are in `zone`."""
    return Markup(_environment(zone).get_template(template).render(context))


@cache
def stylesheet(package: str) -> str:
    """The shared styles, followed by a package's own."""
    sheets = (files(f"monitor.{name}") / "templates" / "style.css" for name in ("figures", package))
    return "\n".join(sheet.read_text(encoding="utf-8") for sheet in sheets)
