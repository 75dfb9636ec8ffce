"""A jump that single epochs show counts once it has lasted, or once it is unmistakable."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Mask, quadratic_forms
from monitor.geodesy.scan import Block
from monitor.watch.detection.tests import PointTests

_SAME_WAY = 0.7
"""The least cosine between two shifts that confirm each other."""
_UNMISTAKABLE = 4.0
"""A test ratio."""
_PLAINLY_MOVED = 20.0
_SEVERAL = 3


class Streaks(Struct):
    lengths: Floats = field(default_factory=lambda: np.zeros(0))
    """For each point, in how many of its last shots the search has named it, going one way."""
    shifts: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    began: Floats = field(default_factory=lambda: np.zeros(0))
    """The label of each streak's first epoch."""

    def resize(self, count: int, dimension: int) -> None:
        more = (0, count - len(self.lengths))
        self.lengths, self.began = np.pad(self.lengths, more), np.pad(self.began, more)
        self.shifts = np.pad(self.shifts, (more, (0, dimension - self.shifts.shape[1])))

    def count(self, time: float, blocks: Sequence[Block], tests: PointTests) -> None:
        """A point that was not seen keeps its streak."""
        before = self.lengths.copy()
        self.lengths[np.isfinite(tests.ratios)] = 0
        for block in blocks:
            rows = block.members
            now, last = tests.shifts[rows], self.shifts[rows]
            if block.member_shifts is None:
                now[:] = block.shift
            sizes = np.linalg.norm(now, axis=1) * np.linalg.norm(last, axis=1)
            self.lengths[rows] = 1 + before[rows] * ((now * last).sum(axis=1) > _SAME_WAY * sizes)
            self.began[rows[self.lengths[rows] == 1]], self.shifts[rows] = time, now

    def confirmed(
        self,
        blocks: Sequence[Block],
        tests: PointTests,
        left: Evidence | None,
        confirm: int,
        erratic: Mask,
        tails: float,
    ) -> list[Block]:
        """`left` is the evidence of the points outside the blocks."""
        wildness = max(1.0, left.statistic / max(1, left.redundancy)) if left else 1.0
        plain = _UNMISTAKABLE * tails
        lasted = [self._lasted(one) / (4 if erratic[one.members].all() else 1) for one in blocks]
        # Bad shots come one at a time, so several plain jumps need only one more epoch.
        twice = [b for b, n in zip(blocks, lasted, strict=True) if n >= 2 and b.ratio > plain]
        several = sum(len(block.members) for block in twice) >= _SEVERAL
        confirmed = []
        for block, epochs in zip(blocks, lasted, strict=True):
            if _unmistakable(block, tests, wildness * tails, blocks):
                confirmed.append(block)
            elif epochs >= confirm or (several and epochs >= 2):
                # The outline of a block is least sure, so each member must have lasted too.
                confirmed.append(block.only(self.lengths[block.members] >= min(2, confirm)))
        return confirmed

    def forget(self, points: Mask) -> None:
        self.lengths[points] = 0

    def _lasted(self, block: Block) -> float:
        lengths = np.sort(self.lengths[block.members])
        return float(lengths[int(np.ceil(0.6 * (len(lengths) - 1)))])


def _unmistakable(
    block: Block, tests: PointTests, wildness: float, blocks: Sequence[Block]
) -> bool:
    """Several points each plainly moved, all the same way, in a round that is otherwise sound."""
    rows = block.members
    if len(rows) < _SEVERAL:
        return False
    scattered = sorted(one.statistic for one in blocks)[:-_SEVERAL]
    wildness += sum(scattered) / np.count_nonzero(np.isfinite(tests.ratios)) / len(block.shift)
    moved, weights = tests.statistics[rows], np.linalg.inv(tests.covariances[rows])
    agreeing = (moved > _PLAINLY_MOVED) & (
        quadratic_forms(weights, tests.shifts[rows] - block.shift) < moved / 2
    )
    return bool(
        block.ratio > _UNMISTAKABLE * wildness and agreeing.sum() >= max(_SEVERAL, len(rows) / 3)
    )
