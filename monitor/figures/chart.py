"""Values over time. However many there are, the drawing keeps every peak and stays small."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from monitor.figures import scales, words
from monitor.figures.rendering import render
from monitor.values.results import Floats
from monitor.values.times import HOUR, readable_time

_COLUMNS = 400
_READINGS = 200
_GAP = 3.5
"""A line breaks where this many of its usual steps are missing."""
_SMALLEST_RATIO = 1e-3
_LABEL_COLUMNS, _LABEL_HEIGHT = 3, 12
_ROOM_FOR_NOISE = 1.5
"""Noise that fills the drawing looks like an event."""


class Line(NamedTuple):
    label: str
    values: Floats
    style: str = "main"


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


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    period: tuple[float, float]
    time: Floats
    lines: Sequence[Line]
    band: Band | None = None
    rules: Sequence[Rule] = ()
    spans: Sequence[Span] = ()
    aim: Aim | None = None
    logarithmic: bool = False
    note: str = ""
    when_empty: str = "Nothing was measured in this period."

    def draw(self, *, readings: bool = False) -> Markup:
        """With `readings`, a script can show the values under the pointer."""
        if not any(np.isfinite(line.values).any() for line in self.lines):
            return render("figures/chart.html", chart=self, frame=None)
        return render("figures/chart.html", chart=self, frame=_Frame(self), readings=readings)


class _Frame:
    """Places in per cent of the drawing, from its top left."""

    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        self._start, end = chart.period
        self._length = end - self._start or HOUR
        self._low, self._high = self._limits()
        ticks = scales.logarithmic_ticks if chart.logarithmic else scales.value_ticks
        self.value_ticks = [(self._down(v), label) for v, label in ticks(self._low, self._high)]
        times = scales.time_ticks(self._start, self._start + self._length)
        self.time_ticks = [(self.x(time), label) for time, label in times]
        heights = np.concatenate([self._down(self._scaled(line.values)) for line in chart.lines])
        self.off_scale = int(((heights < 0) | (heights > 100)).sum())

    def x(self, time: float) -> float:
        return round(100 * (time - self._start) / self._length, 2)

    def y(self, value: float) -> float:
        return round(float(self._down(self._scaled(np.array(value)))), 2)

    def rules(self) -> Iterator[tuple[Rule, float, int]]:
        """Those in view, each with its height and its label's place. Close labels stand apart."""
        column, previous = 0, -math.inf
        for rule in sorted(self._chart.rules, key=lambda rule: -rule.value):
            if 0 <= (y := self.y(rule.value)) <= 100:
                column = (column + 1) % _LABEL_COLUMNS if y - previous < _LABEL_HEIGHT else 0
                yield rule, y, 100 * column // _LABEL_COLUMNS
                previous = y

    def line(self, line: Line) -> str:
        heights = self._down(self._scaled(line.values)).clip(-100, 200)
        moves = []
        for run in self._runs(np.isfinite(heights)):
            rows = [
                row
                for column in run
                for row in sorted(set(column[[heights[column].argmin(), heights[column].argmax()]]))
            ]
            places = [f"{self.x(self._chart.time[row])} {heights[row]:.1f}" for row in rows]
            moves += places if line.style == "dots" else ["L".join(places)]
        # The tiny step gives a lone reading its round cap.
        return "".join(f"M{move}h.001" for move in moves)

    def band(self, band: Band) -> str:
        top, bottom = (self._down(edge).clip(-100, 200) for edge in (band.high, band.low))
        outlines = []
        for run in self._runs(np.isfinite(top + bottom)):
            across = [self.x(self._chart.time[column].mean()) for column in run]
            upper, lower = (
                [f"{x} {edge[column].mean():.1f}" for x, column in zip(across, run, strict=True)]
                for edge in (top, bottom)
            )
            outlines.append(f"M{'L'.join(upper + lower[::-1])}Z")
        return "".join(outlines)

    def readings(self) -> str:
        chart, last = self._chart, len(self._chart.time) - 1
        readings = []
        for row in np.unique(np.linspace(0, last, _READINGS).round().astype(int)).tolist():
            values = [f"{line.label} {words.number(line.values[row])}" for line in chart.lines]
            text = f"{readable_time(chart.time[row])} · {' · '.join(values)} {chart.unit}"
            readings.append((self.x(chart.time[row]), text))
        return json.dumps(readings, ensure_ascii=False)

    def _runs(self, known: NDArray[np.bool_]) -> Iterator[list[NDArray[np.intp]]]:
        """The known rows, in unbroken runs, each cut into the columns of the drawing."""
        time, rows = self._chart.time, np.flatnonzero(known)
        width = self._length / _COLUMNS
        usual = np.median(np.diff(time)) if len(time) > 1 else 0.0
        breaks = np.flatnonzero(np.diff(time[rows]) > max(_GAP * usual, 2 * width)) + 1
        for run in np.split(rows, breaks) if len(rows) else ():
            yield np.split(run, np.flatnonzero(np.diff((time[run] - self._start) // width)) + 1)

    def _scaled(self, values: Floats) -> Floats:
        return np.log10(values.clip(_SMALLEST_RATIO)) if self._chart.logarithmic else values

    def _down(self, scaled: Floats | float) -> Floats:
        return np.asarray(100 * (self._high - scaled) / (self._high - self._low))

    def _limits(self) -> tuple[float, float]:
        chart = self._chart
        parts = [line.values[np.isfinite(line.values)] for line in chart.lines]
        parts = parts if chart.logarithmic else list(map(_without_spikes, parts))
        parts.append(np.array([rule.value for rule in chart.rules if rule.in_view]))
        for edge in chart.band[1:] if chart.band else ():
            known = edge[np.isfinite(edge)]
            usual = [_ROOM_FOR_NOISE * np.median(known), known[-1]] if len(known) else []
            parts.append(np.array(usual))
        shown = np.append(self._scaled(np.concatenate(parts)), 0.0)
        low, high = float(shown.min()), float(shown.max())
        margin = 0.1 * (high - low) if not math.isclose(low, high, abs_tol=1e-6) else 1.0
        if chart.logarithmic:
            return low - max(margin, 0.1), high + max(margin, 0.32)
        return low - margin * (low < 0), high + margin


def _without_spikes(known: Floats) -> Floats:
    """What sets the scale: one bad shot must not flatten a year. The newest reading counts."""
    if len(known) < 3:
        return known
    smooth = np.median([known[:-2], known[1:-1], known[2:]], axis=0)
    low, high = smooth.min(), smooth.max()
    near = (known >= low - (high - low)) & (known <= high + (high - low))
    return np.append(known[near], known[-1])
