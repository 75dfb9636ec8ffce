"""The report of a comparison of two epochs: the plan with arrows and ellipses, and the tests."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from monitor.figures import words
from monitor.figures.plan import STATES, Outline, Plan, PointState
from monitor.geodesy.analysis import Analysis
from monitor.geodesy.levels import critical_statistic
from monitor.reports.document import document, write
from monitor.values.results import Floats
from monitor.watch.wording import described_shift, millimetres

CONFIDENCE = 0.95
_AXES = {1: (2,), 2: (0, 1), 3: (0, 1, 2)}


def write_analysis_report(path: Path, result: Analysis, files: tuple[str, str]) -> None:
    """`files` names the reference and the current epoch."""
    summary = result.to_dict()
    axes, states = _AXES[summary["dimension"]], _states(result, summary)
    limits = [test["mdd"][0] for test in summary["point_tests"].values()]
    detectable = [limit for limit in limits if limit is not None]
    html = document(
        "analysis.html",
        files=files,
        result=summary,
        axes=axes,
        plan=_plan(result, summary, states).draw(),
        blocks=[
            (f"Block {index + 1}", block, described_shift(np.array(block["shift"]), axes))
            for index, block in enumerate(summary["moved"])
        ],
        ranked=[
            (words.hypothesis(h["kind"], h["points"]), h["ratio"]) for h in summary["hypotheses"]
        ],
        points=[
            (name, state, STATES[state], shift, np.sqrt(covariance.diagonal().clip(0)))
            for name, state, shift, covariance in zip(
                result.names,
                states,
                result.displacements,
                result.displacement_covariances,
                strict=True,
            )
        ],
        typical_mdd=float(np.median(detectable)) if detectable else None,
    )
    write(path, html)


def _states(result: Analysis, summary: dict[str, Any]) -> list[PointState]:
    blocks, tests = summary["moved"], summary["point_tests"]
    claims: list[tuple[PointState, set[str]]] = [
        ("moving", {name for block in blocks for name in block["points"]}),
        ("suspect", {name for block in blocks for name in block["doubtful"]}),
        ("untested", {name for name, test in tests.items() if not test["q"]}),
        ("reference", set(summary.get("reference_points", {}).get("points", ()))),
    ]
    return [next((s for s, names in claims if name in names), "still") for name in result.names]


def _plan(result: Analysis, summary: dict[str, Any], states: list[PointState]) -> Plan:
    axes, count = np.array(_AXES[summary["dimension"]]), len(result.names)

    def in_three_columns(values: Floats) -> Floats:
        padded = np.full((count, 3), np.nan)
        padded[:, axes] = values
        return padded

    # The plan shows the ellipse of east and north alone.
    widening = critical_statistic(1 - CONFIDENCE, min(len(axes), 2))
    regions = np.full((count, 3, 3), np.nan)
    regions[:, axes[:, None], axes] = widening * result.displacement_covariances
    rows = {name: row for row, name in enumerate(result.names)}
    return Plan(
        names=result.names,
        states=states,
        position=in_three_columns(result.connection.pair.reference.positions),
        shift=in_three_columns(result.displacements),
        noise=0.0,
        outlines=[
            Outline(
                f"Block {index + 1}: {millimetres(math.hypot(*block['shift']))}",
                [rows[name] for name in block["points"]],
            )
            for index, block in enumerate(summary["moved"])
        ],
        regions=regions,
        region_label=f"{100 * CONFIDENCE:.0f} % confidence, at the arrows' scale",
    )
