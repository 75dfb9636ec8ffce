"""V (Velsink 2015, eq. 18) of many hypotheses at once, from sums over their points.

The hypotheses run along the last axis, so that each step is one operation on a long vector.
"""

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, transposed
from monitor.geodesy.covariance import rows_of

RIDGE = 1e-9
"""Of a direction's own weight: what the parameters absorb then counts for nothing."""
_TINY = 1e-30


def ridge(weights: Floats) -> Floats:
    """What to add to the diagonals of normal matrices, given those of CᵀWC, (q, ...)."""
    addition: Floats = RIDGE * (weights + 1e-3 * weights.sum(axis=0)) + _TINY
    return addition


def normals_of(weights: Floats, absorbed: Floats) -> Floats:
    """CᵀQ_r̂C, made regular, from CᵀWC as (q, q, m) and CᵀU as (q, parameters, m)."""
    normals: Floats = weights - np.einsum("ipm,jpm->ijm", absorbed, absorbed)
    diagonals = np.einsum("iim->im", normals)
    diagonals += ridge(np.einsum("iim->im", weights))
    return normals


def statistics(reciprocal: Floats, normals: Floats) -> Floats:
    """bᵀN⁻¹b by Gauss's elimination, for b as (q, m) and N as (q, q, m)."""
    total: Floats = np.zeros(reciprocal.shape[1:])
    while True:
        # Rounding may leave a pivot below zero where there is nothing to test.
        pivot = np.where(normals[0, 0] > 0, normals[0, 0], np.inf)
        total += reciprocal[0] ** 2 / pivot
        if len(reciprocal) == 1:
            return total
        factors = normals[0, 1:] / pivot
        reciprocal = reciprocal[1:] - factors * reciprocal[0]
        normals = normals[1:, 1:] - factors[:, None] * normals[0, 1:]


def summed(profiles: Floats, values: Floats) -> Floats:
    """Σ profile · value over the points: (m, points) and (points, ...) give (..., m)."""
    sums: Floats = values.reshape(len(values), -1).T @ profiles.T
    return sums.reshape(*values.shape[1:], profiles.shape[0])


def summed_in_pairs(profiles: Floats, matrix: Floats) -> Floats:
    """CᵀWC as (q, q, m), for a full W given as (points, q, points, q)."""
    count, q = matrix.shape[:2]
    half = (profiles @ matrix.reshape(count, -1)).reshape(-1, q, count, q)
    return np.moveaxis((profiles[:, None, None] @ half)[:, :, 0], 0, -1)


def by_rows(symmetric: Floats) -> Floats:
    """The same matrix with its rows contiguous, whichever way LAPACK left it."""
    return symmetric.T if symmetric.flags.f_contiguous else symmetric


class Region:
    """The evidence on some points, about motions of the form basis · θ; by default, shifts."""

    def __init__(self, evidence: Evidence, rows: Indices, basis: Floats | None = None) -> None:
        self._reciprocal = evidence.reciprocal_residuals[rows]
        self._absorbed = evidence.absorbed[rows]
        self._weights = evidence.weights[rows]
        count, dimension = self._reciprocal.shape
        self._full = evidence.full_weights
        if self._full is not None:
            chosen = rows_of(rows, dimension)
            self._full = (
                by_rows(self._full)[chosen].take(chosen, axis=1).reshape((count, dimension) * 2)
            )
        if basis is not None:
            self._reciprocal = np.einsum("ndq,nd->nq", basis, self._reciprocal)
            self._absorbed = transposed(basis) @ self._absorbed
            self._weights = transposed(basis) @ self._weights @ basis
            if self._full is not None:
                half = transposed(basis) @ self._full.reshape(count, dimension, -1)
                half = half.reshape(-1, count, dimension).swapaxes(0, 1) @ basis
                self._full = half.swapaxes(0, 1).reshape((count, basis.shape[2]) * 2)

    def statistics(self, profiles: Floats) -> Floats:
        """V of each profile, (m, points): how much of the motion each point takes part in."""
        if self._full is None:
            weights = summed(profiles**2, self._weights)
        else:
            weights = summed_in_pairs(profiles, self._full)
        normals = normals_of(weights, summed(profiles, self._absorbed))
        return statistics(summed(profiles, self._reciprocal), normals)


def point_normals(evidence: Evidence, rows: Indices) -> Floats:
    """The normal matrices of these points' own tests, as (axes, axes, points)."""
    weights, absorbed = evidence.weights[rows], evidence.absorbed[rows]
    return normals_of(weights.transpose(1, 2, 0), absorbed.transpose(1, 2, 0))


def point_tests(evidence: Evidence, rows: Indices) -> Floats:
    """V of these points' own tests."""
    return statistics(evidence.reciprocal_residuals[rows].T, point_normals(evidence, rows))
