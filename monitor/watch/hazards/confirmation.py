"""When a shot beyond a limit is believed.

About one shot in a thousand is a blunder, so at a large site two meet by chance every year. A
witness must therefore agree in size and direction, not merely be beyond the limit too.
"""

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Mask, unit
from monitor.watch.hazards.gauges import Gauge, Reading
from monitor.watch.robust import median

REMEMBERED = 9
_CLEAR = 4.5
"""A lone shot says nothing of a limit unless it stands this many sigmas from zero."""
_CLEAR_IN_MEDIAN = 2.5
_AGREES = 12.0
_SLACK = 0.04
"""The share of a movement by which two honest accounts of it may differ."""
_NEAREST, _NEAR = 4, 8
_SAME_WAY = 0.8


class Shots(Struct):
    """The last shots of each subject, oldest first, however long ago they were."""

    vectors: Floats
    sigma: Floats
    missed: Floats

    @classmethod
    def empty(cls) -> "Shots":
        return cls(np.zeros((REMEMBERED, 0, 3)), np.zeros((0, 3)), np.zeros(0))

    @property
    def latest(self) -> Reading:
        return Reading(self.vectors[-1], self.sigma)

    @property
    def typical(self) -> Reading:
        return Reading(median(self.vectors), self.sigma)

    def widen(self, count: int) -> None:
        if more := count - len(self.missed):
            self.vectors = np.pad(self.vectors, ((0, 0), (0, more), (0, 0)), constant_values=np.nan)
            self.sigma = np.pad(self.sigma, ((0, more), (0, 0)), constant_values=np.nan)
            self.missed = np.pad(self.missed, (0, more))

    def push(self, reading: Reading) -> None:
        seen = reading.seen[:, None]
        later = np.concatenate([self.vectors[1:], reading.vectors[None]])
        self.vectors = np.where(seen, later, self.vectors)
        self.sigma = np.where(seen, reading.sigma, self.sigma)


def beyond(gauge: Gauge, reading: Reading, threshold: Floats | float) -> Mask:
    over: Mask = gauge.measure(reading.vectors) > np.maximum(
        threshold, _CLEAR * gauge.noise(reading)
    )
    return over


def by_own_shots(gauge: Gauge, shots: Shots, threshold: Floats) -> Mask:
    """Two shots that agree, any three in a row, or the median of many noisy ones."""
    earlier, before, now = shots.vectors[-3:]
    twice = beyond(gauge, shots.latest, threshold)
    twice &= beyond(gauge, Reading(before, shots.sigma), threshold)
    way = unit(before)
    further = way * np.maximum(np.einsum("nd,nd->n", now - before, way), 0.0)[:, None]
    agree = _agree(now, before + further, 2 * shots.sigma**2)
    typical = shots.typical
    floor = np.maximum(threshold, _CLEAR_IN_MEDIAN * gauge.noise(typical))
    lasting = (gauge.measure(typical.vectors) > floor) & np.isfinite(shots.vectors[0, :, 0])
    return np.asarray(twice & (agree | (gauge.measure(earlier) > threshold)) | lasting)


def by_neighbours(
    gauge: Gauge, now: Reading, suspects: Mask, able: Mask, positions: Floats
) -> Mask:
    """A next neighbour that moved alike, or two near ones that moved the same way."""
    over = beyond(gauge, now, gauge.threshold) & able
    confirmed = np.zeros_like(over)
    if over.sum() < 2:
        return confirmed
    places, ways, seen = np.nan_to_num(positions), unit(now.vectors), np.flatnonzero(now.seen)
    for row in np.flatnonzero(suspects & over):
        others = seen[seen != row]
        near = others[np.linalg.norm(places[others] - places[row], axis=1).argsort()[:_NEAR]]
        variance = now.sigma[near] ** 2 + now.sigma[row] ** 2
        alike = (over[near] & _agree(now.vectors[near], now.vectors[row], variance))[:_NEAREST]
        along = over[near] & (ways[near] @ ways[row] > _SAME_WAY)
        if alike.any() or along.sum() >= 2:
            confirmed[[row, *near[along]]] = True
    return confirmed


def _agree(one: Floats, other: Floats, variance: Floats) -> Mask:
    slack = _SLACK**2 * np.einsum("nd,nd->n", one, one)[:, None]
    agree: Mask = ((one - other) ** 2 / (variance + slack)).sum(axis=1) < _AGREES
    return agree
