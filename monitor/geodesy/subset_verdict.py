"""What moved in a small network, at a stated error rate over all its subsets.

The largest test ratio overfits, since some subset always suits the noise. Here each subset is
tested at its own share of the error rate, and the plausible ones get the larger shares.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import special

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask, traces
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.joint import (
    Block,
    Part,
    allowing,
    significant_blocks,
    with_group,
)
from monitor.geodesy.scan.sides import right_way_round
from monitor.geodesy.subsets import Subsets, joint_statistic

_COMPACT, _ANY, _APART = 0.35, 0.24, 0.07
"""Beside the single points' share: compact or declared subsets, any, and different shifts."""
_SURE = 0.95
_MOST_PARTS = 20
_MOST_KEPT = 4_000_000


class SubsetVerdict:
    def __init__(
        self,
        evidence: Evidence,
        subsets: Subsets,
        alpha: float,
        reference: Mask | None,
        positions: Floats | None,
        groups: Mapping[str, Indices],
    ) -> None:
        self._evidence, self._subsets, self._alpha, self._groups = evidence, subsets, alpha, groups
        count, self._dimension = evidence.reciprocal_residuals.shape
        self._reference = np.zeros(count, dtype=bool) if reference is None else reference
        self._measured = traces(evidence.weights) > 0
        self._known: dict[frozenset[bytes], Floats | None] = {}
        """V of every subset, by the parts that were in the model."""
        larger = subsets.numbers[1:]
        self._size_shares = np.append(0, 1 / (larger * len(larger)))
        shares = _ANY * self._size_shares
        shares[0] = self._point_share = shapes.POINTS / count
        self._shares = shares[subsets.sizes - 1]
        self._criticals = special.chdtri(self._dimension, alpha * shares)[subsets.sizes - 1]
        declared = [np.flatnonzero(self._reference), *groups.values()]
        compact = _compact(subsets, positions, declared)
        self._shares[compact] += _COMPACT / max(1, len(compact))
        levels, which = np.unique(alpha * self._shares[compact], return_inverse=True)
        self._criticals[compact] = special.chdtri(self._dimension, levels)[which]

    def blocks(self, alike: Floats, apart: Floats) -> list[Block]:
        """From V of each subset's same shift and different shifts. Strongest first."""
        if self._evidence.redundancy < 1:
            return []
        self._known[frozenset()] = alike
        first = self._best(alike, [])
        parts = self._completed([first]) if first else []
        # Points that went their own ways can hide each other, or pass for a block.
        sizes = np.arange(1, len(self._size_shares) + 1)
        gates = special.chdtri(sizes * self._dimension, self._alpha * _APART * self._size_shares)
        criticals = np.maximum(gates, sizes * self._criticals[0])[self._subsets.sizes - 1]
        best = int((apart - criticals).argmax())
        if apart[best] - criticals[best] > (0 if len(parts) > 1 else self._score(parts)):
            members = self._subsets.members(best)
            singles = self._completed([Part(row, self._point_share) for row in members[:, None]])
            parts = max(parts, singles, key=self._score)
        parts = right_way_round(self._evidence, parts, self._measured, self._reference)
        blocks = significant_blocks(self._evidence, parts, self._alpha)[1]
        blocks = [with_group(block, self._groups, self._evidence) for block in blocks]
        return sorted(blocks, key=lambda block: -block.ratio)

    def _score(self, parts: Sequence[Part]) -> float:
        if not parts:
            return 0.0
        cost = sum(critical_statistic(self._alpha * part.share, self._dimension) for part in parts)
        return joint_statistic(self._evidence, [part.members for part in parts]) - cost

    def _completed(self, parts: list[Part]) -> list[Part]:
        """Add parts while any is significant, then choose each again in the light of the rest."""
        for _ in range(3):
            while len(parts) < _MOST_PARTS and (part := self._another(parts)):
                parts = [*(old.without(part.members) for old in parts), part]
            if len(parts) == 1:
                break
            score = self._score(parts)
            parts = self._merged(parts)
            for part in list(parts):
                others = [other for other in parts if other is not part]
                again = self._another(others, splitting=False)
                parts = max(parts, [*others, again] if again else others, key=self._score)
            if self._score(parts) < score + 1e-3 or not parts:
                break
        return parts

    def _merged(self, parts: list[Part]) -> list[Part]:
        """A block larger than the largest subset is found in pieces."""
        options = [parts]
        for pair in combinations(parts, 2):
            if len(pair[0].members) + len(pair[1].members) > len(self._subsets.numbers):
                members = np.union1d(pair[0].members, pair[1].members)
                joined = Part(members, min(part.share for part in pair))
                options.append([*(part for part in parts if part not in pair), joined])
        best = max(options, key=self._score)
        return parts if best is parts else self._merged(best)

    def _another(self, parts: Sequence[Part], splitting: bool = True) -> Part | None:
        key = frozenset(part.members.tobytes() for part in parts)
        if key not in self._known:
            if len(self._known) * len(self._criticals) > _MOST_KEPT:
                self._known.clear()
            evidence = allowing(self._evidence, parts)
            # No hypothesis explains more than the overall test has left.
            hopeless = evidence.statistic < self._criticals.min() or evidence.redundancy < 1
            self._known[key] = None if hopeless else self._subsets.same_shift(evidence)[0]
        values = self._known[key]
        return None if values is None else self._best(values, parts, splitting)

    def _best(self, values: Floats, parts: Sequence[Part], splitting: bool = True) -> Part | None:
        """Among the subsets of the points that stand so far, or of one part."""
        subsets, margins = self._subsets, values - self._criticals
        if margins.max() <= 0:
            return None
        pools = [part.members for part in parts if splitting]
        standing = self._measured.copy()
        for part in parts:
            standing[part.members] = False
        allowed = subsets.sums(standing.astype(np.intp)) == subsets.sizes
        for pool in pools:
            inside = subsets.sums(np.isin(np.arange(subsets.count), pool).astype(np.intp))
            allowed |= (inside == subsets.sizes) & (subsets.sizes < len(pool))
        margins = np.where(allowed, margins, -np.inf)
        best = int(margins.argmax())
        if margins[best] <= 0:
            return None
        members = subsets.members(best)
        chances, total = np.zeros(subsets.count), 0.0
        for rival in np.flatnonzero(margins > margins[best] - 14)[:500]:
            own, weight = subsets.members(rival), np.exp((margins[rival] - margins[best]) / 2)
            # Of two halves that give the same test, the other is no rival.
            if 2 * len(own) < subsets.count or np.isin(own, members).any():
                chances[own] += weight
                total += weight
        doubtful = members[chances[members] < _SURE * total] if len(members) > 1 else members[:0]
        return Part(members, float(self._shares[best]), tuple(doubtful.tolist()))


def _compact(subsets: Subsets, positions: Floats | None, declared: Sequence[Indices]) -> Indices:
    """Which subsets are a point's nearest, one side of a line, or declared; or all but those."""
    count = subsets.count
    if len(subsets.numbers) == 1:
        return np.zeros(0, dtype=np.intp)
    # A sum of random 64-bit labels identifies a subset.
    labels = np.random.default_rng(0).integers(1 << 62, size=count)
    wanted = [np.array([labels[np.unique(rows).astype(np.intp)].sum() for rows in declared])]
    if positions is not None:
        places = positions - positions.mean(axis=0)
        distances = ((places[:, None] - places) ** 2).sum(axis=2)
        along = shapes.bearings(places.shape[1], 12) @ places.T
        orders = np.vstack([distances, along]).argsort(axis=1)
        wanted.append(labels[orders].cumsum(axis=1).ravel())
    codes = np.concatenate(wanted)
    codes = np.sort(np.append(codes, labels.sum(keepdims=True) - codes))
    own = subsets.sums(labels)
    found = codes[np.searchsorted(codes, own).clip(max=len(codes) - 1)] == own
    return np.flatnonzero(found & (subsets.sizes > 1))
