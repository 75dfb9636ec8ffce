"""What a chart shows: lines over time or over distance, and what is drawn around them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from markupsafe import Markup

from monitor.figures.frame import Frame
from monitor.figures.rendering import render
from monitor.values.results import Floats

Period = tuple[float, float]


class Line(NamedTuple):
    label: str
    values: Floats
    style: str = "main"
    time: Floats | None = None
    """The times of its values, if they are not the chart's."""
    on_the_right: bool = False
    """Whether it is read against the second scale."""


class Band(NamedTuple):
    label: str
    low: Floats
    high: Floats


class Rule(NamedTuple):
    label: str
    value: float
    in_view: bool = True
    """Whether the scale stretches to show it."""
    level: str = ""


class Span(NamedTuple):
    label: str
    start: float
    end: float
    style: str


class Aim(NamedTuple):
    """A straight line from a value at one time to zero at another."""

    label: str
    start: float
    value: float
    end: float


class Flag(NamedTuple):
    """A moment that is marked, such as an entry of the diary."""

    time: float
    text: str
    kind: Literal["diary", "alert"] = "diary"


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    period: Period
    time: Floats
    """In a section, the distance along it stands in for the time."""
    lines: Sequence[Line]
    band: Band | None = None
    rules: Sequence[Rule] = ()
    spans: Sequence[Span] = ()
    aim: Aim | None = None
    flags: Sequence[Flag] = ()
    right_unit: str = ""
    logarithmic: bool = False
    from_zero: bool = True
    """Whether the scale includes zero."""
    is_section: bool = False
    names: Sequence[str] = ()
    """In a section, the points at each distance."""
    note: str = ""
    when_empty: str = "Nothing was measured in this period."

    def draw(self, zone: str = "UTC", *, readings: bool = False) -> Markup:
        """With `readings`, a script can show the values under the pointer, and zoom."""
        has_values = any(np.isfinite(line.values).any() for line in self.lines)
        frame = Frame(self, zone) if has_values else None
        return render("figures/chart.html", zone, chart=self, frame=frame, readings=readings)
