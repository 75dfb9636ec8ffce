"""Covariance in its two shapes: a block for each point, (n, d, d), or in full, (n·d, n·d)."""

import numpy as np
from scipy.linalg import lapack

from monitor.geodesy.adjustment import diagonal_blocks
from monitor.geodesy.arrays import Floats, Indices, definite_inverses, traces, transposed

ROUNDING = 1e-3
"""How far below zero printing may push an eigenvalue of a correlation matrix."""

_TILE = 256


def rows_of(points: Indices, dimension: int) -> Indices:
    """The rows that some points have in a full matrix."""
    return (points[:, None] * dimension + np.arange(dimension)).ravel()


def of_points(covariance: Floats, points: Indices, dimension: int) -> Floats:
    """The part that belongs to some points, in their order. It may share memory."""
    if covariance.ndim == 3:
        return covariance[points]
    rows = rows_of(points, dimension)
    if np.array_equal(rows, np.arange(len(covariance))):
        return covariance
    return covariance.take(rows, axis=0).take(rows, axis=1)


def as_blocks(covariance: Floats, dimension: int) -> Floats:
    return covariance if covariance.ndim == 3 else diagonal_blocks(covariance, dimension)


def as_full(covariance: Floats) -> Floats:
    if covariance.ndim == 2:
        return covariance
    count, dimension, _ = covariance.shape
    full = np.zeros((count, dimension, count, dimension))
    full[np.arange(count), :, np.arange(count)] = covariance
    return full.reshape(count * dimension, -1)


def times(covariance: Floats, columns: Floats) -> Floats:
    """A covariance or weight matrix of either shape times columns, (n, d, p)."""
    if covariance.ndim == 3:
        return covariance @ columns
    return (covariance @ columns.reshape(len(covariance), -1)).reshape(columns.shape)


def mapped_rows(matrix: Floats, maps: Floats) -> Floats:
    """B M, for B with the blocks `maps` on its diagonal, or with one block throughout."""
    product: Floats = maps @ matrix.reshape(-1, maps.shape[-1], matrix.shape[1])
    return product.reshape(matrix.shape)


def propagated(covariance: Floats, maps: Floats) -> Floats:
    """B Q Bᵀ, as a new array: the covariance once each point has gone through its linear map."""
    if covariance.ndim == 3 and maps.ndim == 2:
        flat = covariance.reshape(len(covariance), -1) @ np.kron(maps, maps).T
        return flat.reshape(covariance.shape)
    if covariance.ndim == 3:
        return maps @ covariance @ transposed(maps)
    if maps.ndim == 3:
        return mapped_rows(mapped_rows(covariance, maps).T, maps)
    result = np.empty(covariance.shape)
    dimension = len(maps)
    # Strip by strip, both products happen in the cache.
    for start in range(0, len(covariance), 8 * dimension):
        strip = mapped_rows(covariance[start : start + 8 * dimension], maps)
        target = result[start : start + 8 * dimension].reshape(-1, dimension)
        np.matmul(strip.reshape(-1, dimension), maps.T, out=target)
    return result


def is_symmetric(covariance: Floats) -> bool:
    if covariance.ndim == 3:
        scale = np.abs(traces(covariance))[:, None, None]
        return bool((np.abs(covariance - transposed(covariance)) <= ROUNDING * scale).all())
    # Q v = Qᵀ v for a vector without structure, which spares a slow transposition.
    probe = np.sin(np.arange(1.0, len(covariance) + 1) ** 2)
    difference = np.abs(covariance @ probe - probe @ covariance).max()
    return bool(difference <= ROUNDING * np.abs(covariance.diagonal()).max())


def is_semidefinite(covariance: Floats) -> bool:
    """Whether no eigenvalue lies further below zero than rounding explains."""
    variances = np.einsum("...ii->...i", covariance)
    floor = 1e-6 * variances.max(initial=0.0) or 1e-30
    if covariance.ndim == 2:  # a base point's zeros are rounded like the numbers around them
        floor = max(floor, 0.01 * np.median(variances))
    slack = ROUNDING * (variances.clip(0) + floor)
    padded = covariance.copy()
    np.einsum("...ii->...i", padded)[...] += slack
    if covariance.ndim == 2:
        return bool(lapack.dpotrf(padded.T, lower=True, overwrite_a=True, clean=False)[1] == 0)
    return definite_inverses(padded) is not None


def inverse_in_place(matrix: Floats) -> Floats | None:
    """The inverse of a symmetric matrix, which is overwritten; None unless it is definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        return None
    inverse: Floats = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
    for start in range(0, len(inverse), _TILE):  # LAPACK fills one triangle
        end = start + _TILE
        corner = inverse[start:end, start:end]
        corner[...] = np.triu(corner) + np.triu(corner, 1).T
        inverse[end:, start:end] = inverse[start:end, end:].T
    return inverse
