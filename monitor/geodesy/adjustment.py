"""The linear least-squares step behind every test: d = E f + e (Velsink 2015, eq. 8 to 21).

With a weight block for each point, Q_r̂ = blockdiag(W) − U Uᵀ and everything costs O(n).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from monitor.geodesy.arrays import (
    Floats,
    Mask,
    diagonals,
    inverses,
    times_vectors,
    traces,
    transposed,
)

_RANK_TOLERANCE = 1e-11
_RIDGE = 1e-9


@dataclass(frozen=True)
class Evidence:
    """All that the test of any hypothesis needs: r̂ and Q_r̂.

    A point with zero weight takes no part, so one list of points serves every epoch.
    """

    reciprocal_residuals: Floats
    """r̂ = W ê, as (points, axes)."""
    weights: Floats
    """The diagonal blocks of W, as (points, axes, axes)."""
    absorbed: Floats
    """U, as (points, axes, parameters): what the parameters take out of W."""
    statistic: float
    """V of the overall model test."""
    redundancy: int
    full_weights: Floats | None = None
    """All of W, where points are correlated."""

    @cached_property
    def point_normals(self) -> Floats:
        """Cᵀ Q_r̂ C of each point test."""
        return self.weights - self.absorbed @ transposed(self.absorbed)

    @cached_property
    def point_covariances(self) -> Floats:
        """Of each point test's ∇̂."""
        return inverses(stabilised(self.point_normals, self.weights))

    @cached_property
    def point_shifts(self) -> tuple[Floats, Floats]:
        """∇̂ and V of each point test."""
        shifts = times_vectors(self.point_covariances, self.reciprocal_residuals)
        return shifts, np.vecdot(shifts, self.reciprocal_residuals)

    @cached_property
    def weight_traces(self) -> Floats:
        return traces(self.weights)

    @cached_property
    def measured(self) -> Mask:
        """The points that take part."""
        return self.weight_traces > 0

    def only(self, points: Mask, statistic: float, redundancy: int) -> "Evidence":
        """Of these points, under the parameters that all have fixed, and without correlations."""
        return Evidence(
            self.reciprocal_residuals * points[:, None],
            self.weights * points[:, None, None],
            self.absorbed * points[:, None, None],
            statistic,
            redundancy,
        )

    def scaled(self, factor: float) -> "Evidence":
        """As it would be if all variances were so many times larger."""
        return Evidence(
            self.reciprocal_residuals / factor,
            self.weights / factor,
            self.absorbed / np.sqrt(factor),
            self.statistic / factor,
            self.redundancy,
            None if self.full_weights is None else self.full_weights / factor,
        )


@dataclass(frozen=True)
class Adjustment:
    parameters: Floats
    root: Floats
    """R, where R Rᵀ is the covariance of the parameters."""
    residuals: Floats
    """ê of every point, also of those that had no weight."""
    evidence: Evidence

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T


def adjust(
    differences: Floats,
    weights: Floats,
    columns: Floats,
    prior_weights: Floats | None = None,
    loose: int = 0,
) -> Adjustment:
    """Estimate the parameters of `columns`, (points, axes, parameters), from `differences`.

    `weights` is a block for each point or the full matrix. A parameter whose prior weight
    (1/σ²) is zero is free. What the points cannot determine gets the minimum-norm solution.
    So many of the priors are too `loose` to count as observations.
    """
    count, dimension, unknowns = columns.shape
    rows = count * dimension
    design = columns.reshape(rows, unknowns)
    is_full = weights.ndim == 2
    weighted = weights @ design if is_full else (weights @ columns).reshape(rows, unknowns)
    prior = np.zeros(unknowns) if prior_weights is None else prior_weights
    root = inverse_root(design.T @ weighted + np.diag(prior))
    absorbed = weighted @ root
    parameters = root @ (absorbed.T @ differences.ravel())
    residuals = differences - (design @ parameters).reshape(count, dimension)
    if is_full:
        reciprocal: Floats = (weights @ residuals.ravel()).reshape(count, dimension)
        blocks = diagonal_blocks(weights, dimension)
    else:
        reciprocal, blocks = times_vectors(weights, residuals), weights
    observations = np.count_nonzero(diagonals(blocks)) + np.count_nonzero(prior) - loose
    evidence = Evidence(
        reciprocal_residuals=reciprocal,
        weights=blocks,
        absorbed=absorbed.reshape(count, dimension, root.shape[1]),
        statistic=max(0.0, float(np.vdot(residuals, reciprocal) + prior @ parameters**2)),
        redundancy=max(0, int(observations) - root.shape[1]),
        full_weights=weights if is_full else None,
    )
    return Adjustment(parameters, root, residuals, evidence)


def diagonal_blocks(matrix: Floats, dimension: int) -> Floats:
    count = len(matrix) // dimension
    blocks: Floats = np.einsum("ninj->nij", matrix.reshape(count, dimension, count, dimension))
    return blocks.copy()


def estimate_shifts(reciprocal: Floats, normals: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """∇̂ and V (eq. 42 and 18) of a stack of hypotheses, from Cᵀr̂, CᵀQ_r̂C and CᵀWC.

    A direction that the parameters absorb, or that nothing measures, contributes nothing.
    """
    shifts = times_vectors(inverses(stabilised(normals, weights)), reciprocal)
    return shifts, np.vecdot(shifts, reciprocal)


def stabilised(normals: Floats, weights: Floats) -> Floats:
    """Normal matrices with a ridge far below their weights, so that each has an inverse."""
    scale, regular = traces(weights), normals.copy()
    scale[scale == 0] = 1.0
    ridge = np.where(diagonals(weights) > 0, _RIDGE, 1.0) * scale[:, None]
    np.einsum("nii->ni", regular)[...] += ridge
    return regular


def inverse_root(normal: Floats) -> Floats:
    """R with R Rᵀ a generalised inverse of a normal matrix, and as many columns as its rank."""
    if not len(normal):
        return normal
    factor, indefinite = lapack.dpotrf(normal)
    if not indefinite:
        inverse: Floats = lapack.dtrtri(factor)[0]
        # Cholesky's factor will do if the rank is full, as the scaled inverse's trace can prove.
        if normal.diagonal() @ np.vecdot(inverse, inverse) < 1 / _RANK_TOLERANCE:
            return inverse
    scale = np.sqrt(normal.diagonal().clip(0))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(normal / np.outer(scale, scale))
    determined = values > _RANK_TOLERANCE
    root: Floats = vectors[:, determined] / np.sqrt(values[determined]) / scale[:, None]
    return root
