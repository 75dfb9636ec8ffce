"""Points that each went their own way, when there are too many to take one at a time."""

import numpy as np

from monitor.geodesy.adjustment import Evidence, diagonal_blocks
from monitor.geodesy.arrays import Floats, Indices, transposed
from monitor.geodesy.covariance import rows_of
from monitor.geodesy.scan.joint import Block
from monitor.geodesy.scan.sums import (
    RIDGE,
    point_normals,
    point_tests,
    ridge,
    statistics,
)

_MOST_ROUNDS = 20
_LARGEST_SHARE = 0.75
"""Of the candidates. The quietest others keep the datum, even if they have moved too."""


class SetAside:
    """Gives each of these points a shift of its own, which comes to taking away its weight."""

    def __init__(self, evidence: Evidence, rows: Indices) -> None:
        count, dimension, unknowns = evidence.absorbed.shape
        # r̂ and U change alike, so they travel side by side.
        both = np.concatenate([evidence.reciprocal_residuals[..., None], evidence.absorbed], axis=2)
        own, weights, full = both[rows], evidence.weights.copy(), evidence.full_weights
        additions = ridge(np.einsum("nii->in", weights[rows])).T
        if full is None:
            inverses = np.linalg.inv(weights[rows] + additions[..., None] * np.eye(dimension))
            solved = inverses @ own
        else:
            chosen = rows_of(rows, dimension)
            ties = full[chosen]
            inverse = np.linalg.inv(ties[:, chosen] + np.diag(additions.ravel()))
            inverses = diagonal_blocks(inverse, dimension)
            solved = (inverse @ own.reshape(len(chosen), -1)).reshape(own.shape)
            both -= (ties.T @ solved.reshape(len(chosen), -1)).reshape(count, dimension, -1)
            full = full - ties.T @ (inverse @ ties)
            full[chosen], full[:, chosen] = 0.0, 0.0
            weights = diagonal_blocks(full, dimension)
        both[rows], weights[rows] = 0.0, 0.0
        products = np.tensordot(own, solved, axes=([0, 1], [0, 1]))
        values, vectors = np.linalg.eigh(np.eye(unknowns) - products[1:, 1:])
        self.keeps_datum = bool(values.min(initial=1) > 100 * RIDGE)
        root = vectors / np.sqrt(values.clip(RIDGE))
        correction = root.T @ products[1:, 0]
        absorbed, reach = np.tensordot(both[..., 1:], root, 1), solved[..., 1:] @ root
        self.shifts: Floats = solved[..., 0] + reach @ correction
        self.covariances: Floats = inverses + reach @ transposed(reach)
        self.remaining = Evidence(
            both[..., 0] + absorbed @ correction,
            weights,
            absorbed,
            max(0.0, float(evidence.statistic - products[0, 0] - correction @ correction)),
            evidence.redundancy - len(rows) * dimension,
            full,
        )


def outliers(evidence: Evidence, candidates: Indices, critical: float) -> Indices:
    """Point snooping, with up to an eighth taken at once if nearly as bad as the worst."""
    kept, fewest = candidates, int(np.ceil((1 - _LARGEST_SHARE) * len(candidates)))
    for _ in range(_MOST_ROUNDS):
        if len(kept) <= fewest:
            break
        values = point_tests(evidence, kept)
        failing = np.count_nonzero(values > max(critical, values.max() / 4))
        most = min(int(failing), 1 + len(kept) // 8, len(kept) - fewest)
        worst = np.argsort(-values, kind="stable")[:most]
        if not len(worst):
            break
        evidence, kept = SetAside(evidence, kept[worst]).remaining, np.delete(kept, worst)
    return np.setdiff1d(candidates, kept)


def single_points(
    evidence: Evidence, aside: Indices, others: Indices, critical: float
) -> list[Block]:
    """Those that fail their test, once the points `aside` no longer bend the datum."""
    reciprocal, weights = evidence.reciprocal_residuals, evidence.weights
    shifts, covariances = reciprocal[:0], weights[:0]
    if len(aside):
        fit = SetAside(evidence, aside)
        evidence, shifts, covariances = fit.remaining, fit.shifts, fit.covariances
    inverses = np.linalg.inv(np.moveaxis(point_normals(evidence, others), -1, 0))
    own = (inverses @ evidence.reciprocal_residuals[others, :, None])[..., 0]
    shifts, covariances = np.vstack([shifts, own]), np.vstack([covariances, inverses])
    rows = np.append(aside, others)[:, None]
    values = statistics(shifts.T, np.moveaxis(covariances, 0, -1)).tolist()
    return [
        Block(row, shift, covariance, value, value / critical, kind="point")
        for row, shift, covariance, value in zip(rows, shifts, covariances, values, strict=True)
        if value > critical
    ]
