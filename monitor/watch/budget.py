"""The levels of a site's tests, from the false alarms a year that it will put up with."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.geodesy.levels import BMethod, critical_statistic, noncentrality
from monitor.values.results import OverallTest
from monitor.values.times import YEAR
from monitor.watch.history import WINDOWS

_HIGHEST_ALPHA = 0.02


@dataclass(frozen=True)
class Budget:
    settings: SiteSettings
    cadence: float
    """Seconds from one epoch to the next."""

    @property
    def literal(self) -> BMethod | None:
        """The papers' own levels, where the site asks for them."""
        if self.settings.policy != "b-method":
            return None
        return BMethod.from_level(self.settings.alpha0, self.settings.power)

    @property
    def windows(self) -> tuple[int, ...]:
        return WINDOWS[:1] if self.literal else WINDOWS

    def alpha(self) -> float:
        """For one look: the overall test and the search at each window get an equal share.

        Successive means of a long window are much the same look, yet each is paid for in full,
        since their noise is less well known and lasting is no proof for them.
        """
        looks = YEAR / self.cadence
        share = self.settings.false_alarms_per_year / (len(WINDOWS) + 1)
        return min(_HIGHEST_ALPHA, share / looks)

    def overall(self, statistic: float, redundancy: int, freedom: float) -> OverallTest:
        """`freedom` is that of each point's learnt noise, whose errors widen the distribution."""
        if self.literal:
            critical = self.literal.critical_f(redundancy)
        elif np.isfinite(freedom):
            critical = special.fdtri(redundancy, redundancy * freedom / 4, 1 - self.alpha())
        else:
            critical = critical_statistic(self.alpha(), redundancy) / redundancy
        f, critical = statistic / redundancy, float(critical)
        return OverallTest(f, critical, f / critical, bool(f > critical))

    def point_test(self, points: int, dimension: int, freedom: Floats) -> tuple[Floats, Floats]:
        """Each point's critical V, and the λ at which its test has the site's power."""
        alpha = self._point_alpha(points, dimension)
        widening = self.widening(points, dimension, freedom)
        return (
            critical_statistic(alpha, dimension) * widening,
            noncentrality(alpha, dimension, self.settings.power) * widening,
        )

    def widening(self, points: int, dimension: int, freedom: Floats) -> Floats:
        """Student's tail over Gauss's, at the point test's level: the price of learnt noise."""
        if self.literal:
            return np.ones(len(freedom))
        critical = critical_statistic(self._point_alpha(points, dimension), dimension)
        widening: Floats = special.exprel(critical / (freedom + 4))
        return widening

    def _point_alpha(self, points: int, dimension: int) -> float:
        return self.literal.alpha(dimension) if self.literal else self.alpha() / (2 * points)
