"""Charts of sensors, and of any points and sensors laid over each other."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.config.sensor import SensorKind
from monitor.config.site import SiteSettings
from monitor.figures import scales
from monitor.figures.chart import Chart, Line, Period, Rule
from monitor.store import series
from monitor.store.database import Connection

_COLOURS = 8
_KINDS: dict[SensorKind, tuple[str, str]] = {
    "temperature": ("Temperature", "°C"),
    "water-level": ("Water level", "m"),
    "rain": ("Rain", "mm"),
}


class Quantity(NamedTuple):
    """The lines that can share a scale."""

    title: str
    unit: str
    lines: list[Line]
    rules: Sequence[Rule] = ()


def read_sensors(
    db: Connection, settings: SiteSettings, names: Iterable[str], period: Period
) -> list[Quantity]:
    """Sensors of one kind go together. One whose unit is not known stands alone."""
    found: dict[tuple[str, str], list[Line]] = {}
    for name in names:
        kind = settings.sensors[name].kind if name in settings.sensors else "other"
        time, value = series.readings(db, settings.name, name, *period)
        found.setdefault(_KINDS.get(kind, (name, "")), []).append(Line(name, value, time=time))
    return [
        Quantity(
            *heading, lines, [rule for line in lines for rule in _levels(settings, line.label)]
        )
        for heading, lines in found.items()
    ]


def _levels(settings: SiteSettings, sensor: str) -> list[Rule]:
    """The trigger levels on single readings. Those on rain hold for a sum."""
    return [
        Rule(f"{limit.level}: {sensor} {side} {scales.plain(value)}", value, False, limit.level)
        for limit in settings.limits
        if limit.sensor == sensor
        and not limit.summed_over
        and settings.sensors[sensor].kind != "rain"
        for side, value in (("above", limit.above), ("below", limit.below))
        if value is not None
    ]


def separate_charts(quantities: Sequence[Quantity], period: Period) -> list[Chart]:
    return [_chart(one, None, period) for one in quantities]


def overlaid_charts(quantities: Sequence[Quantity], period: Period) -> list[Chart]:
    """A chart has two scales, so the first quantity is drawn with each of the others in turn."""
    if len(quantities) < 2:
        return separate_charts(quantities, period)
    return [_chart(quantities[0], other, period) for other in quantities[1:]]


def _chart(left: Quantity, right: Quantity | None, period: Period) -> Chart:
    lines = [
        *left.lines,
        *(line._replace(on_the_right=True) for line in (right.lines if right else ())),
    ]
    lines = [
        line._replace(style=f"n{number % _COLOURS}{' sensor' * line.on_the_right}")
        for number, line in enumerate(lines)
    ]
    title = f"{left.title} · {right.title}" if right else left.title
    return Chart(
        *(title, left.unit, period, np.empty(0), lines),
        rules=left.rules,
        right_unit=(right.unit or " ") if right else "",
        from_zero=False,
    )
