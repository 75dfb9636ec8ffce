"""Which finds have lasted long enough, or are too plain, to be bad shots."""

import numpy as np
from msgspec import Struct, field

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask, times_vectors
from monitor.geodesy.scan import Block
from monitor.watch.detection import Find, Verdict, significance
from monitor.watch.network import Shifts

_SEVERAL = 3
_FEW_FINDS = 4
_PLAIN = 2.0
_UNMISTAKABLE = 4.0
_PLAINLY_MOVED = 20.0
_SAME_PATTERN = 0.6
_MOST_NAMED = 10


class Confirmation(Struct):
    streak: Floats = field(default_factory=lambda: np.zeros(0))
    """For each point, in how many of its epochs in a row it was part of a find."""
    onset: Floats = field(default_factory=lambda: np.zeros(0))
    direction: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    pattern: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """The residuals of the last epoch whose overall test rejected."""
    pending: set[int] = set()
    """The windows that found something in the last epoch."""
    pattern_streak: int = 0
    pattern_onset: float = 0.0

    def resize(self, count: int, dimension: int) -> None:
        added = count - len(self.streak)
        self.streak, self.onset = np.pad(self.streak, (0, added)), np.pad(self.onset, (0, added))
        if self.direction.shape[1] != dimension:
            self.direction = np.zeros((count, dimension))
        self.direction = np.pad(self.direction, ((0, count - len(self.direction)), (0, 0)))

    def confirmed(
        self, time: float, finds: list[Find], now: Shifts, confirm: int, wildness: float
    ) -> list[Find]:
        if not finds and not self.streak.any():
            self.pending = set()
            return []
        finds = sorted((f for f in finds if _borne_out(f, now)), key=lambda f: -f.block.ratio)
        self.pending = {find.window for find in finds}
        direction = np.zeros_like(self.direction)
        for find in reversed(finds):
            direction[find.block.members] = find.block.shift / np.linalg.norm(find.block.shift)
        found, present = direction.any(axis=1), now.present
        goes_on = (self.streak > 0) & ((direction * self.direction).sum(axis=1) > 0.5)
        self.streak = np.where(present, np.where(goes_on, self.streak + 1, found), self.streak)
        self.onset = np.where(present & ~goes_on, time, self.onset)
        self.direction[present] = direction[present]
        # Bad shots do not repeat themselves at several points, whichever way each went.
        twice = [one for one in finds if one.window == 1 and self._lasted(one) >= 2]
        widespread = sum(one.block.ratio > max(_PLAIN, wildness) for one in twice) > 1
        return [
            find
            for find in finds
            if self._lasted(find) >= (min(2, confirm) if widespread else confirm)
            or _unmistakable(find, now, wildness)
        ]

    def _lasted(self, find: Find) -> float:
        return float(np.quantile(self.streak[find.block.members], 0.6, method="higher"))

    def lasting_pattern(
        self, time: float, evidence: Evidence, ratio: float, confirm: int, any_pattern: bool
    ) -> list[Find]:
        """The worst points, where the overall test keeps rejecting and the search names nothing.

        Noise that has grown rejects too, but with other residuals each time.
        """
        if ratio <= 1:
            self.pattern_streak = 0
            return []
        weights = evidence.weights
        shifts, statistics = evidence.point_shifts
        same = self.pattern_streak > 0 and self.pattern.shape == shifts.shape
        if same and not any_pattern:
            now, before = times_vectors(weights, shifts), times_vectors(weights, self.pattern)
            size = np.sqrt(np.vdot(now, shifts) * np.vdot(before, self.pattern))
            same = bool(np.vdot(now, self.pattern) > _SAME_PATTERN * size)
        self.pattern, self.pattern_streak = shifts, self.pattern_streak + 1 if same else 1
        self.pattern_onset = self.pattern_onset if same else time
        if self.pattern_streak < confirm:
            return []
        self.pattern_streak = 0
        order = np.argsort(-statistics)[:_MOST_NAMED]
        excess = evidence.statistic - evidence.redundancy
        worst = order[: np.searchsorted(statistics[order].cumsum(), excess * 0.7) + 1]
        covariances = np.linalg.pinv(evidence.point_normals[worst])
        return [
            Find(Block(np.array([row]), shifts[row], covariance, statistics[row], ratio), 1)
            for row, covariance in zip(worst, covariances, strict=True)
        ]

    def is_pending(self, window: int) -> bool:
        """Whether this window found something that is waiting to be confirmed."""
        return window in self.pending

    def onset_of(self, members: Indices) -> float:
        onsets = np.sort(self.onset[members[self.streak[members] > 0]])
        return float(onsets[len(onsets) // 2] if len(onsets) else self.pattern_onset)

    def forget(self, points: Mask) -> None:
        self.streak[points] = 0


def wildness(verdict: Verdict) -> float:
    """The overall F of what the strongest few finds leave: large in a round of bad shots."""
    scattered = sorted(find.block.statistic for find in verdict.finds)[:-_FEW_FINDS]
    redundancy = verdict.evidence.redundancy + len(scattered) * verdict.evidence.weights.shape[1]
    return max(1.0, (verdict.evidence.statistic + sum(scattered)) / max(1, redundancy))


def _borne_out(find: Find, now: Shifts) -> bool:
    """A window's mean lags; the present epoch must not say that the block is back."""
    if find.window == 1:
        return True
    shift, covariance = now.of(find.block.members)
    claimed = find.block.shift
    against = significance(shift - claimed, covariance) - significance(shift, covariance)
    return bool(now.present[find.block.members].any() and against < 9)


def _unmistakable(find: Find, now: Shifts, wildness: float) -> bool:
    """Several points each plainly moved, and all the same way."""
    block = find.block
    if find.window > 1 or block.ratio < _UNMISTAKABLE * wildness:
        return False
    shifts, covariances = now.each(block.members)
    moved = significance(shifts, covariances)
    agreeing = (moved > _PLAINLY_MOVED) & (
        significance(shifts - block.shift, covariances) < moved / 2
    )
    return bool(agreeing.sum() >= max(_SEVERAL, len(agreeing) / 3))
