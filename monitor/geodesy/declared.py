"""The test of declared hypotheses (eq. 18), their estimates (eq. 42) and their limits (eq. 47)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, traces
from monitor.geodesy.covariance import rows_of
from monitor.geodesy.hypotheses import Hypothesis, Specification
from monitor.geodesy.levels import BMethod
from monitor.geodesy.testing import ABSORBED, with_fixed_signs


@dataclass(frozen=True)
class HypothesisTest:
    hypothesis: Hypothesis
    points: tuple[str, ...]
    """Those of its points that were measured."""
    specification: Specification
    root: Floats
    """R, with a column for each testable direction, where R Rᵀ is the estimate's covariance."""
    standardised: Floats
    """Rᵀ Cᵀ r̂: q independent standard normal variates, if nothing moved."""
    indistinguishable_from: tuple[str, ...] = ()
    """The other hypotheses that give the same test, whatever the data."""

    @property
    def q(self) -> int:
        """The number of unknowns, less those that the transformation absorbs."""
        return len(self.standardised)

    @property
    def testable(self) -> bool:
        return self.q > 0

    @property
    def statistic(self) -> float:
        """V."""
        return float(self.standardised @ self.standardised)

    @property
    def estimate(self) -> Floats:
        """∇̂, in the order of `specification.labels`. It has nothing along what is absorbed."""
        return self.root @ self.standardised

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T

    @property
    def shifts(self) -> Floats:
        """C ∇̂ (eq. 43): a row for each of `points`."""
        return self.specification.columns @ self.estimate

    def ratio(self, levels: BMethod) -> float:
        return self.statistic / (self.q * levels.critical_f(self.q)) if self.q else 0.0

    def mdd(self, levels: BMethod) -> Floats:
        """The semi-axes of the minimal detectable ∇ where it is testable, largest first."""
        return float(np.sqrt(levels.lambda0)) * self._principal[1]

    @property
    def mdd_axes(self) -> Floats:
        """The unit vector of each semi-axis, as rows."""
        return with_fixed_signs(self._principal[0].T) if self.q else self.root.T

    def largest_undetected_shift(self, levels: BMethod) -> float:
        """The furthest that a point goes on that ellipsoid (eq. 48): metres, whatever ∇ holds."""
        if self.q < len(self.specification.labels) or not self.q:
            return float("inf")
        reach = np.linalg.norm(self.specification.columns @ self.root, ord=2, axis=(1, 2))
        return float(np.sqrt(levels.lambda0) * reach.max())

    @cached_property
    def _principal(self) -> tuple[Floats, Floats]:
        return np.linalg.svd(self.root, full_matrices=False)[:2]


def evaluate(
    hypotheses: Iterable[Hypothesis], evidence: Evidence, names: Sequence[str], positions: Floats
) -> list[HypothesisTest]:
    """Tests each hypothesis, leaving out points that `names` lacks or that have no weight."""
    if not (hypotheses := list(hypotheses)):
        return []
    rows = {names[row]: row for row in np.flatnonzero(traces(evidence.weights) > 0).tolist()}
    tests = []
    for hypothesis in hypotheses:
        own = hypothesis.specification(rows, positions)
        root = _root(evidence, own)
        reciprocal = np.einsum("niq,ni->q", own.columns, evidence.reciprocal_residuals[own.members])
        points = tuple(names[row] for row in own.members)
        tests.append(HypothesisTest(hypothesis, points, own, root, root.T @ reciprocal))
    return [
        replace(
            test,
            indistinguishable_from=tuple(
                other.hypothesis.name
                for other in tests
                if other is not test and _coincide(evidence, test, other)
            ),
        )
        for test in tests
    ]


def _root(evidence: Evidence, own: Specification) -> Floats:
    """The root of the inverse of Cᵀ Q_r̂ C, without the directions that are absorbed."""
    weighted, absorbed = _products(evidence, own, own)
    units = np.sqrt(weighted.diagonal().clip(0))
    units[units == 0] = 1.0
    values, vectors = np.linalg.eigh((weighted - absorbed) / np.outer(units, units))
    testable = values > ABSORBED
    root: Floats = vectors[:, testable] / np.sqrt(values[testable]) / units[:, None]
    return root


def _products(
    evidence: Evidence, first: Specification, second: Specification
) -> tuple[Floats, Floats]:
    """C₁ᵀ W C₂ and C₁ᵀ U Uᵀ C₂, whose difference is C₁ᵀ Q_r̂ C₂."""

    def inner(left: Floats, right: Floats) -> Floats:
        return np.tensordot(left, right, axes=([0, 1], [0, 1]))

    if evidence.full_weights is None:
        shared, left, right = np.intersect1d(first.members, second.members, return_indices=True)
        weighted = inner(first.columns[left], evidence.weights[shared] @ second.columns[right])
    else:
        weights = evidence.full_weights[np.ix_(_rows(first), _rows(second))]
        weighted = _flat(first).T @ weights @ _flat(second)
    absorbed = [inner(each.columns, evidence.absorbed[each.members]) for each in (first, second)]
    return weighted, absorbed[0] @ absorbed[1].T


def _rows(own: Specification) -> Indices:
    return rows_of(own.members, own.columns.shape[1])


def _flat(own: Specification) -> Floats:
    count, dimension, unknowns = own.columns.shape
    return own.columns.reshape(count * dimension, unknowns)


def _coincide(evidence: Evidence, first: HypothesisTest, second: HypothesisTest) -> bool:
    """Whether all canonical correlations between the two tests are 1."""
    if not first.q or first.q != second.q:
        return False
    if abs(first.statistic - second.statistic) > 1e-4 * (1 + first.statistic):
        return False
    weighted, absorbed = _products(evidence, first.specification, second.specification)
    correlations = first.root.T @ (weighted - absorbed) @ second.root
    return bool((correlations**2).sum() > first.q - 1e-6)
