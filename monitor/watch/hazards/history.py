"""Each point's displacements by time, in constant space. Times are in days.

The first level holds a point's last readings. Each further one holds samples twice as far apart
as the one before. A sample is the median of five readings, which drops a bad shot, but leaves a
step sharp and steady travel exact. Samples a day or more apart do not see the daily cycle.
"""

import math
from bisect import bisect_right

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Mask
from monitor.watch.hazards import tuning

SAMPLES = 13
INSTANT = 1e-9
"""Stands in for the time between two copies of a point's first reading."""
_MEDIAN_OF = 5
_LONGEST_SPACING = 16
_RESOLUTION = 2.0**-17
"""Metres. Displacements without their meaningless digits make a far smaller checkpoint."""
_NOISE_UP, _NOISE_DOWN = 1.15, 0.94
"""These balance where 31 % of the readings stray further, as they do beyond one sigma."""
_STRAY_IN_SIGMAS = 1.25
"""The sigma of a reading's distance from the line through its two neighbours."""


class History(Struct):
    spacings: list[float]
    """Of the levels after the first."""
    samples: Floats
    """As (level, sample, point, time and three axes), oldest first. A point's first reading
    stands in for those before it, and zero for an axis that is not measured."""
    sigma: Floats
    """The scatter of each point's readings; infinite on an axis that is not measured. The model's
    noise would not do: it grows just when the ground leaves the model."""
    day: float = 0.0

    @classmethod
    def empty(cls, cadence: float) -> "History":
        finest = math.ceil(math.log2(2 * cadence))
        spacings = [2.0**power for power in range(finest, int(math.log2(_LONGEST_SPACING)) + 1)]
        return cls(spacings, np.zeros((1 + len(spacings), SAMPLES, 0, 4)), np.zeros((0, 3)))

    def add(self, day: float, displacement: Floats, sigma: Floats, seen: Mask) -> list[Mask]:
        """For the levels that were due, finest first: which points have a new sample."""
        if more := len(seen) - len(self.sigma):
            self.samples = np.pad(self.samples, ((0, 0), (0, 0), (0, more), (0, 0)))
            self.sigma = np.pad(self.sigma, ((0, more), (0, 0)), constant_values=np.inf)
        readings, measured = self.samples[0], np.isfinite(displacement)
        newest = readings[-1].copy()
        np.copyto(newest[:, 1:], np.rint(displacement / _RESOLUTION) * _RESOLUTION, where=measured)
        if not newest[:, 0].all():
            first = seen & (newest[:, 0] == 0)
            self.samples[:, :, first] = np.insert(newest[first, 1:], 0, day, axis=1)
        newest[:, 0] = day
        _append(readings, newest, seen)
        self._learn_noise(sigma, measured & seen[:, None])
        due = [one for one in self.spacings if day // one != self.day // one]
        self.day, fresh = day, [seen]
        if due:
            median = np.sort(readings[-_MEDIAN_OF:], axis=0)[_MEDIAN_OF // 2]
            for spacing, level in zip(due, self.samples[1:], strict=False):
                fresh.append(median[:, 0] > level[-1, :, 0] + spacing / 2)
                _append(level, median, fresh[-1])
        return fresh

    def _learn_noise(self, first_guess: Floats, measured: Mask) -> None:
        earlier, middle, last = self.samples[0, -3:]
        part, whole = middle - earlier, last - earlier
        stray = np.abs(part - whole * (part[:, 0] / (whole[:, 0] + INSTANT))[:, None])[:, 1:]
        factor = np.where(stray > _STRAY_IN_SIGMAS * self.sigma, _NOISE_UP, _NOISE_DOWN)
        learnt = np.where(np.isinf(self.sigma), first_guess, self.sigma * factor)
        np.fmax(learnt, tuning.SMALLEST_SIGMA, out=self.sigma, where=measured)

    def shift(self, offsets: Floats, speeds: Floats | None = None) -> None:
        """Count from other zero readings or in another datum, or that would pass for movement."""
        change = offsets[: len(self.sigma)]
        if speeds is not None:
            days = self.samples[..., :1]
            change = change + speeds[: len(self.sigma)] * (days - self.day) * (days > 0)
        self.samples[..., 1:] += np.rint(change / _RESOLUTION) * _RESOLUTION

    @property
    def ages(self) -> Floats:
        """The days since each point's oldest sample."""
        return np.asarray(self.day - self.samples[-1, 0, :, 0] + INSTANT)

    def level_of(self, spacing: float) -> int:
        """The coarsest level whose samples are at most so many days apart."""
        return bisect_right(self.spacings, spacing)

    def travel(self, row: int, weights: Floats, noise: float) -> tuple[Floats, Floats]:
        """One point's days and weighted displacements from all levels, without its bad shots."""
        own = self.samples[:, ::-1, row].reshape(-1, 4)
        older = own[:, 0] < np.minimum.accumulate(np.append(np.inf, own[:-1, 0]))
        days, travel = own[older, 0][::-1], (own[older, 1:] @ weights)[::-1]
        if len(days) < 3:
            return days, travel
        # Each lies between its neighbours. The newest has one, and may run ahead of a plain pace.
        pace = max(travel[-2] - travel[-3] - 2 * noise, 0.0) / (days[-2] - days[-3])
        onward = tuning.STEEPEST_RISE * pace * (days[-1] - days[-2])
        before = np.append(travel[0], travel[:-1])
        after = np.append(travel[1:], travel[-2] + onward)
        beyond = np.maximum(travel - np.maximum(before, after), np.minimum(before, after) - travel)
        sound = beyond < tuning.BLUNDER * noise
        return days[sound], travel[sound]


def _append(level: Floats, newest: Floats, chosen: Mask) -> None:
    others = (~chosen).nonzero()[0]
    kept = level[:, others]
    level[:-1], level[-1] = level[1:], newest
    level[:, others] = kept
