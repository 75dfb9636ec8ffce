"""The levels of a site's tests, from the false alarms a year that it will put up with."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.geodesy.levels import BMethod, critical_statistic, noncentrality
from monitor.values.results import OverallTest
from monitor.values.times import YEAR
from monitor.watch import tuning
from monitor.watch.detection.departures import widening

LONGEST_PAID_INTERVAL = 4
"""A test that is made more seldom gets no larger share, since its noise is less well known."""


@dataclass(frozen=True)
class Budget:
    alpha: float
    """For one search of one epoch."""
    power: float
    literal: BMethod | None
    """The papers' own levels, where the site asks for them."""
    learnt: int
    """The epochs from which the noise has been learnt so far."""

    def overall(self, statistic: float, redundancy: int, freedom: float) -> OverallTest:
        """`freedom` is that of each point's learnt noise, whose errors widen the distribution."""
        f = statistic / redundancy
        if self.literal:
            f, critical = f / self._caution(freedom), self.literal.critical_f(redundancy)
        else:
            critical = _critical_f(redundancy, round(freedom), self.alpha)
        return OverallTest(f, critical, f / critical, bool(f > critical))

    def point_test(self, points: int, dimension: int) -> tuple[float, float]:
        """The critical V among so many points, and the λ at which it has the site's power."""
        alpha = self._point_alpha(points, dimension)
        return critical_statistic(alpha, dimension), noncentrality(alpha, dimension, self.power)

    def _caution(self, freedom: float) -> float:
        """The papers' levels are for known noise, so its learnt part is taken one sigma high."""
        return 1 + math.sqrt(2 * min(self.learnt, freedom)) / freedom

    def widening(self, dimension: int, freedom: Floats) -> Floats:
        if self.literal:
            return np.full(len(freedom), self._caution(float(freedom.mean())))
        return widening(self.point_test(len(freedom), dimension)[0], freedom)

    def _point_alpha(self, points: int, dimension: int) -> float:
        return self.literal.alpha(dimension) if self.literal else self.alpha / (3 * points)


def budget_of(settings: SiteSettings, seconds_between_epochs: float, epochs: int) -> Budget:
    share = settings.false_alarms_per_year / tuning.TESTS_SHARING_THE_BUDGET
    alpha = min(share * seconds_between_epochs / YEAR, tuning.HIGHEST_ALPHA * max(1.0, share * 8))
    # The papers test against a finished reference. Their frequent false finds would spoil it.
    literal = settings.policy == "b-method" and epochs > settings.baseline
    levels = BMethod.from_level(settings.alpha0, settings.power) if literal else None
    # Rounded, so that the critical values are seldom worked out anew.
    alpha = min(2.0 ** round(math.log2(alpha)), 0.02)
    return Budget(alpha, settings.power, levels, learnt=max(0, epochs - 2))


@lru_cache(maxsize=4096)
def _critical_f(redundancy: int, freedom: int, alpha: float) -> float:
    return float(special.fdtri(redundancy, redundancy * freedom / 4, 1 - alpha))
