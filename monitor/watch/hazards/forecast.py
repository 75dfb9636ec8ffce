"""The time of failure by inverse velocity (Fukuzono), without forming velocities.

If 1 / v falls linearly to zero at time T, then the displacement is a − b·ln(T − t). That is fitted
to the displacements themselves, with a and b for each point and one T, since inverting noisy
velocities biases the line. The interval holds every T that fits nearly as well.
"""

import numpy as np

from monitor.geodesy.arrays import Floats
from monitor.watch.series import LONG_RUN, lingering

_NEARLY_AS_WELL = 9.0
"""In χ²: three standard deviations, since the errors of neighbours are not independent."""
_FEWEST_ROWS = 10
_FURTHEST = 5.0
"""A failure further ahead than so many times the span of the data is no forecast."""
_STEPS = 32


def time_of_failure(
    count: Floats, time: Floats, travel: Floats, variance: Floats, since: float
) -> tuple[float, float, float] | None:
    """The best, the earliest and the latest time, or None if the data set no latest.

    `count`, `time` and `travel` are (rows, points), and `variance` is of one epoch of each point.
    The law holds better towards the end, so early rows are dropped for as long as it misfits.
    """
    newest, result = float(time.max()), None
    span = newest - since
    while (rows := (count > 0) & (time >= newest - span)).any(axis=1).sum() >= _FEWEST_ROWS:
        chosen = rows.any(axis=1)
        own = (count * rows)[chosen]
        fit = _Fit(own / (variance * LONG_RUN), newest - time[chosen], travel[chosen])
        leads = np.geomspace(span / 1000, span * _FURTHEST, _STEPS)
        coarse = fit.misfit(leads)
        freedom = max(1, rows.sum() - 2 * rows.shape[1] - 1)
        expected = float(np.mean(lingering(own[own > 0]))) / LONG_RUN * freedom
        excess = coarse.min() / expected
        near = np.flatnonzero(coarse <= coarse.min() + _NEARLY_AS_WELL * max(1.0, excess))
        result = None
        if near[-1] < _STEPS - 1:
            leads = np.geomspace(leads[max(0, near[0] - 1)], leads[near[-1] + 1], _STEPS)
            fine = fit.misfit(leads)
            excess = fine.min() / expected
            near = np.flatnonzero(fine <= fine.min() + _NEARLY_AS_WELL * max(1.0, excess))
            ends = leads[max(0, near[0] - 1)], leads[min(_STEPS - 1, near[-1] + 1)]
            result = newest + _lowest(leads, fine), newest + float(ends[0]), newest + float(ends[1])
        if excess < 1.2 + 3 * np.sqrt(2 / freedom):
            break
        span *= 0.6
    return result


class _Fit:
    def __init__(self, weights: Floats, ages: Floats, travel: Floats) -> None:
        self._weights, self._ages = weights, ages
        self._total = np.maximum(weights.sum(axis=0), 1e-30)
        self._travel = travel - (weights * travel).sum(axis=0) / self._total

    def misfit(self, leads: Floats) -> Floats:
        """χ² for a failure so long after the newest shot."""
        shape = np.log(leads[:, None, None] + self._ages)
        shape -= (np.einsum("tm,gtm->gm", self._weights, shape) / self._total)[:, None]
        moment = np.einsum("tm,gtm->gm", self._weights * self._travel, shape)
        spread = np.einsum("tm,gtm->gm", self._weights, shape**2)
        explained = (moment**2 / np.maximum(spread, 1e-30)).sum(axis=1)
        misfit: Floats = (self._weights * self._travel**2).sum() - explained
        return misfit


def _lowest(leads: Floats, misfit: Floats) -> float:
    """The vertex of the parabola through the best three."""
    best = int(misfit.argmin())
    if not 0 < best < len(leads) - 1:
        return float(leads[best])
    before, at, after = misfit[best - 1 : best + 2]
    steps = (before - after) / max(2 * (before - 2 * at + after), 1e-30)
    return float(leads[best] * (leads[1] / leads[0]) ** steps)
