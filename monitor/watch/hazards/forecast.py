"""The time of failure by inverse velocity (Fukuzono), from many windows at once.

If 1 / v falls in a straight line to zero at time T, then the displacement is a − b·ln(T − t).
That is fitted to the displacements, since inverting noisy velocities biases the line. Real ground
obeys the law only roughly, so the interval comes from how the windows disagree.
"""

import numpy as np

from monitor.geodesy.arrays import Floats
from monitor.watch.hazards import tuning

_FEWEST = 4
_TRIALS = np.geomspace(1e-4, 4.0, 64)[:, None]
"""The times left that are tried, as shares of the record's length."""


def time_left(
    days: Floats, travel: Floats, noise: float, longest_stall: float
) -> tuple[float, float, float] | None:
    """Days from the last reading to the failure: best, least and most. None if no window tells.

    Every window ends at the last reading, and reaches back to one of the others. Those that
    rule the failure out show a stall, which puts it off, and is borne for so many days.
    """
    if len(days) < _FEWEST:
        return None
    ages = days[-1] - days[::-1]
    trials = _TRIALS * ages[-1]
    misfit = _misfits(np.log1p(ages / trials), travel[-1] - travel[::-1])
    spans, freedom = ages[_FEWEST - 1 :], np.arange(1, len(ages) - 2)
    least = misfit.min(axis=0)
    fits = misfit <= least + tuning.FITS_AS_WELL * np.maximum(noise**2, least / freedom)
    shortest, longest = trials[fits.argmax(axis=0), 0], trials[-1 - fits[::-1].argmax(axis=0), 0]
    best = _lowest(np.log(trials[:, 0]), misfit)
    # No failure can be timed more closely than the readings come.
    closest = spans[0] / (_FEWEST - 1) / 2
    best, shortest = np.maximum([best, shortest], closest / 2)
    tells = ~fits[-1] & (longest < tuning.TELLING_RANGE * shortest)
    tells &= best < tuning.FURTHEST_AHEAD * spans
    if not tells.any():
        return None
    first = tells.argmax()
    used = tells & (spans <= tuning.LONGEST_WINDOW * spans[first])
    middle, soonest = float(np.median(best[used])), float(best[used].min())
    stall = float(spans[:first][shortest[:first] > middle].max(initial=0.0))
    if stall > longest_stall:
        return None
    latest = max(tuning.LATEST_OF_SHORTEST * best[first], tuning.LATEST * best[used].max())
    latest = max(latest, 2 * stall) + closest
    middle = max(middle, stall)
    earliest = max(tuning.EARLIEST * soonest, middle / 4) if middle > 2 * closest else 0.0
    return middle, earliest, float(latest)


def _misfits(shapes: Floats, travel: Floats) -> Floats:
    """The sum of squares that a + b·shape leaves, as (trials, windows)."""
    count = np.arange(_FEWEST, len(travel) + 1)

    def sums(values: Floats) -> Floats:
        return values.cumsum(axis=-1)[..., _FEWEST - 1 :]

    shape, mean = sums(shapes), sums(travel) / count
    moment = np.maximum(sums(shapes * travel) - shape * mean, 0.0)
    spread = sums(shapes**2) - shape**2 / count
    misfits: Floats = sums(travel**2) - count * mean**2 - moment**2 / spread
    return misfits


def _lowest(logarithms: Floats, misfit: Floats) -> Floats:
    """For each window, the vertex of the parabola through its best three trials."""
    best = misfit[1:-1].argmin(axis=0) + 1
    before, at, after = misfit[best + np.array([[-1], [0], [1]]), np.arange(len(best))]
    steps = np.clip((before - after) / np.maximum(2 * (before - 2 * at + after), 1e-30), -1, 1)
    lowest: Floats = np.exp(logarithms[best] + steps * (logarithms[1] - logarithms[0]))
    return lowest
