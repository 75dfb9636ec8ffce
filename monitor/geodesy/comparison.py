"""The customary point-by-point methods, to compare the searches with.

Each tests every point at the level `alpha`, so a still network of n points has about n · alpha
false finds.
"""

from dataclasses import dataclass

import numpy as np

from monitor.geodesy.adjustment import Evidence, adjust, diagonal_blocks, estimate_shifts
from monitor.geodesy.arrays import Floats, Indices, Mask, quadratic_forms, transposed
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan.joint import JointFit, Part

_MOST_ITERATIONS = 200
_SETTLED = 1e-3
"""Of the typical standard deviation. It also bounds the weight of a shift of zero."""


@dataclass(frozen=True)
class Comparison:
    moved: Indices
    shifts: Floats
    """Of every point, in the method's own datum."""
    ratios: Floats
    """Each point's V over its critical value."""


def snoop_points(evidence: Evidence, alpha: float) -> Comparison:
    """Free the point with the largest test, and test again (Velsink 2015, §5.1).

    `moved` is in the order of removal; a removed point keeps the ratio that removed it.
    """
    dimension = evidence.weights.shape[1]
    critical = critical_statistic(alpha, dimension)
    removed: dict[int, float] = {}
    remaining, normals = evidence, evidence.point_normals
    while True:
        shifts, values = estimate_shifts(remaining.reciprocal_residuals, normals, evidence.weights)
        values[list(removed)] = 0.0
        worst = int(values.argmax())
        if values[worst] <= critical or remaining.redundancy < 1:
            break
        removed[worst] = values[worst]
        fit = JointFit(remaining, [Part(np.array([worst]), 1.0)])
        remaining, normals = (
            fit.remaining(),
            normals - fit.new_columns @ transposed(fit.new_columns),
        )
    moved = np.array(list(removed), dtype=np.intp)
    if removed:
        fit = JointFit(evidence, [Part(row, 1.0) for row in moved[:, None]])
        shifts[moved] = [fit.estimate(number) for number in range(len(moved))]
        values[moved] = list(removed.values())
    return Comparison(moved, shifts, values / critical)


def confidence_ellipsoids(
    differences: Floats,
    covariance: Floats,
    columns: Floats,
    alpha: float,
    datum: Mask | None = None,
) -> Comparison:
    """Whether each shift leaves its ellipsoid, in the inner datum of some or all points (§7.3).

    `covariance` is that of the differences, a block for each point or the full matrix.
    """
    weights = np.ones(differences.shape)
    if datum is not None:
        weights *= datum[:, None]
    return _in_datum(differences, covariance, columns, weights, alpha)


def iwst(differences: Floats, covariance: Floats, columns: Floats, alpha: float) -> Comparison:
    """The iterative weighted similarity transformation of Chen (1983).

    Weights of 1/|shift| lead to the datum with the least sum of absolute shifts. Each point is then
    tested against its ellipsoid in that datum.
    """
    variances = np.einsum("...ii->...i", covariance)
    settled = _SETTLED * np.sqrt(variances.mean())
    weights, shifts = np.ones(differences.shape), differences
    for _ in range(_MOST_ITERATIONS):
        before, shifts = shifts, adjust(differences, _diagonal(weights), columns).residuals
        weights = 1 / (np.abs(shifts) + settled)
        if np.abs(shifts - before).max() < settled:
            break
    return _in_datum(differences, covariance, columns, weights, alpha)


def _diagonal(weights: Floats) -> Floats:
    return weights[..., None] * np.eye(weights.shape[1])


def _in_datum(
    differences: Floats, covariance: Floats, columns: Floats, weights: Floats, alpha: float
) -> Comparison:
    """The S-transformation S = I − E H, with H = (Eᵀ P E)⁻¹ Eᵀ P, and the blocks of S Q Sᵀ."""
    count, dimension, unknowns = columns.shape
    fit = adjust(differences, _diagonal(weights), columns)
    estimator = (weights[..., None] * columns) @ fit.covariance
    flat = estimator.reshape(count * dimension, unknowns)
    if covariance.ndim == 2:
        own, carried = diagonal_blocks(covariance, dimension), (covariance @ flat)
    else:
        own, carried = covariance, (covariance @ estimator).reshape(flat.shape)
    cross = columns @ transposed(carried.reshape(columns.shape))
    blocks = own - cross - transposed(cross) + columns @ (flat.T @ carried) @ transposed(columns)
    # A coordinate that defines the datum has neither a shift nor a variance.
    floor = 1e-9 * np.einsum("nii->", own) / count * np.eye(dimension)
    values = quadratic_forms(np.linalg.inv(blocks + floor), fit.residuals)
    ratios = values / critical_statistic(alpha, dimension)
    return Comparison(np.flatnonzero(ratios > 1), fit.residuals, ratios)
