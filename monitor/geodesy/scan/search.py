"""One search, once the screen has seen something: find a part, allow for it, and look again."""

from typing import Self

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.anchor import accused
from monitor.geodesy.scan.crowd import SetAside, outliers, single_points
from monitor.geodesy.scan.islands import islands
from monitor.geodesy.scan.joint import Block, JointFit, Part, allowing, significant_blocks
from monitor.geodesy.scan.outline import PREJUDICE, Outliner, Reading, Site
from monitor.geodesy.scan.patterns import best_reading
from monitor.geodesy.scan.screen import Screen, Seed
from monitor.geodesy.scan.sides import right_way_round, unnamed

_MOST_FINDS = 24.0
_MOST_RECONSIDERED = 30
"""Past these limits points are named one by one, which bounds the time when everything moves."""
_PASSES = 3
_SEEDS_TRIED = 3
_SEEDS_SEEN = 50
_ALL_NEAR = 20
"""Among so few points, those that shift alike are one block wherever they lie, as in the paper."""
_TOLD_APART = 1e-3
_TRUST = 10.0
"""In V: how much less likely a reference point is to move than any other."""


class Search:
    def __init__(
        self, site: Site, screen: Screen, evidence: Evidence, normals: Floats, reference: Mask
    ) -> None:
        self._site, self._screen, self._reference = site, screen, reference
        self._whole = self._evidence = evidence
        self._normals, self._measured = normals, evidence.measured.copy()
        self._parts: list[Part] = []
        self._aside: Indices = np.zeros(0, dtype=np.intp)
        self._finds_left, self._reconsiderations_left = _MOST_FINDS, _MOST_RECONSIDERED
        self.blocks: list[Block] = []

    def start(self) -> Self:
        self._settle()
        self._conclude()
        return self

    def take_over(self, other: "Search") -> Self:
        """Start from what a search of other evidence on the same points found."""
        self._parts = [part for part in other._parts if len(part.members) > 1]
        alone = [block.members[0] for block in other.blocks if len(block.members) == 1]
        self._set_aside(np.array(alone, dtype=np.intp))
        self._settle()
        self._conclude()
        return self

    @property
    def cost(self) -> float:
        """In V: what the blocks leave unexplained, and what it takes to name them."""
        left = allowing(self._evidence, self._parts).statistic
        naming = sum(block.statistic / block.ratio for block in self.blocks)
        patterns = sum(part.basis is not None for part in self._parts)
        return left + naming + _TRUST * accused(self.blocks, self._reference) + PREJUDICE * patterns

    def _settle(self) -> None:
        for _ in range(_PASSES):
            self._find_more()
            if not self._parts:
                return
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

    def _conclude(self) -> None:
        """Out of finds, set the single points aside in bulk, so that they hide no block."""
        if not (self._parts or len(self._aside)) and self._finds_left > 0:
            return
        level = self._site.alpha * shapes.POINTS / len(self._measured)
        critical = critical_statistic(level, self._whole.weights.shape[1])
        if crowded := self._finds_left <= 0:
            self._parts = [part for part in self._parts if len(part.members) > 1]
            standing = unnamed(self._parts, self._measured)
            self._set_aside(outliers(allowing(self._evidence, self._parts), standing, critical))
            self._finds_left = _MOST_FINDS / 2
            self._settle()
        self._separate()
        blocks = self._prune()
        if crowded or len(self._aside):
            left = allowing(self._whole, self._parts)
            standing = unnamed(self._parts, self._measured)
            blocks += single_points(left, self._aside, standing, critical)
        self.blocks = sorted(blocks, key=lambda block: -block.ratio)

    def _set_aside(self, rows: Indices) -> None:
        if len(rows):
            self._evidence = SetAside(self._evidence, rows).remaining
            self._normals = self._screen.normals(self._evidence)
            self._aside, self._measured[rows] = np.append(self._aside, rows), False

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
        evidence, normals = self._evidence, self._normals
        fit = JointFit(evidence, self._parts) if self._parts else None
        while self._finds_left > 0:
            if fit:
                evidence = fit.remaining()
                normals = normals - self._screen.absorbed(fit.new_columns)
            rows = self._screen.promising(evidence.reciprocal_residuals, normals, self._site.alpha)
            if not len(rows) or (reading := self._next(evidence, rows)) is None:
                return
            part, fit = reading.part, reading.fit
            self._parts = [*(old.without(part.members) for old in self._parts), part]

    def _next(self, evidence: Evidence, rows: Indices) -> Reading | None:
        """A part among the points that stand so far, or one that splits from an earlier part."""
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
                self._finds_left -= max(1 / len(reading.part.members), 0.25)
                return reading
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
                for other in plain & set(owners[self._within_reach(parts[number])].flat)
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

    def _within_reach(self, part: Part) -> Indices:
        count = len(self._measured)
        return np.arange(count) if count <= _ALL_NEAR else self._site.neighbours[part.members]

    def _separate(self) -> None:
        """Name a part's islands apart, if each is sure by itself."""
        if len(self._measured) <= _ALL_NEAR:
            return
        for part in self._parts:
            members = part.members
            if len(members) == 1 or part.basis is not None or self._site.is_declared(members):
                continue
            pieces = islands(self._site.family.positions, members)
            if len(pieces) == 1:
                continue
            parts = [other for other in self._parts if other is not part]
            parts += [part.without(np.setdiff1d(members, piece)) for piece in pieces]
            if len(significant_blocks(self._evidence, parts, self._site.alpha)[0]) == len(parts):
                self._parts = parts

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
    plain = outliner.outline(seed)
    return best_reading(outliner, plain, seed) if outliner.site.patterns else plain
