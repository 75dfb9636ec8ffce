"""Results as plain dictionaries, ready for JSON: what is infinite or unknown is None.

The keys that do not explain themselves:

- A test's `f` is `v` / `q`, and its `ratio` is `f` over the critical value. The `ratio` of a block
  in `moved` is over the critical value of the whole search, so it is always above 1.
- A block is estimated with all other blocks in the model. Its `group` names the declared hypothesis
  that has just its points. The `doubtful` members of a trough are those that sink less than 3 σ.
- A point test holds if that point alone moved; `w` is its test along each axis.
- `mdd` holds the semi-axes of the minimal detectable deformation, largest first, and is None in a
  direction that the transformation absorbs. `mdd_shift` is the furthest that a member moves in it.
- After a scan, `hypotheses` lists only single points and the blocks that were found.
- `indistinguishable_from` names the hypotheses that give the same test, whatever the data.
- Reference = `matrix` · current + `translation`. Of the `parameters`, `tx` to `tz` move the
  centroid, `rx` to `rz` form a rotation vector, `scale` is the natural logarithm of the scale, and
  `axx` to `azz` are the affine matrix less the unit matrix.
- `adjusted` places all points as if nothing had moved, also those that only one epoch has. For
  geocentric input it stays geocentric, while shifts and transformation are in `frame`.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from monitor.geodesy.arrays import Floats
from monitor.geodesy.declared import HypothesisTest
from monitor.geodesy.exhaustive import Tested
from monitor.geodesy.horizon import Horizon
from monitor.geodesy.levels import BMethod
from monitor.geodesy.outcome import Outcome
from monitor.geodesy.plain import Summary, plain
from monitor.geodesy.scan import Block
from monitor.geodesy.testing import OverallTest, PointTests
from monitor.geodesy.verdict import twins


def analysis_summary(analysis: Outcome) -> Summary:
    connection, verdict, names = analysis.connection, analysis.verdict, analysis.names
    pair, adjusted = connection.pair, analysis.adjusted
    taking_part = {*names, *pair.excluded}
    summary: Summary = {
        "model": connection.model,
        "dimension": pair.dimension,
        "points": len(names),
        "redundancy": analysis.overall.q,
        "lambda0": analysis.levels.lambda0,
        "levels": levels_summary(analysis.levels, pair.dimension),
        "frame": frame_summary(pair.horizon),
        "overall": overall_summary(analysis.overall),
        "moved": [block_summary(block, names) for block in verdict.moved],
        "unexplained": analysis.unexplained,
        "search": {
            "method": verdict.method,
            "alpha": verdict.alpha,
            "max_size": verdict.largest_size,
            "capped": verdict.capped,
            "untestable": verdict.untestable,
            "untestable_examples": [
                {"kind": kind, "points": _named(rows, names)}
                for kind, rows in verdict.untestable_examples
            ],
        },
        "tested": verdict.tested,
        "hypotheses": _best(analysis),
        "declared": [declared_summary(test, analysis.levels) for test in analysis.declared],
        "point_tests": _point_tests(analysis.point_tests, names),
        "transformation": _transformation(analysis),
        "adjusted": dict(zip(adjusted.names, adjusted.coordinates.tolist(), strict=True)),
        "only_in_reference": [name for name in pair.reference.names if name not in taking_part],
        "only_in_current": [name for name in pair.current.names if name not in taking_part],
        "excluded": list(pair.excluded),
        "warnings": list(analysis.warnings),
    }
    if analysis.reference_points is not None:
        test = analysis.reference_test
        summary["reference_points"] = {
            "points": _named(np.flatnonzero(analysis.reference_points), names),
            "test": test and overall_summary(test),
        }
    if analysis.compare:
        summary["comparisons"] = {
            method: {
                names[row]: {"shift": plain(own.shifts[row]), "ratio": float(own.ratios[row])}
                for row in own.moved
            }
            for method, own in analysis.comparisons.items()
        }
    return summary


def levels_summary(levels: BMethod, dimension: int) -> Summary:
    return {
        "alpha0": levels.alpha(1),
        "power": levels.power,
        "critical_w": math.sqrt(levels.critical_f(1)),
        "critical_point_f": levels.critical_f(dimension),
    }


def frame_summary(horizon: Horizon | None) -> Summary:
    if horizon is None:
        return {"axes": "reference"}
    return {
        "axes": "east-north-up",
        "latitude": math.degrees(horizon.latitude),
        "longitude": math.degrees(horizon.longitude),
        "origin": horizon.origin.tolist(),
        "directions": horizon.axes.tolist(),
    }


def overall_summary(test: OverallTest) -> Summary:
    return {
        "f": test.f,
        "critical": test.critical,
        "ratio": test.ratio,
        "rejected": test.rejected,
        "v": test.statistic,
        "q": test.q,
        "alpha": test.alpha,
    }


def block_summary(block: Block, names: Sequence[str]) -> Summary:
    summary = {
        "points": _named(block.members, names),
        "shift": plain(block.shift),
        "sigma": _sigmas(block.covariance),
        "covariance": plain(block.covariance),
        "kind": block.kind,
        "ratio": float(block.ratio),
        "doubtful": _named(block.doubtful, names),
    }
    if block.group is not None:
        summary["group"] = block.group
    if block.member_shifts is not None:
        summary["shifts"] = plain(block.member_shifts)
    return summary


def limits_summary(test: HypothesisTest, levels: BMethod) -> Summary:
    """What is known of a hypothesis before anything is measured."""
    return {
        "name": test.hypothesis.name,
        "kind": test.hypothesis.kind,
        "points": list(test.points),
        "unknowns": list(test.specification.labels),
        "q": test.q,
        "testable": test.testable,
        "absorbed": len(test.specification.labels) - test.q,
        "indistinguishable_from": list(test.indistinguishable_from),
        "mdd": plain(test.mdd(levels)),
        "mdd_axes": plain(test.mdd_axes),
        "mdd_shift": plain(test.largest_undetected_shift(levels)),
    }


def declared_summary(test: HypothesisTest, levels: BMethod) -> Summary:
    outcome = {
        "f": test.statistic / max(test.q, 1),
        "ratio": test.ratio(levels),
        "estimate": plain(test.estimate),
        "sigma": _sigmas(test.covariance),
        "covariance": plain(test.covariance),
        "shifts": plain(test.shifts),
    }
    return (
        limits_summary(test, levels)
        | (outcome if test.testable else dict.fromkeys(outcome))
        | {"rejected": test.ratio(levels) > 1}
    )


def _best(analysis: Outcome) -> list[Summary]:
    best = [_tested(tested, analysis.names) for tested in analysis.verdict.best]
    for own, places in zip(best, twins(analysis.connection, analysis.verdict.best), strict=True):
        own["indistinguishable_from"] = [
            {"kind": best[place]["kind"], "points": best[place]["points"]} for place in places
        ]
    return best


def _tested(tested: Tested, names: Sequence[str]) -> Summary:
    return {
        "kind": tested.kind,
        "points": _named(tested.members, names),
        "q": int(tested.q),
        "f": float(tested.statistic / tested.q),
        "ratio": float(tested.ratio),
        "estimate": plain(tested.estimate),
        "sigma": _sigmas(tested.covariance),
        "covariance": plain(tested.covariance),
    }


def _point_tests(tests: PointTests, names: Sequence[str]) -> Summary:
    columns = (
        tests.f,
        tests.ratios,
        tests.shifts,
        tests.sigmas,
        tests.w,
        tests.mdd,
        tests.mdd_axes[:, 0],
    )
    return {
        name: {
            "f": f,
            "ratio": ratio,
            "q": q,
            "shift": shift,
            "sigma": sigma,
            "w": w,
            "mdd": mdd,
            "weakest_direction": direction,
        }
        for name, q, f, ratio, shift, sigma, w, mdd, direction in zip(
            names, tests.q.tolist(), *map(plain, columns), strict=True
        )
    }


def _transformation(analysis: Outcome) -> Summary:
    parameters = analysis.parameters
    parts = {
        part.name: {
            "matrix": plain(part.transformation.matrix),
            "translation": plain(part.transformation.translation),
        }
        for part in analysis.connection.parts
    }
    values = zip(parameters.names, plain(parameters.values), plain(parameters.sigmas), strict=True)
    return {
        **parts.pop("", {}),
        "parameters": {name: {"value": value, "sigma": sigma} for name, value, sigma in values},
        "covariance": plain(parameters.covariance),
        "subsets": parts,
    }


def _named(rows: Iterable[int], names: Sequence[str]) -> list[str]:
    return [names[row] for row in rows]


def _sigmas(covariance: Floats) -> Any:
    return plain(np.sqrt(covariance.diagonal().clip(0)))
