"""The papers' tests on a site's evidence, at levels that allow for noise that was learnt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import (
    Floats,
    Indices,
    Mask,
    largest_eigenvalues,
)
from monitor.geodesy.scan import Block
from monitor.values.results import OverallTest, RankedHypothesis
from monitor.watch import tuning
from monitor.watch.detection.budget import Budget
from monitor.watch.detection.departures import Departures
from monitor.watch.detection.observation import Observation
from monitor.watch.detection.search import SiteSearch
from monitor.watch.model.network import Network

_FEWEST_TO_JUDGE_NOISE = 8
_FEW_ASTRAY = 2
_LOOSEST_SEARCH = 0.2
_NOISY_EPOCH = 1.2
_ABSORBED = 1e7


@dataclass(frozen=True)
class PointTests:
    """NaN where a point was not tested."""

    shifts: Floats
    covariances: Floats
    statistics: Floats
    critical: Floats
    ratios: Floats
    detectable: Floats

    def block(self, row: int) -> Block:
        statistic, ratio = float(self.statistics[row]), float(self.ratios[row])
        members = np.array([row])
        return Block(
            members, self.shifts[row], self.covariances[row], statistic, ratio, kind="point"
        )


@dataclass(frozen=True)
class Tests:
    network: Network
    search: SiteSearch
    budget: Budget
    freedom: Floats
    """Of each point's learnt noise."""
    fast: Mask
    """The points that take no part in the connection, because of their speed."""
    unrest: float
    """A factor for all but plain jumps: where much of the ground slides, none is quite still."""
    tails: float
    """The factor by which the site's noise has shown that critical values must be raised."""

    @property
    def weather(self) -> float:
        """A further factor for what has lasted only hours, where the tails are plainly heavy."""
        return max(1.0, self.tails / tuning.ORDINARY_TAILS) ** 2

    def evidence(
        self, observations: Sequence[Observation], points: Mask | None = None, factor: float = 1.0
    ) -> Evidence:
        """Of these points, or of all, with the variances multiplied by `factor`."""
        evidence = self.network.evidence([one.fit(points).evidence for one in observations])
        return evidence if factor == 1 else evidence.scaled(factor)

    def overall(self, evidence: Evidence) -> OverallTest | None:
        if evidence.redundancy < 1:
            return None
        freedom = float(self.freedom @ evidence.measured / np.count_nonzero(evidence.measured))
        return self.budget.overall(evidence.statistic, evidence.redundancy, freedom)

    def points(self, departures: Sequence[Departures]) -> PointTests:
        """Each point's test, and its detectable shift."""
        evidence = self.network.evidence([one.point_evidence() for one in departures])
        (shifts, statistics), covariances = evidence.point_shifts, evidence.point_covariances
        statistics = np.where(evidence.measured, statistics, np.nan)
        critical, noncentrality = self.budget.point_test(*shifts.shape)
        wider, weakest = self._widening * self.tails, largest_eigenvalues(covariances)
        weakest[~evidence.measured | (weakest * evidence.weight_traces > _ABSORBED)] = np.nan
        criticals, detectable = critical * wider, np.sqrt(noncentrality * wider * weakest)
        return PointTests(
            shifts, covariances, statistics, criticals, statistics / criticals, detectable
        )

    def declared(self, evidence: Evidence) -> list[RankedHypothesis]:
        literal, alpha = self.budget.literal, self.budget.alpha
        return [
            RankedHypothesis(
                test.hypothesis.kind,
                test.points,
                test.ratio(literal)
                if literal
                else test.statistic / self.search.critical(test, alpha),
                test.hypothesis.name,
            )
            for test in self.search.declared(evidence)
        ]

    def epoch_blocks(self, evidence: Evidence) -> list[Block]:
        """The blocks that one epoch shows by itself."""
        count, dimension = evidence.reciprocal_residuals.shape
        if literal := self.budget.literal:
            alpha = min(_LOOSEST_SEARCH, count * literal.alpha(dimension))
            return self.search.blocks(evidence.scaled(self.typical_widening), alpha)
        blocks = self.blocks(evidence.scaled(self.tails), self.budget.alpha)
        noisiness = _noisiness(evidence, blocks) if blocks else 1.0
        # Weather moves neighbours together, and seldom one prism for several shots in a row.
        factors = [noisiness * (self.weather if len(one.members) > 1 else 1.0) for one in blocks]
        pairs = zip(blocks, factors, strict=True)
        return [replace(one, ratio=one.ratio / by) for one, by in pairs if one.ratio > by]

    def blocks(
        self,
        evidence: Evidence,
        alpha: float,
        factors: Floats | None = None,
        sizes: Sequence[int] = (),
    ) -> list[Block]:
        """`factors` raise the critical values of blocks up to each of the `sizes`, and beyond."""
        if evidence.redundancy < 1:
            return []
        blocks = []
        found = [one for part in self._apart(evidence) for one in self.search.blocks(part, alpha)]
        for block in found:
            factor = 1.0 if factors is None else factors[np.searchsorted(sizes, len(block.members))]
            if (ratio := float(block.ratio / factor / self.allowance(block.members))) > 1:
                blocks.append(self._pruned(replace(block, ratio=ratio), evidence))
        return blocks

    def _pruned(self, block: Block, evidence: Evidence) -> Block:
        """On a slide, firm points stand among moving ones, and the search may skip over fast ones.

        So a member needs plain evidence of its own, or some and a neighbour that has.
        """
        if not self.fast.any():
            return block
        statistics = evidence.point_shifts[1][block.members]
        needed = tuning.OWN_EVIDENCE * self.tails
        plain = statistics >= min(needed, statistics.max())
        beside = np.isin(block.members, self.search.around(block.members[plain]))
        return block.only(plain | (beside & (statistics > needed / 2)))

    def _apart(self, evidence: Evidence) -> list[Evidence]:
        """Fast points form no blocks with slow ones, or a firm neighbour would be named too."""
        fast = self.fast & evidence.measured
        if not fast.any() or evidence.full_weights is not None:
            return [evidence]
        statistic = float(evidence.point_shifts[1][fast].sum())
        redundancy = evidence.reciprocal_residuals[fast].size
        sides = [
            evidence.only(fast, statistic, redundancy),
            evidence.only(~fast, evidence.statistic - statistic, evidence.redundancy - redundancy),
        ]
        return [side for side in sides if side.redundancy > 0]

    def allowance(self, members: Indices) -> float:
        """The errors of learning are each point's own, so in a block they mostly average out.

        What stays is that a mean with learnt weights is less sure than they say.
        """
        of_mean = 1 + 4 / self.freedom[members].mean()
        return float(of_mean + (self._widening[members].mean() - of_mean) / np.sqrt(len(members)))

    @property
    def typical_widening(self) -> float:
        return float(np.partition(self._widening, len(self.freedom) // 2)[len(self.freedom) // 2])

    @cached_property
    def _widening(self) -> Floats:
        return self.budget.widening(len(self.network.axes), self.freedom)


def _noisiness(evidence: Evidence, blocks: Sequence[Block]) -> float:
    """How much noisier than usual the typical point outside the blocks is just now."""
    others = evidence.measured.copy()
    for block in blocks:
        if len(block.members) > 1:
            others[block.members] = False
    if others.sum() < _FEWEST_TO_JUDGE_NOISE:
        return 1.0
    statistics = evidence.point_shifts[1][others]
    typical = np.median(statistics) / special.chdtri(evidence.weights.shape[1], 0.5)
    # A block pulls the residuals of the others; what is left after it cannot be pulled.
    lone = sorted((one.statistic for one in blocks if len(one.members) == 1), reverse=True)
    explained = [one.statistic for one in blocks if len(one.members) > 1] + lone[:_FEW_ASTRAY]
    left = evidence.statistic - sum(explained)
    factor = min(float(typical), left / evidence.redundancy)
    return float(np.clip(factor / _NOISY_EPOCH, 1.0, tuning.NOISIEST_EPOCH))
