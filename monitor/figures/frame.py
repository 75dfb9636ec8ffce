"""Lays a chart out. However many values it has, the drawing keeps every peak and stays small."""

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from monitor.figures import scales, words
from monitor.values.results import Floats
from monitor.values.times import HOUR, readable_time, zone_name

if TYPE_CHECKING:
    from monitor.figures.chart import Band, Chart, Line, Rule

_COLUMNS = 400
_READINGS = 200
_GAP = 3.5
"""A line breaks where this many of its usual steps are missing."""
_SMALLEST_RATIO = 1e-3
_LABEL_COLUMNS, _LABEL_HEIGHT = 3, 12
_ROOM_FOR_NOISE = 1.5
"""Noise that fills the drawing looks like an event."""


class Frame:
    """Places in per cent of the drawing, from its top left."""

    def __init__(self, chart: "Chart", zone: str) -> None:
        self._chart, self._zone = chart, zone
        self._start, end = chart.period
        self._length = end - self._start or HOUR
        end = self._start + self._length
        self._limits = {side: self._scale(side) for side in (False, True)}
        ticks = scales.logarithmic_ticks if chart.logarithmic else scales.value_ticks
        self.value_ticks, self.right_ticks = (
            [(float(self._down(value, side)), label) for value, label in ticks(*limits)]
            for side, limits in self._limits.items()
        )
        if chart.is_section:
            across = scales.value_ticks(self._start, end)
        else:
            across = scales.time_ticks(self._start, end, zone)
        self.time_ticks = [(self.x(time), label) for time, label in across]
        heights = np.concatenate([self._heights(line) for line in chart.lines])
        self.off_scale = int(((heights < 0) | (heights > 100)).sum())

    @property
    def zones(self) -> str:
        """Such as `CET`, or `CET and CEST` where the clocks change within the period."""
        times = np.linspace(self._start, self._start + self._length, 25).tolist()
        return words.few(list(dict.fromkeys(zone_name(time, self._zone) for time in times)))

    def x(self, time: float) -> float:
        return round(100 * float(time - self._start) / self._length, 2)

    def y(self, value: float) -> float:
        return round(float(self._down(self._scaled(np.array(value)))), 2)

    def rules(self) -> Iterator[tuple["Rule", float, int]]:
        """Those in view, each with its height and its label's place. Close labels stand apart."""
        column, previous = 0, -math.inf
        for rule in sorted(self._chart.rules, key=lambda rule: -rule.value):
            if 0 <= (y := self.y(rule.value)) <= 100:
                column = (column + 1) % _LABEL_COLUMNS if y - previous < _LABEL_HEIGHT else 0
                yield rule, y, 100 * column // _LABEL_COLUMNS
                previous = y

    def flags(self) -> list[tuple[str, float, list[str]]]:
        """Kind, place and texts. Flags of a kind within one per cent of the width share a place."""
        places: dict[tuple[str, float], tuple[str, float, list[str]]] = {}
        for time, text, kind in sorted(self._chart.flags):
            if 0 <= (x := self.x(time)) <= 100:
                texts = places.setdefault((kind, x // 1), (kind, x, []))[2]
                texts.append(f"{words.to_the_minute(time, self._zone)}: {text}")
        return list(places.values())

    def line(self, line: "Line", *, dots: bool = False) -> str:
        time, heights = self._times(line), self._heights(line).clip(-100, 200)
        moves = []
        for run in self._runs(time, np.isfinite(heights)):
            rows = [
                row
                for column in run
                for row in sorted(set(column[[heights[column].argmin(), heights[column].argmax()]]))
            ]
            places = [f"{self.x(time[row])} {heights[row]:.1f}" for row in rows]
            moves += places if dots or line.style == "dots" else ["L".join(places)]
        # The tiny step gives a lone reading its round cap.
        return "".join(f"M{move}h.001" for move in moves)

    def band(self, band: "Band") -> str:
        time = self._chart.time
        top, bottom = (self._down(edge).clip(-100, 200) for edge in (band.high, band.low))
        outlines = []
        for run in self._runs(time, np.isfinite(top + bottom)):
            upper = [f"{self.x(time[column].mean())} {top[column].min():.1f}" for column in run]
            lower = [f"{self.x(time[column].mean())} {bottom[column].max():.1f}" for column in run]
            outlines.append(f"M{'L'.join(upper + lower[::-1])}Z")
        return "".join(outlines)

    def readings(self) -> str:
        """For a script: some places along the chart, each with its heading and its values."""
        chart = self._chart
        times = np.unique(np.concatenate([self._times(line) for line in chart.lines]))
        times = times[np.unique(np.linspace(0, len(times) - 1, _READINGS).round().astype(int))]
        if chart.is_section:
            names = dict(zip(chart.time.tolist(), chart.names, strict=True))
            headings = [f"{names[at]} at {words.number(at, 1)} m" for at in times.tolist()]
        else:
            headings = [readable_time(time, self._zone) for time in times.tolist()]
        columns = [
            [
                f"{words.number(value)} {chart.right_unit if line.on_the_right else chart.unit}"
                for value in self._near(line, times).tolist()
            ]
            for line in chart.lines
        ]
        rows = list(zip(map(self.x, times), headings, *columns, strict=True))
        labels = [line.label for line in chart.lines]
        return json.dumps({"labels": labels, "rows": rows}, ensure_ascii=False)

    def _near(self, line: "Line", times: Floats) -> Floats:
        """A line's values at these times, where it has one within its usual step."""
        own = self._times(line)
        if not len(own):
            return np.full(len(times), np.nan)
        nearest = np.searchsorted((own[1:] + own[:-1]) / 2, times)
        is_near = abs(own[nearest] - times) <= _usual_step(own)
        return np.where(is_near, line.values[nearest], np.nan)

    def _times(self, line: "Line") -> Floats:
        return self._chart.time if line.time is None else line.time

    def _heights(self, line: "Line") -> Floats:
        return self._down(self._scaled(line.values), line.on_the_right)

    def _runs(self, time: Floats, known: NDArray[np.bool_]) -> Iterator[list[NDArray[np.intp]]]:
        """The known rows, in unbroken runs, each cut into the columns of the drawing."""
        rows, width = np.flatnonzero(known), self._length / _COLUMNS
        gap = math.inf if self._chart.is_section else max(_GAP * _usual_step(time), 2 * width)
        breaks = np.flatnonzero(np.diff(time[rows]) > gap) + 1
        for run in np.split(rows, breaks) if len(rows) else ():
            yield np.split(run, np.flatnonzero(np.diff((time[run] - self._start) // width)) + 1)

    def _scaled(self, values: Floats) -> Floats:
        return np.log10(values.clip(_SMALLEST_RATIO)) if self._chart.logarithmic else values

    def _down(self, scaled: Floats | float, on_the_right: bool = False) -> Floats:
        low, high = self._limits[on_the_right]
        return np.asarray(100 * (high - scaled) / (high - low))

    def _scale(self, on_the_right: bool) -> tuple[float, float]:
        chart = self._chart
        lines = [line.values for line in chart.lines if line.on_the_right == on_the_right]
        parts = [values[np.isfinite(values)] for values in lines]
        if not (on_the_right or chart.logarithmic or chart.is_section):
            parts = list(map(_without_spikes, parts))
        if not on_the_right:
            parts.append(np.array([rule.value for rule in chart.rules if rule.in_view]))
            parts += [self._usual(edge) for edge in (chart.band[1:] if chart.band else ())]
        shown = self._scaled(np.concatenate([[], *parts]))
        if not len(shown) or (chart.from_zero and not on_the_right):
            shown = np.append(shown, 0.0)
        low, high = float(shown.min()), float(shown.max())
        margin = 0.1 * (high - low) if not math.isclose(low, high, abs_tol=1e-6) else 1.0
        if chart.logarithmic:
            return low - max(margin, 0.1), high + max(margin, 0.32)
        return low - margin * (low != 0), high + margin

    def _usual(self, edge: Floats) -> Floats:
        """What the scale shows of a band's edge, which can be very wide at first."""
        known = edge[np.isfinite(edge)]
        if not len(known):
            return known
        if self._chart.from_zero:
            return np.array([_ROOM_FOR_NOISE * np.median(known), known[-1]])
        return np.append(np.percentile(known, [10, 90]), known[-1])


def _usual_step(time: Floats) -> float:
    return float(np.median(np.diff(time))) if len(time) > 1 else 0.0


def _without_spikes(known: Floats) -> Floats:
    """What sets the scale: one bad shot must not flatten a year. The newest reading counts."""
    if len(known) < 3:
        return known
    smooth = np.median([known[:-2], known[1:-1], known[2:]], axis=0)
    low, high = smooth.min(), smooth.max()
    near = (known >= low - (high - low)) & (known <= high + (high - low))
    return np.append(known[near], known[-1])
