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
