"""The position and orientation of a levelled total station, from its sights to known points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.geodesy.arrays import Floats

_CRITICAL = 2 * 16.27
"""χ² of 3 degrees of freedom at 0.1 %, doubled because a known point was itself measured."""
_SHORTEST_BASE = 0.5
"""Metres in plan. Points closer together than this give no orientation."""


class Pose(NamedTuple):
    position: Floats
    """Of the instrument's centre."""
    orientation: float
    """The bearing of the horizontal circle's zero, in radians."""

    @property
    def rotation(self) -> Floats:
        """Takes a sight from the instrument's axes to east, north and up."""
        cosine, sine = np.cos(self.orientation), np.sin(self.orientation)
        return np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])

    def place(self, sights: Floats) -> Floats:
        return self.position + sights @ self.rotation.T


@dataclass(frozen=True)
class Control:
    """Sights to points of known coordinates, a row each."""

    sights: Floats
    covariances: Floats
    """Of the sights, in the instrument's axes."""
    known: Floats

    def rows(self, chosen: list[int]) -> "Control":
        return Control(self.sights[chosen], self.covariances[chosen], self.known[chosen])

    def residuals(self, pose: Pose) -> Floats:
        return (self.known - pose.position) @ pose.rotation - self.sights

    def misfits(self, pose: Pose) -> Floats:
        """Each point's weighted sum of squared residuals."""
        residuals = self.residuals(pose)
        weighted = np.linalg.solve(self.covariances, residuals[..., None])[..., 0]
        misfits: Floats = (residuals * weighted).sum(axis=1)
        return misfits

    def agrees_with(self, pose: Pose) -> bool:
        return bool((self.misfits(pose) <= _CRITICAL).all())


def resect(control: Control, position: Floats | None = None) -> Pose | None:
    """The least-squares pose, or only its orientation if the position is given.

    None where the points do not determine it.
    """
    if not len(control.sights) or not (pose := _approximate(control, position)):
        return None
    whiten = np.linalg.inv(np.linalg.cholesky(control.covariances))
    unknowns = slice(0 if position is None else 3, 4)
    for _ in range(3):
        east, north, _ = ((control.known - pose.position) @ pose.rotation).T
        design = np.zeros((len(east), 3, 4))
        design[:, :, :3] = pose.rotation.T
        design[:, 0, 3], design[:, 1, 3] = north, -east
        left = (whiten @ design).reshape(-1, 4)[:, unknowns]
        right = (whiten @ control.residuals(pose)[..., None]).ravel()
        step = np.zeros(4)
        step[unknowns] = np.linalg.lstsq(left, right, rcond=None)[0]
        pose = Pose(pose.position + step[:3], pose.orientation + float(step[3]))
    return pose


def resect_robustly(control: Control, position: Floats | None) -> tuple[Pose | None, list[int]]:
    """The pose from the points that agree with each other, and the rows that were left out."""
    every = list(range(len(control.sights)))
    kept, pose = every, resect(control, position)
    while pose and len(kept) > 2 and (total := control.rows(kept).misfits(pose).sum()) > _CRITICAL:
        trials = []
        for row in kept:
            others = [other for other in kept if other != row]
            if trial := resect(control.rows(others), position):
                trials.append((control.rows(others).misfits(trial).sum(), others, trial))
        if not trials:
            break
        rest, others, trial = min(trials, key=lambda one: one[0])
        # Where all points fit worse than the data sheet says, none of them is to blame.
        variance_factor = rest / (3 * len(others) - (4 if position is None else 1))
        if total - rest <= _CRITICAL * max(1.0, variance_factor / 2):
            break
        kept, pose = others, trial
    return pose, [row for row in every if row not in kept]


def _approximate(control: Control, position: Floats | None) -> Pose | None:
    """The unweighted solution. As north + i·east, a turn in plan is a multiplication."""
    is_free = position is None
    centre = control.known.mean(axis=0) if position is None else position
    sight_to_centre = control.sights.mean(axis=0) if is_free else np.zeros(3)
    seen = (control.sights - sight_to_centre) @ np.array([1j, 1, 0])
    known = (control.known - centre) @ np.array([1j, 1, 0])
    if min(np.abs(seen).max(), np.abs(known).max()) < _SHORTEST_BASE / 2:
        return None
    turned = Pose(np.zeros(3), float(np.angle(np.vdot(seen, known))))
    return Pose(centre - turned.place(sight_to_centre), turned.orientation)
