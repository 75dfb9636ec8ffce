"""Rows that hold no measurement although they hold numbers: failed shots, and totals."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import compress
from operator import eq
from typing import Any

import numpy as np

from monitor.formats.common.checks import FAILURE_CODES, is_failure_code
from monitor.formats.common.units import LENGTHS, plain
from monitor.formats.tables.headings import AXES, COORDINATES, DISPLACEMENTS
from monitor.formats.tables.plan import Plan

_ORDINARY = frozenset((-1.0, -99.0, -99.9, -99.99, -99.999, 8888.0, -8888.0, 32767.0, 65535.0))
"""Codes that are so ordinary as coordinates that only the point's other rows give them away."""
SUSPECT = FAILURE_CODES | _ORDINARY | {0.0, None}
"""Values that an instrument may write for a failed shot."""

_SUMMARIES = {
    *("total", "totals", "grand total", "sum", "mean", "average", "avg", "median"),
    *("min", "max", "minimum", "maximum", "summe", "gesamt", "mittel", "mittelwert"),
    *("somme", "moyenne", "totaal", "gemiddelde", "suma", "media", "promedio", "totale"),
}
_ROUNDING = 0.5
_LEAP = 1.0
"""Metres by which no point leaves the range of its other positions for a round number."""
_FAR = {"x": 1000.0, "y": 1000.0, "z": 20.0, "latitude": 0.01, "longitude": 0.01}
"""How far from zero all other points must lie, if a point at zero is not to be the origin."""

Span = list[float]
"""The lowest and the highest value."""


def is_summary(cell: str) -> bool:
    return plain(cell[:20]).rstrip(":") in _SUMMARIES


def summary_rows(plan: Plan) -> set[str]:
    """The names of a spreadsheet's last rows. Name and value must both give them away."""
    sample = plan.sample
    names = {name for name in set(sample.points) if is_summary(name)}
    places = [plan.columns[name] for name in (*COORDINATES, "dz") if plan.has(name)]
    if not names or not places:
        return set()
    values = np.array([sample.numbers(at) for at in places]).T
    points = values[[name not in names for name in sample.points]]
    points = points[~np.isnan(points).any(axis=1)]
    summaries = (np.sum, np.mean, np.median, np.min, np.max) if len(points) > 1 else ()
    derived = [summary(points, axis=0) for summary in summaries]
    return {
        name
        for name, row in zip(sample.points, values, strict=True)
        if name in names and any(np.abs(each - row).max() <= _ROUNDING for each in derived)
    }


def void_own_codes(numbers: Mapping[str, list[Any]]) -> None:
    """Each program has its own code, but no point lies equally far below zero on all three axes."""
    for names in (AXES, DISPLACEMENTS):
        if numbers.keys() >= set(names):
            xs, ys, zs = (numbers[name] for name in names)
            for row in compress(range(len(xs)), map(eq, xs, zs)):
                if xs[row] == ys[row] and (xs[row] or 0) < -999:
                    xs[row] = ys[row] = zs[row] = math.nan


class FailedShots:
    """Zero and 999.999 may be true coordinates. The point's other rows show whether they are."""

    def __init__(self, plan: Plan, units: Mapping[str, str | None]) -> None:
        self._plan = plan
        self.axes = [name for name in COORDINATES if plan.has(name)]
        default = plan.context.settings.unit or "m"
        self._metres = {axis: LENGTHS[units.get(axis) or default] for axis in self.axes}
        self._metres |= {"latitude": 1e5, "longitude": 1e5}
        memory = plan.context.memory if plan.context.is_message else {}
        self._spans: dict[str, dict[str, Span]] = memory.setdefault("coordinates", {})
        self._counts_from_zero = cache(self._starts_at_zero)
        self._has_sample = False

    def learn(self, points: Sequence[str], numbers: Mapping[str, Sequence[float | None]]) -> None:
        """Notes where the points of some rows lie, and at first those of the sample."""
        if not self._has_sample:
            self._has_sample, sample = True, self._plan.sample
            own = {axis: sample.numbers(self._plan.columns[axis]).tolist() for axis in self.axes}
            self.learn([name or self._plan.point or "" for name in sample.points], own)
        for axis in self.axes:
            spans = self._spans.setdefault(axis, {})
            for point, value in zip(points, numbers[axis], strict=True):
                if value is None or value in SUSPECT or not math.isfinite(value):
                    continue
                if span := spans.get(point):
                    if not span[0] <= value <= span[1]:
                        span[:] = min(span[0], value), max(span[1], value)
                elif len(spans) < 20_000:
                    spans[point] = [value, value]

    def is_flat(self, heights: Sequence[float | None]) -> bool:
        """Whether these are the zeros of a plane network, in which no point has a height."""
        return self._is_plane and heights.count(0.0) == len(heights)

    @cached_property
    def _is_plane(self) -> bool:
        plan = self._plan
        return plan.has("x") and not plan.sample.largest(plan.columns["z"])

    def has_failed(self, point: str, row: Mapping[str, float | None]) -> bool:
        values = {axis: value for axis in self.axes if (value := row[axis]) is not None}
        if not all(abs(value) < 1e30 for value in values.values()):
            return True
        suspect = {axis: value for axis, value in values.items() if value in SUSPECT}
        unknown = {}
        for axis, value in suspect.items():
            if span := self._spans[axis].get(point):
                if self._is_outside(axis, value, span):
                    return True
            elif value not in _ORDINARY:
                unknown[axis] = value
        return bool(unknown) and self._is_unlikely(unknown, values)

    def _is_outside(self, axis: str, value: float, span: Span) -> bool:
        gap = max(span[0] - value, value - span[1])
        if value == 0 and gap * self._metres[axis] < 100 and self._counts_from_zero(axis):
            return False
        leap = _FAR["z"] if value in _ORDINARY else _LEAP
        return gap > 3 * (span[1] - span[0]) and gap * self._metres[axis] > leap

    def _is_unlikely(self, suspect: dict[str, float], values: dict[str, float]) -> bool:
        """For a point that has no other position."""
        if any(value < 0 and value.is_integer() for value in suspect.values()):
            return True
        is_triple = len(values) == 3 and len(set(values.values())) == 1 and all(values.values())
        if suspect == values and (is_triple or all(map(is_failure_code, values.values()))):
            return True
        plan_axes = [axis for axis in values if axis != "z"] or ["z"]
        if any(suspect.get(axis) != 0 for axis in plan_axes):
            return False
        return "latitude" in values or any(map(self._others_are_far, plan_axes))

    def _others_are_far(self, axis: str) -> bool:
        spans = self._spans[axis].values()
        if not spans or self._counts_from_zero(axis):
            return False
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        gap = max(low, -high)
        is_far = gap * self._metres[axis] > _FAR[axis] * (1 if len(spans) > 1 else 10)
        return is_far and gap > 3 * (high - low)

    def _starts_at_zero(self, axis: str) -> bool:
        return self._plan.sample.starts_at_zero(self._plan.columns[axis])
