"""One search, once the screen has seen something."""

from itertools import combinations

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask, traces
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.joint import Block, JointFit, Part, allowing, significant_blocks
from monitor.geodesy.scan.outline import Outliner, Reading, Site
from monitor.geodesy.scan.patterns import best_reading
from monitor.geodesy.scan.screen import Screen, Seed
from monitor.geodesy.scan.sides import right_way_round, unnamed
from monitor.geodesy.scan.sums import point_normals, statistics

_MOST_PARTS = 40
_MOST_OUTLINES = 40
"""Past these limits points are named one by one, which bounds the time when everything moves."""
_PASSES = 3
_SEEDS_TRIED = 3


class Search:
    def __init__(
        self, site: Site, screen: Screen, evidence: Evidence, normals: Floats, reference: Mask
    ) -> None:
        self._site, self._screen, self._evidence = site, screen, evidence
        self._normals, self._reference = normals, reference
        self._measured = traces(evidence.weights) > 0
        self._parts: list[Part] = []
        self._outlines_left = _MOST_OUTLINES

    def blocks(self, promising: Indices) -> list[Block]:
        first = self._next(self._evidence, promising)
        if first is None:
            return []
        self._parts = [first]
        for _ in range(_PASSES):
            self._find_more()
            before = self._members()
            self._turn()
            if len(self._parts) > 1:
                self._merge()
                self._reconsider()
                self._turn()
                self._prune()
            if self._members() == before:
                break
        else:
            self._find_more()
            self._turn()
        blocks = self._prune()
        if len(self._parts) >= _MOST_PARTS / 2:
            blocks += self._left_over()
        return sorted(blocks, key=lambda block: -block.ratio)

    def _members(self) -> set[bytes]:
        return {part.members.tobytes() for part in self._parts}

    def _turn(self) -> None:
        self._parts = right_way_round(self._evidence, self._parts, self._measured, self._reference)

    def _find_more(self) -> None:
        evidence, normals = self._evidence, self._normals
        added = list(self._parts)
        while len(self._parts) < _MOST_PARTS and evidence.redundancy > 0:
            if added:
                fit = JointFit(evidence, added)
                columns = self._screen.sums(fit.new_columns)
                evidence = fit.remaining()
                normals = normals - np.einsum("ipm,jpm->ijm", columns, columns)
            rows = self._screen.promising(evidence.reciprocal_residuals, normals, self._site.alpha)
            part = self._next(evidence, rows)
            if part is None:
                return
            self._parts = [*(old.without(part.members) for old in self._parts), part]
            added = [part]

    def _next(self, evidence: Evidence, rows: Indices) -> Part | None:
        """A part among the points that stand so far, or one that splits from an earlier part."""
        if not len(rows):
            return None
        owners = np.where(self._measured, 0, -1)
        for number, part in enumerate(self._parts, 1):
            owners[part.members] = number
        tried, attempts = ~self._measured, 0
        for row in rows[:50]:
            seed = self._screen.seed(int(row))
            members = seed.members[self._measured[seed.members]]
            if attempts and 2 * tried[members].sum() > len(members):
                continue
            eligible = owners == np.bincount(owners[members]).argmax()
            seed = Seed(members[eligible[members]], seed.share)
            reading = self._read(Outliner(self._site, evidence, eligible), seed)
            whole = len(reading.part.members) == eligible.sum() and owners[seed.members[0]] > 0
            if reading.significant and not whole:
                return reading.part
            tried[members], attempts = True, attempts + 1
            if attempts == _SEEDS_TRIED:
                break
        return None

    def _read(self, outliner: Outliner, seed: Seed) -> Reading:
        if self._outlines_left <= 0 or outliner.stands_alone(seed):
            return outliner.as_it_is(seed)
        reading = outliner.outline(seed)
        if max(len(seed.members), len(reading.part.members)) > 1:
            self._outlines_left -= 1
            reading = best_reading(outliner, reading, seed)
        return reading

    def _touch(self, first: Indices, second: Indices) -> bool:
        neighbours = self._site.neighbours
        return bool(
            np.isin(neighbours[first], second).any() or np.isin(neighbours[second], first).any()
        )

    def _merge(self) -> None:
        """Join neighbours whose shifts cannot be told apart."""
        dimension = self._evidence.weights.shape[1]
        limit = critical_statistic(1e-3, dimension)
        while len(self._parts) > 1:
            fit, parts = JointFit(self._evidence, self._parts), self._parts
            pairs = [
                (fit.difference(first, second), first, second)
                for first, second in combinations(range(len(parts)), 2)
                if parts[first].basis is None
                and parts[second].basis is None
                and self._touch(parts[first].members, parts[second].members)
            ]
            if not pairs or min(pairs)[0] > limit:
                return
            first, second = (parts[number] for number in min(pairs)[1:])
            members = np.union1d(first.members, second.members)
            joined = Part(members, min(first.share, second.share), first.doubtful + second.doubtful)
            self._parts = [part for part in parts if part not in (first, second)] + [joined]

    def _reconsider(self) -> None:
        """Outline each block afresh, now that the others no longer bend the datum."""
        for part in sorted(self._parts, key=lambda part: -len(part.members)):
            if len(part.members) == 1 or self._outlines_left <= 0:
                return
            others = [other for other in self._parts if other is not part]
            eligible = np.zeros_like(self._measured)
            eligible[unnamed(others, self._measured)] = True
            outliner = Outliner(self._site, allowing(self._evidence, others), eligible)
            reading = self._read(outliner, Seed(part.members, part.share))
            if part.basis is None or reading.fit.statistic - reading.cost > outliner.margin(part):
                self._parts = [*others, reading.part]

    def _prune(self) -> list[Block]:
        self._parts, blocks = significant_blocks(self._evidence, self._parts, self._site.alpha)
        return blocks

    def _left_over(self) -> list[Block]:
        """Every further point that fails its own test against the joint fit."""
        evidence, alpha = allowing(self._evidence, self._parts), self._site.alpha
        rows = unnamed(self._parts, self._measured)
        reciprocal, normals = evidence.reciprocal_residuals[rows], point_normals(evidence, rows)
        values = statistics(reciprocal.T, normals)
        critical = critical_statistic(alpha * shapes.POINTS / len(self._measured), len(normals))
        covariances = np.linalg.inv(np.moveaxis(normals, -1, 0))
        return [
            Block(
                rows[[at]],
                covariance @ reciprocal[at],
                covariance,
                value,
                value / critical,
                (),
                "point",
            )
            for at, (covariance, value) in enumerate(zip(covariances, values.tolist(), strict=True))
            if value > critical
        ]
