"""How fast points and blocks go, and how that changes, in metres and days."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.geodesy.arrays import Floats, Indices, Mask, unit
from monitor.values.results import Motion
from monitor.values.times import DAY
from monitor.watch.series import FACTOR, ROWS, Lines, Series, fit_lines

_LONGEST_SPAN = 60 * DAY
_INCONSISTENT = 14.0
_MOVING = 45.0
"""The χ² of a velocity above which it is taken as real."""
_PLAIN = 5.0
_CONTRADICTS = 2.5
_SHARED = 0.1
"""How much the errors of a block's points correlate, through the datum and the weather."""


class Window(NamedTuple):
    scale: int
    rows: int


def scales_for(cadence: float) -> int:
    return max(3, 1 + math.ceil(math.log(_LONGEST_SPAN / (ROWS * cadence), FACTOR)))


@dataclass(frozen=True)
class Velocities:
    vector: Floats
    sigma: Floats
    moving: Mask


@dataclass(frozen=True)
class Paces:
    """The speed of some groups in each part of a window, as (parts, groups)."""

    speed: Floats
    variance: Floats
    time: Floats


class Kinematics:
    """Reads a series. Lines are fitted when asked for, and kept until their scale moves on."""

    def __init__(self, series: Series) -> None:
        self.series = series
        scales = range(len(series.scales))
        self.windows = [Window(scale, rows) for scale in scales for rows in (ROWS // 2, ROWS)]
        self._fitted: dict[tuple[Window, int], tuple[tuple[int, int], Lines]] = {}
        self._coarse: tuple[tuple[int, int], Velocities] | None = None

    def lines(self, window: Window, parts: int = 1) -> Lines:
        stamp = self.series.scales[window.scale].filled, self.series.held.shape[1]
        known = self._fitted.get((window, parts))
        if known is None or known[0] != stamp:
            known = self._fitted[window, parts] = stamp, fit_lines(self.series, *window, parts)
        return known[1]

    def velocities(self, calm: bool) -> Velocities:
        """While the tests find nothing, the coarser scales serve, and those change seldom."""
        stamp = self.series.scales[1].filled, self.series.held.shape[1]
        if calm and stamp[0] >= ROWS // 2:
            if self._coarse is None or self._coarse[0] != stamp:
                self._coarse = stamp, self._velocities([one for one in self.windows if one.scale])
            if not (coarse := self._coarse[1]).moving.any():
                return Velocities(coarse.vector.copy(), coarse.sigma.copy(), coarse.moving.copy())
        return self._velocities(self.windows)

    def _velocities(self, windows: list[Window]) -> Velocities:
        """Over the shortest window that shows a point moving, else the longest that is sound.

        A window is sound if the shorter ones do not contradict it.
        """
        fits = [self.lines(window) for window in windows]
        velocity = np.concatenate([fit.velocity for fit in fits])
        variance = np.concatenate([fit.variance for fit in fits])
        known = np.isfinite(variance)
        filled, weight = np.where(known, velocity, 0.0), np.where(known, 1 / variance, 0.0)
        # χ² of each longer window against each shorter one, by expanding the square.
        weighted = weight * filled
        shorter = np.concatenate([weight, -2 * weighted, weighted * filled], axis=2)
        longer = np.concatenate([filled**2, filled, known], axis=2)
        misfit = shorter.transpose(1, 0, 2) @ longer.transpose(1, 2, 0)
        contradicted = (np.triu(misfit > _INCONSISTENT, 1)).any(axis=1)
        usable = known.any(axis=2).T & ~np.logical_or.accumulate(contradicted, axis=1)
        shows = usable & (np.einsum("wnd,wnd->nw", weighted, filled) > _MOVING)
        moving, longest = shows.max(axis=1), (usable * np.arange(len(fits))).argmax(axis=1)
        chosen = np.where(moving, shows.argmax(axis=1), longest), np.arange(len(usable))
        return Velocities(velocity[chosen], np.sqrt(variance[chosen]), moving)

    def paces(self, window: Window, parts: int, groups: Indices, directions: Floats) -> Paces:
        """`groups` is (groups, members). A member counts only if every part has a line for it."""
        lines, along = self.lines(window, parts), directions[:, None, :]
        needed = along != 0
        speed = np.where(needed, lines.velocity[:, groups] * along, 0.0).sum(axis=3)
        variance = np.where(needed, lines.variance[:, groups] * along**2, 0.0).sum(axis=3)
        misfit = np.where(needed, lines.misfit[:, groups] * along**2, 0.0).sum(axis=3)
        usable = variance.sum(axis=0) > 0
        weight = np.where(usable, 1 / np.where(usable, variance.sum(axis=0), 1.0), 0.0)
        members = usable.sum(axis=1)
        weight /= np.where(members, weight.sum(axis=1), np.nan)[:, None]
        speed, noise, misfit = np.where(usable, (speed, variance - misfit, misfit), 0.0)
        return Paces(
            (weight * speed).sum(axis=2),
            # Noise averages out over a block, but a step that all its members took does not.
            (weight**2 * noise).sum(axis=2) * (1 + _SHARED * (members - 1))
            + (weight * np.sqrt(misfit)).sum(axis=2) ** 2,
            (weight * lines.time[:, groups].max(axis=3)).sum(axis=2),
        )

    def motion(self, names: tuple[str, ...], members: Indices) -> Motion | None:
        """Along the block's displacement, over the shortest window in which it plainly goes.

        A window that the one before contradicts has reached back over a step, and is not used.
        """
        travelled = self.series.held[2].reshape(-1, 3)[members]
        direction = unit(np.nansum(travelled, axis=0, keepdims=True))
        motion = None
        for window in self.windows:
            paces = self.paces(window, 3, members[None], direction)
            speed, variance, time = paces.speed[:, 0], paces.variance[:, 0], paces.time[:, 0]
            if motion and abs(speed[-1] - motion.velocity) > _CONTRADICTS * motion.velocity_sigma:
                break
            if np.isfinite(speed[-1]):
                span, sigma = float(time[-1] - time[0]), math.sqrt(variance[-1])
                change, doubt = float(speed[-1] - speed[0]), math.sqrt(variance[-1] + variance[0])
                motion = Motion(names, float(speed[-1]), sigma, change / span, doubt / span)
                if abs(motion.velocity) > _PLAIN * sigma:
                    break
        return motion
