"""The array types of the package, and arithmetic on stacks of small symmetric matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def times_vectors(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix of a stack times its own vector."""
    product: Floats = np.einsum("...ij,...j->...i", matrices, vectors)
    return product


def quadratic_forms(matrices: Floats, vectors: Floats) -> Floats:
    """vᵀ M v for each matrix of a stack and its own vector."""
    forms: Floats = np.einsum("...i,...i->...", vectors, times_vectors(matrices, vectors))
    return forms


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def traces(matrices: Floats) -> Floats:
    sums: Floats = np.einsum("...ii->...", matrices)
    return sums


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
    power = matrices / scale[:, None, None]
    for _ in range(5):
        power = power @ power
    largest: Floats = scale * np.einsum("nij,nij->n", power, power) ** (1 / 64)
    return largest
