"""One search, once the screen has seen something: find a part, allow for it, and look again."""

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask, traces
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.crowd import SetAside, outliers, single_points
from monitor.geodesy.scan.joint import Block, JointFit, Part, allowing, significant_blocks
from monitor.geodesy.scan.outline import Outliner, Reading, Site
from monitor.geodesy.scan.patterns import best_reading
from monitor.geodesy.scan.screen import Screen, Seed
from monitor.geodesy.scan.sides import right_way_round, unnamed

_MOST_FINDS = 24
_MOST_RECONSIDERED = 30
"""Past these limits points are named one by one, which bounds the time when everything moves."""
_PASSES = 3
_SEEDS_TRIED = 3
_SEEDS_SEEN = 50
_TOLD_APART = 1e-3


class Search:
    def __init__(
        self, site: Site, screen: Screen, evidence: Evidence, normals: Floats, reference: Mask
    ) -> None:
        self._site, self._screen, self._evidence = site, screen, evidence
        self._normals, self._reference = normals, reference
        self._measured = traces(evidence.weights) > 0
        self._parts: list[Part] = []
        self._finds_left, self._reconsiderations_left = _MOST_FINDS, _MOST_RECONSIDERED

    def blocks(self, promising: Indices) -> list[Block]:
        if first := self._next(self._evidence, promising):
            self._parts = [first]
            self._settle()
        blocks = self._prune() if self._finds_left > 0 else self._among_a_crowd()
        return sorted(blocks, key=lambda block: -block.ratio)

    def _settle(self) -> None:
        for _ in range(_PASSES):
            self._find_more()
            before = self._members()
            self._turn()
            if len(self._parts) > 1:
                self._merge()
                self._reconsider()
                self._turn()
                self._prune()
            if self._members() == before or self._finds_left <= 0:
                return
        self._find_more()
        self._turn()

    def _among_a_crowd(self) -> list[Block]:
        """Set the single points aside in bulk, so that they hide no block, and search again."""
        whole, count = self._evidence, len(self._measured)
        level = self._site.alpha * shapes.POINTS / count
        critical = critical_statistic(level, whole.weights.shape[1])
        self._parts = [part for part in self._parts if len(part.members) > 1]
        standing = unnamed(self._parts, self._measured)
        aside = outliers(allowing(whole, self._parts), standing, critical)
        if len(aside):
            self._evidence = SetAside(whole, aside).remaining
            self._normals, self._measured[aside] = self._screen.normals(self._evidence), False
        self._finds_left = _MOST_FINDS // 2
        self._settle()
        blocks = self._prune()
        standing = unnamed(self._parts, self._measured)
        return blocks + single_points(allowing(whole, self._parts), aside, standing, critical)

    def _members(self) -> set[bytes]:
        return {part.members.tobytes() for part in self._parts}

    def _owners(self) -> Indices:
        """Each point's part; after the last, the points that stand, then those not measured."""
        owners = len(self._parts) + (~self._measured).astype(np.intp)
        for number, part in enumerate(self._parts):
            owners[part.members] = number
        return owners

    def _turn(self) -> None:
        self._parts = right_way_round(self._evidence, self._parts, self._measured, self._reference)

    def _prune(self) -> list[Block]:
        self._parts, blocks = significant_blocks(self._evidence, self._parts, self._site.alpha)
        return blocks

    def _find_more(self) -> None:
        evidence, normals, added = self._evidence, self._normals, self._parts
        while self._finds_left > 0:
            if added:
                fit = JointFit(evidence, added)
                columns = self._screen.sums(fit.new_columns)
                evidence = fit.remaining()
                normals = normals - np.einsum("ipm,jpm->ijm", columns, columns)
            rows = self._screen.promising(evidence.reciprocal_residuals, normals, self._site.alpha)
            part = self._next(evidence, rows)
            if part is None:
                return
            self._parts, added = [*(old.without(part.members) for old in self._parts), part], [part]

    def _next(self, evidence: Evidence, rows: Indices) -> Part | None:
        """A part among the points that stand so far, or one that splits from an earlier part."""
        if not len(rows):
            return None
        owners, tried, attempts = self._owners(), ~self._measured, 0
        for row in rows[:_SEEDS_SEEN]:
            seed = self._screen.seed(int(row))
            members = seed.members[self._measured[seed.members]]
            if 2 * tried[members].sum() >= len(members):
                continue
            owner = np.bincount(owners[members]).argmax()
            outliner = Outliner(self._site, evidence, owners == owner)
            reading = _read(outliner, Seed(members[owners[members] == owner], seed.share))
            is_new = (
                owner == len(self._parts) or len(reading.part.members) < outliner.eligible.sum()
            )
            if reading.significant and is_new:
                if outliner.is_coincidence(reading):
                    self._finds_left = 0
                    return None
                self._finds_left -= 1
                return reading.part
            tried[members], attempts = True, attempts + 1
            if attempts == _SEEDS_TRIED:
                break
        return None

    def _merge(self) -> None:
        """Join neighbours whose shifts cannot be told apart."""
        limit = critical_statistic(_TOLD_APART, self._evidence.weights.shape[1])
        while len(self._parts) > 1:
            parts, owners = self._parts, self._owners()
            plain = {number for number, part in enumerate(parts) if part.basis is None}
            touching = {
                (min(number, other), max(number, other))
                for number in plain
                for other in plain & set(owners[self._site.neighbours[parts[number].members]].flat)
                if other != number
            }
            if not touching:
                return
            fit = JointFit(self._evidence, parts)
            difference, pair = min((fit.difference(*pair), pair) for pair in touching)
            if difference > limit:
                return
            first, second = parts[pair[0]], parts[pair[1]]
            members = np.union1d(first.members, second.members)
            joined = Part(members, min(first.share, second.share), first.doubtful + second.doubtful)
            self._parts = [part for part in parts if part not in (first, second)] + [joined]

    def _reconsider(self) -> None:
        """Outline each block afresh, now that the others no longer bend the datum."""
        for part in sorted(self._parts, key=lambda part: -len(part.members)):
            if len(part.members) == 1 or self._reconsiderations_left <= 0:
                return
            self._reconsiderations_left -= 1
            others = [other for other in self._parts if other is not part]
            eligible = np.zeros_like(self._measured)
            eligible[unnamed(others, self._measured)] = True
            outliner = Outliner(self._site, allowing(self._evidence, others), eligible)
            reading = _read(outliner, Seed(part.members, part.share))
            if part.basis is None or reading.fit.statistic - reading.cost > outliner.margin(part):
                self._parts = [*others, reading.part]


def _read(outliner: Outliner, seed: Seed) -> Reading:
    if outliner.stands_alone(seed):
        return outliner.as_it_is(seed)
    return best_reading(outliner, outliner.outline(seed), seed)
