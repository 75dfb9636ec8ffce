"""The tests of one epoch: the overall test, the point tests and the search over each window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from monitor.geodesy.adjustment import Adjustment, Evidence, estimate_shifts
from monitor.geodesy.arrays import Floats, Mask, quadratic_forms, traces
from monitor.geodesy.scan import Block
from monitor.values.results import OverallTest, RankedHypothesis
from monitor.watch.budget import Budget
from monitor.watch.coherence import NEIGHBOURHOOD
from monitor.watch.history import WINDOWS
from monitor.watch.instrument import Instrument
from monitor.watch.network import Network, Shifts
from monitor.watch.observation import Observation
from monitor.watch.search import SiteSearch
from monitor.watch.sitting import Sitting

_FEWEST_TO_JUDGE_NOISE = 8
_ALPHA_OF_ONE_LOOK = 1e-4
_LOOSEST_SEARCH = 0.2
_NOISY_DAY = 1.2
_NOISIEST_DAY = 4.0


@dataclass(frozen=True)
class Find:
    block: Block
    window: int


@dataclass(frozen=True)
class Verdict:
    """What a single epoch says."""

    overall: OverallTest
    finds: list[Find]
    suspect: Mask
    """The points of the finds."""
    fits: list[Adjustment]
    """Each instrument's, on the points that stand still."""
    evidence: Evidence
    """Of those fits together."""
    remaining_ratio: float
    """Of the overall test on that evidence."""
    declared: list[RankedHypothesis]


