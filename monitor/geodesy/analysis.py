"""The whole comparison of two epochs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.geodesy import comparison
from monitor.geodesy.arrays import Floats, Mask
from monitor.geodesy.connection import Connection, connect
from monitor.geodesy.declared import HypothesisTest, evaluate
from monitor.geodesy.estimates import (
    Parameters,
    adjust_alone,
    adjusted_field,
    displacements_from,
    parameters_of,
)
from monitor.geodesy.exhaustive import DEFAULT_CAP
from monitor.geodesy.extension import Constraint, Extensions, Parameter
from monitor.geodesy.field import PointField
from monitor.geodesy.hypotheses import Hypothesis, check_declared, groups_of
from monitor.geodesy.levels import BMethod, critical_statistic
from monitor.geodesy.names import listed, matching
from monitor.geodesy.pairing import pair_up, states_precision
from monitor.geodesy.testing import TOO_GOOD, OverallTest, PointTests, choose_levels
from monitor.geodesy.transformation import Model, check_model
from monitor.geodesy.verdict import (
    DEFAULT_ALPHA,
    Search,
    SearchOptions,
    Verdict,
    reach_verdict,
)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyse`. Arrays have a row for each of `names`, in metres."""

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

    def to_dict(self) -> dict[str, Any]:
        """What `deformon analyse --json` prints."""
        from monitor.geodesy.summary import analysis_summary

        return analysis_summary(self)

    def __repr__(self) -> str:
        moved = [listed([self.names[row] for row in each.members]) for each in self.verdict.moved]
        return f"<Analysis of {len(self.names)} points, moved: {'; '.join(moved) or 'none'}>"

    @cached_property
    def _in_stable_datum(self) -> tuple[Floats, Floats]:
        stable = np.ones(len(self.names), dtype=bool)
        for block in self.verdict.moved:
            stable[block.members] = False
        rows = np.flatnonzero(stable if stable.any() else ~stable)
        return displacements_from(self.verdict.connection, rows)


def analyse(
    reference: PointField,
    current: PointField,
    *,
    model: Model = "congruence",
    alpha0: float | None = None,
    alpha_overall: float | None = None,
    power: float = 0.8,
    search: Search = "auto",
    max_size: int | None = None,
    reference_points: Iterable[str] | None = None,
    exclude: Iterable[str] | None = None,
    sigma: float | None = None,
    alpha_search: float = DEFAULT_ALPHA,
    max_hypotheses: int = DEFAULT_CAP,
    hypotheses: Iterable[Hypothesis] = (),
    compare: bool = False,
    cross_covariance: Floats | None = None,
    parameters: Iterable[Parameter] = (),
    constraints: Iterable[Constraint] = (),
    subsets: Mapping[str, Sequence[str]] | None = None,
) -> Analysis:
    """Connects two epochs, tests the connection, and names what moved.

    The keywords up to `compare` are the options of `deformon analyse`; `alpha0` is 0.001 unless
    it or `alpha_overall` is given. The last four extend the model: see docs/analysis.md.
    """
    check_model(model)
    options = SearchOptions(search, max_size, max_hypotheses, alpha_search)
    pair = pair_up(
        reference, current, model, exclude=exclude, sigma=sigma, cross_covariance=cross_covariance
    )
    hypotheses = check_declared(hypotheses, pair.known)
    extensions = Extensions(tuple(parameters), tuple(constraints), subsets or {})
    connection = connect(pair, model, extensions)
    levels = choose_levels(alpha0, alpha_overall, power, connection.evidence.redundancy)
    point_tests = PointTests(connection.evidence, levels)
    stable = matching(reference_points, pair.known, "--reference-points")
    mask = reference_mask(stable, pair.names)
    verdict = reach_verdict(
        connection, point_tests, options, mask, groups_of(hypotheses, pair.names)
    )
    declared = evaluate(hypotheses, connection.evidence, pair.names, pair.reference.positions)
    warnings = _warnings(connection, verdict, stable)
    if OverallTest.of(connection.evidence, levels).is_too_good:
        warnings.append(TOO_GOOD)
    if max_size is not None and verdict.method == "scan":
        warnings.append("--max-size is not used by the scan: add --search exhaustive")
    if sigma is not None and states_precision(reference) and states_precision(current):
        warnings.append("--sigma is not used, since both epochs state their own precision")
    return Analysis(
        connection, levels, point_tests, verdict, declared, mask, tuple(warnings), compare
    )


def reference_mask(reference_points: Collection[str], names: Sequence[str]) -> Mask | None:
    if not reference_points:
        return None
    chosen = set(reference_points)
    if chosen.isdisjoint(names):
        raise InputError(
            "--reference-points: none of them takes part, being excluded or in one epoch only; "
            "name others, or leave the option out"
        )
    return np.array([name in chosen for name in names])


def _warnings(connection: Connection, verdict: Verdict, stable: Sequence[str]) -> list[str]:
    pair, warnings = connection.pair, connection.warnings
    if stable and (absent := sorted(set(stable).difference(pair.names))):
        warnings.append(f"the reference points {listed(absent)} take no part")
    if verdict.capped:
        warnings.append(
            f"the exhaustive search reached its cap after subsets of {verdict.largest_size} "
            "points, so the verdict is the scan's: raise --max-hypotheses, or use --search scan"
        )
    return warnings
