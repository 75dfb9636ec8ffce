"""What the comparison of two epochs has found, and what follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.geodesy import comparison
from monitor.geodesy.arrays import Floats, Mask
from monitor.geodesy.connection import Connection
from monitor.geodesy.declared import HypothesisTest, evaluate
from monitor.geodesy.estimates import (
    Parameters,
    adjust_alone,
    adjusted_field,
    displacements_from,
    parameters_of,
)
from monitor.geodesy.field import PointField
from monitor.geodesy.hypotheses import Hypothesis, check_declared
from monitor.geodesy.levels import BMethod, critical_statistic
from monitor.geodesy.testing import OverallTest, PointTests
from monitor.geodesy.verdict import (
    Verdict,
)


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """Arrays have a row for each of `names`, in metres."""

    connection: Connection
    levels: BMethod
    point_tests: PointTests
    verdict: Verdict
    declared: Sequence[HypothesisTest]
    reference_points: Mask | None
    warnings: tuple[str, ...]
    compare: bool

    @property
    def names(self) -> tuple[str, ...]:
        """The points that both epochs have, less those excluded."""
        return self.connection.pair.names

    @cached_property
    def overall(self) -> OverallTest:
        return OverallTest.of(self.connection.evidence, self.levels)

    @cached_property
    def parameters(self) -> Parameters:
        return parameters_of(self.connection)

    @cached_property
    def adjusted(self) -> PointField:
        return adjusted_field(self.connection)

    @cached_property
    def reference_test(self) -> OverallTest | None:
        """Whether the reference points kept their shape; None if they are too few to tell."""
        if self.reference_points is None:
            return None
        rows = np.flatnonzero(self.reference_points)
        evidence = adjust_alone(self.verdict.connection, rows).evidence
        return OverallTest.of(evidence, self.levels) if evidence.redundancy > 0 else None

    @property
    def unexplained(self) -> bool:
        """Whether the epochs disagree beyond chance, although nothing is named as moved."""
        tests = self.overall, self.reference_test, *self.declared
        return not self.verdict.moved and any(
            test.statistic > critical_statistic(self.verdict.alpha, test.q)
            for test in tests
            if test is not None and test.q
        )

    @property
    def displacements(self) -> Floats:
        """Current minus reference, in the datum of the points that did not move."""
        return self._in_stable_datum[0]

    @property
    def displacement_covariances(self) -> Floats:
        return self._in_stable_datum[1]

    @cached_property
    def comparisons(self) -> dict[str, comparison.Comparison]:
        """What the conventional methods say, at the level of the point test."""
        connection = self.connection
        differences, columns = connection.unexplained, connection.design.free
        covariance = connection.pair.difference_covariance(connection.maps)
        alpha = self.levels.alpha(connection.pair.dimension)
        return {
            "confidence_ellipsoids": comparison.confidence_ellipsoids(
                differences, covariance, columns, alpha, self.reference_points
            ),
            "point_snooping": comparison.snoop_points(connection.evidence, alpha),
            "iwst": comparison.iwst(differences, covariance, columns, alpha),
        }

    def test(self, hypothesis: Hypothesis) -> HypothesisTest:
        """Tests one more hypothesis, without adjusting again."""
        pair = self.connection.pair
        check_declared([hypothesis], pair.known)
        return evaluate(
            [hypothesis], self.connection.evidence, self.names, pair.reference.positions
        )[0]

    @cached_property
    def _in_stable_datum(self) -> tuple[Floats, Floats]:
        stable = np.ones(len(self.names), dtype=bool)
        for block in self.verdict.moved:
            stable[block.members] = False
        rows = np.flatnonzero(stable if stable.any() else ~stable)
        return displacements_from(self.verdict.connection, rows)