@dataclass(frozen=True)
class Detector:
    network: Network
    instruments: Sequence[Instrument]
    hypotheses: SiteSearch
    budget: Budget

    @cached_property
    def freedom(self) -> Floats:
        """Of each point's learnt noise."""
        doubt = self.network.gather([1 / one.channels.freedom for one in self.instruments])
        with np.errstate(divide="ignore"):
            return 1 / doubt

    def test(self, sittings: Sequence[Sitting], moving: Mask) -> Verdict | None:
        """The overall test of all points; the search among those not yet known to move."""
        observations = [sitting.observation for sitting in sittings]
        fits, evidence = self._fit(observations, np.ones_like(moving))
        overall = self.overall(evidence)
        if overall is None:
            return None
        declared = self._declared(evidence)
        if moving.any():
            fits, evidence = self._fit(observations, ~moving)
        finds = self._finds(evidence, 1, self.budget.alpha())
        if finds and moving.any():
            # The few points left may be those that moved: let the known ones help to take sides.
            _, wider = self._fit([one.following() for one in sittings], np.ones_like(moving))
            finds = _without(self._finds(wider, 1, self.budget.alpha()), moving) or finds
        suspect = np.zeros_like(moving)
        for find in finds:
            suspect[find.block.members] = True
        if finds:
            fits, evidence = self._fit(observations, ~moving & ~suspect)
        rest = self.overall(evidence) if finds or moving.any() else overall
        ratio = rest.ratio if rest else 0.0
        return Verdict(overall, finds, suspect, fits, evidence, ratio, declared)

    def search(self, means: Sequence[Observation], points: Mask, window: int) -> list[Find]:
        return self._finds(self._fit(means, points)[1], window, self.budget.alpha())

    def search_once(self, observations: Sequence[Observation]) -> list[Find]:
        """For a slow change that is looked for only once in a site's life."""
        evidence = self._fit(observations, np.ones(len(self.network.names), dtype=bool))[1]
        return self._finds(evidence, WINDOWS[-1], _ALPHA_OF_ONE_LOOK)

    def overall(self, evidence: Evidence) -> OverallTest | None:
        if evidence.redundancy < 1:
            return None
        freedom = float(self.freedom[traces(evidence.weights) > 0].mean())
        return self.budget.overall(evidence.statistic, evidence.redundancy, freedom)

    def _declared(self, evidence: Evidence) -> list[RankedHypothesis]:
        literal, alpha = self.budget.literal, self.budget.alpha()
        return [
            RankedHypothesis(
                test.hypothesis.kind,
                test.points,
                test.ratio(literal)
                if literal
                else test.statistic / self.hypotheses.critical(test, alpha),
                test.hypothesis.name,
            )
            for test in self.hypotheses.declared(evidence)
        ]

    def _fit(
        self, observations: Sequence[Observation], points: Mask
    ) -> tuple[list[Adjustment], Evidence]:
        fits = [observation.fit(points) for observation in observations]
        return fits, self.network.evidence(fits)

    def _finds(self, evidence: Evidence, window: int, alpha: float) -> list[Find]:
        """The blocks that moved, by a measure that allows for what the noise is really like."""
        if evidence.redundancy < 1:
            return []
        count, dimension = evidence.reciprocal_residuals.shape
        if literal := self.budget.literal:
            if evidence.statistic <= evidence.redundancy * literal.critical_f(evidence.redundancy):
                return []
            alpha = min(_LOOSEST_SEARCH, count * literal.alpha(dimension))
        blocks = self.hypotheses.blocks(evidence, alpha)
        if literal or not blocks:
            return [Find(block, window) for block in blocks]
        widening = self.budget.widening(count, dimension, self.freedom)
        coherence = max(instrument.coherence[window] for instrument in self.instruments)
        noisiness = _noisiness(evidence, blocks)
        finds = []
        for block in blocks:
            size = len(block.members)
            # The errors of learning are each point's own, so in a block they average out.
            allowance = 1 + (widening[block.members].mean() - 1) / np.sqrt(size)
            allowance *= 1 + coherence * (min(size, 2 * NEIGHBOURHOOD) - 1)
            ratio = float(block.ratio / allowance / noisiness)
            if ratio > 1:
                finds.append(Find(replace(block, ratio=ratio), window))
        return finds

    def point_tests(self, evidence: Evidence, shifts: Shifts) -> tuple[Floats, Floats]:
        """Each point's test ratio and minimal detectable shift; NaN where it was not tested.

        Points outside the datum are tested against it, so that none smears into another.
        """
        reciprocal, normals = evidence.reciprocal_residuals, evidence.point_normals
        outside = shifts.present & (traces(evidence.weights) == 0)
        statistic = evidence.point_shifts[1]
        if outside.any():
            shift, covariance = shifts.each()
            inverse = np.linalg.inv(covariance)
            normals = np.where(outside[:, None, None], inverse, normals)
            reciprocal = np.where(
                outside[:, None], (inverse @ shift[..., None])[..., 0], reciprocal
            )
            statistic = estimate_shifts(reciprocal, normals, shifts.weights)[1]
        count, dimension = reciprocal.shape
        critical, noncentrality = self.budget.point_test(count, dimension, self.freedom)
        unmeasured, filled = np.einsum("nii->ni", shifts.weights) == 0, normals.copy()
        np.einsum("nii->ni", filled)[...] += unmeasured * traces(normals)[:, None]
        weakest = np.linalg.eigvalsh(filled)[:, 0]
        detectable = shifts.present & (weakest > 1e-7 * traces(shifts.weights))
        return (
            np.where(shifts.present, statistic / critical, np.nan),
            np.sqrt(noncentrality / np.where(detectable, weakest, np.nan)),
        )


def _without(finds: Sequence[Find], points: Mask) -> list[Find]:
    remaining = [(find, find.block.members[~points[find.block.members]]) for find in finds]
    return [
        Find(replace(find.block, members=members), find.window)
        for find, members in remaining
        if len(members)
    ]


def _noisiness(evidence: Evidence, blocks: Sequence[Block]) -> float:
    """How much noisier than usual the typical point outside the blocks is just now."""
    others = traces(evidence.weights) > 0
    for block in blocks:
        if len(block.members) > 1:
            others[block.members] = False
    if others.sum() < _FEWEST_TO_JUDGE_NOISE:
        return 1.0
    statistics = evidence.point_shifts[1][others]
    typical = np.median(statistics) / special.chdtri(evidence.weights.shape[1], 0.5)
    # A block pulls the residuals of the others; what is left after it cannot be pulled.
    left = evidence.statistic - sum(b.statistic for b in blocks if len(b.members) > 1)
    factor = min(float(typical), left / evidence.redundancy)
    return float(np.clip(factor / _NOISY_DAY, 1.0, _NOISIEST_DAY))


def significance(shift: Floats, covariance: Floats) -> Floats:
    """V of a shift, or of each of a stack."""
    return quadratic_forms(np.linalg.inv(covariance), shift)
