"""The tests of one epoch: the overall test, the point tests and the search over each window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from monitor.geodesy.adjustment import Adjustment, Evidence, estimate_shifts
from monitor.geodesy.arrays import Floats, Mask, quadratic_forms, traces
from monitor.geodesy.scan import Block, Scanner
from monitor.values.results import OverallTest
from monitor.watch.budget import Budget
from monitor.watch.network import Network, Shifts
from monitor.watch.observation import Observation

_FEWEST_TO_JUDGE_NOISE = 8
_NOISY_DAY = 1.2
_NOISIEST_DAY = 4.0


@dataclass(frozen=True)
class Find:
    block: Block
    window: int


@dataclass(frozen=True)
class Detector:
    network: Network
    scanner: Scanner
    budget: Budget
    is_reference: Mask
    freedom: Floats
    """Of each point's learnt noise."""

    def fits(self, observations: Sequence[Observation], points: Mask) -> list[Adjustment]:
        return [
            observation.fit(points[placement.rows])
            for observation, placement in zip(observations, self.network.placements, strict=True)
        ]

    def overall(self, evidence: Evidence) -> OverallTest | None:
        if evidence.redundancy < 1:
            return None
        freedom = float(self.freedom[traces(evidence.weights) > 0].mean())
        return self.budget.overall(evidence.statistic, evidence.redundancy, freedom)

    def search(self, evidence: Evidence, window: int) -> list[Find]:
        """The blocks that moved, by a measure that allows for learnt noise and for a noisy day."""
        if evidence.redundancy < 1:
            return []
        count, dimension = evidence.reciprocal_residuals.shape
        alpha = self.budget.search_alpha(window, count, dimension)
        blocks = self.scanner.search(evidence, alpha, self.is_reference)
        if not blocks:
            return []
        widening = self.budget.widening(count, dimension, self.freedom)
        noisiness = 1.0 if self.budget.literal else _noisiness(evidence, blocks)
        finds = []
        for block in blocks:
            # The errors of learning are each point's own, so in a block they average out.
            allowance = 1 + (widening[block.members].mean() - 1) / np.sqrt(len(block.members))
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
        if outside.any():
            shift, covariance = shifts.each()
            inverse = np.linalg.inv(covariance)
            normals = np.where(outside[:, None, None], inverse, normals)
            reciprocal = np.where(
                outside[:, None], (inverse @ shift[..., None])[..., 0], reciprocal
            )
        count, dimension = reciprocal.shape
        critical, noncentrality = self.budget.point_test(count, dimension, self.freedom)
        statistic = estimate_shifts(reciprocal, normals, shifts.weights)[1]
        unmeasured = np.einsum("nii->ni", shifts.weights) == 0
        filled = normals + np.eye(dimension) * (unmeasured * traces(normals)[:, None])[:, None]
        weakest = np.linalg.eigvalsh(filled)[:, 0]
        detectable = shifts.present & (weakest > 1e-7 * traces(shifts.weights))
        return (
            np.where(shifts.present, statistic / critical, np.nan),
            np.sqrt(noncentrality / np.where(detectable, weakest, np.nan)),
        )


def _noisiness(evidence: Evidence, blocks: Sequence[Block]) -> float:
    """How much noisier than usual the typical point outside the blocks is just now."""
    others = traces(evidence.weights) > 0
    for block in blocks:
        if len(block.members) > 1:
            others[block.members] = False
    if others.sum() < _FEWEST_TO_JUDGE_NOISE:
        return 1.0
    statistics = estimate_shifts(
        evidence.reciprocal_residuals[others],
        evidence.point_normals[others],
        evidence.weights[others],
    )[1]
    typical = np.median(statistics) / special.chdtri(evidence.weights.shape[1], 0.5)
    # A block pulls the residuals of the others; what is left after it cannot be pulled.
    left = evidence.statistic - sum(b.statistic for b in blocks if len(b.members) > 1)
    factor = min(float(typical), left / evidence.redundancy)
    return float(np.clip(factor / _NOISY_DAY, 1.0, _NOISIEST_DAY))


def significance(shift: Floats, covariance: Floats) -> Floats:
    """V of a shift, or of each of a stack."""
    return quadratic_forms(np.linalg.inv(covariance), shift)
