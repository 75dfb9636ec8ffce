"""When most points move, each step of a search is misled by the datum that they all bend.

The reference points then give a second start: every other point is judged against them alone.
"""

from collections.abc import Sequence

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Mask, quadratic_forms, traces
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan.crowd import SetAside, outliers
from monitor.geodesy.scan.joint import Block

_LEVEL = 0.01
"""The rate at which sound reference points lose one of their number as an anchor."""


def accused(blocks: Sequence[Block], points: Mask) -> int:
    """How many of these points the blocks name."""
    return sum(int(points[block.members].sum()) for block in blocks)


def most_moved(evidence: Evidence, blocks: Sequence[Block]) -> bool:
    measured = np.count_nonzero(traces(evidence.weights))
    return bool(2 * sum(len(block.members) for block in blocks) >= measured)


def disputed_anchors(evidence: Evidence, blocks: Sequence[Block], reference: Mask) -> Mask | None:
    """The reference points that kept their shape, if `blocks` name some and may be wrong to."""
    number = accused(blocks, reference)
    if not number or (number == 1 and not most_moved(evidence, blocks)):
        return None
    measured = traces(evidence.weights) > 0
    rows, others = np.flatnonzero(reference & measured), np.flatnonzero(~reference & measured)
    if not len(others) or not evidence.absorbed.size:
        return None
    critical = critical_statistic(_LEVEL / len(rows), evidence.weights.shape[1])
    anchors = reference & measured
    anchors[outliers(SetAside(evidence, others).remaining, rows, critical)] = False
    return anchors if accused(blocks, anchors) else None


def seen_from(evidence: Evidence, anchors: Mask) -> Evidence | None:
    """The other points' shifts as if independent, in a datum that they cannot bend.

    None if the anchors are too few to hold a datum.
    """
    rows = np.flatnonzero(~anchors & (traces(evidence.weights) > 0))
    fit = SetAside(evidence, rows)
    if not fit.keeps_datum:
        return None
    weights, shifts = np.zeros_like(evidence.weights), np.zeros_like(evidence.reciprocal_residuals)
    weights[rows], shifts[rows] = np.linalg.inv(fit.covariances), fit.shifts
    return Evidence(
        reciprocal_residuals=(weights @ shifts[..., None])[..., 0],
        weights=weights,
        absorbed=evidence.absorbed[..., :0],
        statistic=float(quadratic_forms(weights, shifts).sum()),
        redundancy=fit.shifts.size,
    )
