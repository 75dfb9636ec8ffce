"""The whole comparison of two epochs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.geodesy.arrays import Floats, Mask
from monitor.geodesy.connection import Connection, connect
from monitor.geodesy.declared import evaluate
from monitor.geodesy.exhaustive import DEFAULT_CAP
from monitor.geodesy.extension import Constraint, Extensions, Parameter
from monitor.geodesy.field import PointField
from monitor.geodesy.hypotheses import Hypothesis, check_declared, groups_of
from monitor.geodesy.names import listed, matching
from monitor.geodesy.outcome import Outcome
from monitor.geodesy.pairing import pair_up, states_precision
from monitor.geodesy.summary import analysis_summary
from monitor.geodesy.testing import TOO_GOOD, OverallTest, PointTests, choose_levels
from monitor.geodesy.transformation import Model, check_model
from monitor.geodesy.verdict import (
    DEFAULT_ALPHA,
    Search,
    SearchOptions,
    Verdict,
    reach_verdict,
)


class Analysis(Outcome):
    """The result of `analyse`. Arrays have a row for each of `names`, in metres."""

    def to_dict(self) -> dict[str, Any]:
        """What `deformon analyse --json` prints."""
        return analysis_summary(self)

    def __repr__(self) -> str:
        moved = [listed([self.names[row] for row in each.members]) for each in self.verdict.moved]
        return f"<Analysis of {len(self.names)} points, moved: {'; '.join(moved) or 'none'}>"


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
