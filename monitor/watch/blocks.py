"""A block that is known to move: whether it has spread, returned or come to rest."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.watch.detection import significance
from monitor.watch.history import WINDOWS
from monitor.watch.network import Shifts

_IN_PLACE = 12.0
_RATHER_IN_PLACE = 20.0
"""How much better, in V, "in place" must fit than "still shifted"."""
_PLAINLY_AWAY = 20.0
_FAR_AHEAD = 100.0
_NEIGHBOURS = 5


class MovingBlock(Struct):
    members: Indices
    shift: Floats
    """As it was when found."""
    critical: float
    """The V at which the search found it."""
    window: int
    doubtful: tuple[int, ...]
    calm: Floats
    """For each member, in how many epochs in a row it was seen back in place."""
    block_calm: int = 0
    age: int = 0
    found_ratio: float = 0.0
    """Of the test that confirmed it."""

    def keep(self, chosen: Mask) -> None:
        self.members, self.calm = self.members[chosen], self.calm[chosen]


def goes_with(block: MovingBlock, other: MovingBlock) -> bool:
    if block.shift.shape != other.shift.shape:
        return False
    sizes = np.linalg.norm(block.shift) * np.linalg.norm(other.shift)
    return bool(block.shift @ other.shift >= 0.6 * sizes)


def borders_on(block: MovingBlock, others: Indices, positions: Floats) -> bool:
    known = np.nan_to_num(positions)
    distances = np.linalg.norm(known[block.members[:50], None] - known, axis=2)
    return bool(np.isin(distances.argsort(axis=1)[:, : _NEIGHBOURS + 1], others).any())


def returned(block: MovingBlock, shifts: Mapping[int, Shifts], patience: int) -> Mask:
    """Members that are back, each on its own evidence or all as a block. Unseen is never back."""

    def is_back(shift: Floats, covariance: Floats) -> Mask:
        away = significance(shift, covariance)
        return (away < _IN_PLACE) & (
            significance(shift - block.shift, covariance) > away + _RATHER_IN_PLACE
        )

    members, present = block.members, shifts[1].present[block.members]
    if not present.any() or block.shift.shape != shifts[1].weighted.shape[1:]:
        return np.zeros(len(members), dtype=bool)
    windows = [one for length, one in shifts.items() if length <= block.age]
    together = any(is_back(*one.of(members)) for one in windows)
    alone = np.any([is_back(*one.each(members)) for one in windows], axis=0)
    alone |= _left_behind(members, windows[-1])
    quiet = significance(*shifts[1].each(members)) < _PLAINLY_AWAY
    block.block_calm = block.block_calm + 1 if together else 0
    block.calm = np.where(present, (block.calm + 1) * (quiet & (alone | together)), block.calm)
    if block.block_calm >= patience:
        return block.calm >= 1
    return np.asarray(alone & (block.calm >= patience))


def _left_behind(members: Indices, shifts: Shifts) -> Mask:
    """Members that only lay in the block: they are in place, and most others are plainly not."""
    away = significance(*shifts.each(members))
    return (away < _IN_PLACE / 2) & shifts.present[members] & (np.median(away) > _FAR_AHEAD)


def is_at_rest(block: MovingBlock, shifts: Mapping[int, Shifts]) -> bool:
    """It has been in one place, all of it in sight, for the whole of the longest window."""
    longest, shorter = shifts.get(WINDOWS[-1]), shifts.get(WINDOWS[-2])
    if block.age < 2 * WINDOWS[-1] or longest is None or shorter is None:
        return False
    lately, covariance = shorter.of(block.members)
    change = significance(lately - longest.of(block.members)[0], covariance)
    return bool(shorter.present[block.members].all() and change < _IN_PLACE / 3)
