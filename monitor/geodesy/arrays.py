"""The array types of the package, and arithmetic on stacks of small symmetric matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_ONES = np.ones(3)
_MINORS = np.array(
    [
        [3 * ((row + down) % 3) + (column + right) % 3 for row, column in np.ndindex(3, 3)]
        for down, right in ((1, 1), (2, 2), (1, 2), (2, 1))
    ]
)
"""For each entry of a flat 3 by 3 matrix, the entries a, b, c and d of its cofactor ab − cd."""
_FEWEST_FOR_COFACTORS = 16
_WELL_CONDITIONED = 1e-7


def over_axes(values: Floats) -> Floats:
    """The sum over east, north and up. On so short an axis a product is far faster than `sum`."""
    return values @ _ONES[: values.shape[-1]]


def squared_lengths(vectors: Floats) -> Floats:
    return over_axes(vectors * vectors)


def times_vectors(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix of a stack times its own vector."""
    product: Floats = np.einsum("...ij,...j->...i", matrices, vectors)
    return product


def quadratic_forms(matrices: Floats, vectors: Floats) -> Floats:
    """vᵀ M v for each matrix of a stack and its own vector."""
    forms: Floats = np.vecdot(vectors, times_vectors(matrices, vectors))
    return forms


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def diagonals(matrices: Floats) -> Floats:
    return matrices.diagonal(0, -2, -1)


def traces(matrices: Floats) -> Floats:
    sums: Floats = np.einsum("...ii->...", matrices)
    return sums


def solve(matrix: Floats, right: Floats) -> Floats:
    """One small system, on which `np.linalg.solve` would spend most of its time preparing."""
    if not right.size:
        return right
    *_, solution, singular = lapack.dgesv(matrix, right)
    if singular:
        raise np.linalg.LinAlgError("Singular matrix")
    return np.ascontiguousarray(solution)


def inverses(matrices: Floats) -> Floats:
    """Of a stack of regular symmetric matrices; by Cramer's rule where that is faster and sound."""
    if matrices.shape[1] == 3 and len(matrices) >= _FEWEST_FOR_COFACTORS:
        entries = matrices.reshape(-1, 9).T.copy()
        a, b, c, d = entries[_MINORS]
        cofactors = a * b - c * d
        determinants, scale = _ONES @ (entries[:3] * cofactors[:3]), _ONES @ entries[::4]
        if (determinants > _WELL_CONDITIONED * scale * scale * scale).all():
            return np.ascontiguousarray((cofactors / determinants).T).reshape(-1, 3, 3)
    return np.linalg.inv(matrices)


def definite_inverses(matrices: Floats) -> Floats | None:
    """Of a stack, or None unless all are positive definite.

    Gauss-Jordan over the whole stack at once, since LAPACK spends its time on the calls.
    """
    work = np.moveaxis(matrices, 0, -1).copy()
    for axis in range(len(work)):
        pivot, column = work[axis, axis].copy(), work[:, axis].copy()
        if not (pivot > 0).all():
            return None
        work[:, axis], work[axis, axis], column[axis] = 0.0, 1.0, 0.0
        work[axis] /= pivot
        work -= column[:, None] * work[axis]
    return np.ascontiguousarray(np.moveaxis(work, -1, 0))


def unit(vectors: Floats) -> Floats:
    """Zero on the axes that are not known, and for a vector of no length."""
    known = np.where(np.isfinite(vectors), vectors, 0.0)
    units: Floats = known / np.maximum(np.linalg.norm(known, axis=-1, keepdims=True), 1e-12)
    return units


def largest_eigenvalues(matrices: Floats) -> Floats:
    """Of positive definite matrices, to a per cent: the 64th root of the trace of M⁶⁴."""
    scale = traces(matrices)
    power = np.ascontiguousarray(matrices.transpose(1, 2, 0)) / scale
    for _ in range(5):
        power = np.einsum("ijn,jkn->ikn", power, power)
    largest: Floats = scale * np.einsum("ijn,ijn->n", power, power) ** (1 / 64)
    return largest
