"""From the covariance of the differences to their weights, whatever the epochs' datums.

Adding E Eᵀ to a singular matrix makes it regular and changes no test (Velsink 2015, eq. 14 and
lemma 3), so no S-transformation is ever needed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from monitor.errors import InputError
from monitor.geodesy.arrays import Floats, definite_inverses
from monitor.geodesy.covariance import ROUNDING, as_full, inverse_in_place

_ROUNDED_ZERO = 1e-5
"""An eigenvalue of the correlation matrix below this may be a zero that was printed."""
_NOTHING = 1e-10
_GAP = 1e-4
_MOST_ROWS_TO_FILL = 6000


@dataclass(frozen=True)
class Weighting:
    weights: Floats
    added: Floats
    """A, as (rows, any): the weights are the inverse of Q + A Aᵀ."""
    defect: Floats
    """Columns, (n, d, k), for what has no variance although the model does not absorb it."""


def weigh(covariance: Callable[[], Floats], free: Floats, datum: Floats) -> Weighting:
    """Weights for a model whose columns without a prior are `free`, (n, d, p).

    `covariance` makes a new array at each call, which is then used up. `datum` holds the columns
    of a similarity transformation, which is what a matrix's defect usually consists of.
    """
    count, dimension, _ = free.shape
    rows = count * dimension
    no_defect = np.zeros((count, dimension, 0))
    matrix = covariance()
    if matrix.ndim == 3 and (weights := _block_weights(matrix)) is not None:
        return Weighting(weights, np.zeros((rows, 0)), no_defect)
    if matrix.ndim == 3 and rows > _MOST_ROWS_TO_FILL:
        raise InputError(
            "some points have no variance in either epoch, which in a network of this size is "
            "not taken as a datum: give them standard deviations above zero, or exclude them"
        )
    matrix = as_full(matrix)
    typical = float(np.sqrt(matrix.diagonal().mean().clip(0)))
    if not typical:
        raise InputError("all variances are zero: give the coordinates' real precision")
    basis = orthonormal(free.reshape(rows, -1))
    added = typical * basis
    matrix = _plus_outer(matrix, added)
    variances = matrix.diagonal().copy()
    weights = inverse_in_place(matrix)
    if weights is not None and _is_regular(weights, variances):
        return Weighting(weights, added, no_defect)

    # A loose datum makes all else look like a defect, so that is sought in the inner datum.
    inner = _in_inner_datum(as_full(covariance()), basis)
    if weights is not None and _is_regular(weights, inner.diagonal()):
        return Weighting(weights, added, no_defect)
    defect = _defect(inner, orthonormal(datum.reshape(rows, -1)))
    if defect.size or weights is None:
        regular = _plus_outer(as_full(covariance()), np.hstack([added, typical * defect]))
        weights = inverse_in_place(regular)
    if weights is None:
        raise _indefinite()
    return Weighting(
        weights, np.hstack([added, typical * defect]), defect.reshape(count, dimension, -1)
    )


def orthonormal(columns: Floats) -> Floats:
    """An orthonormal basis of the space that the columns span."""
    lengths = np.linalg.norm(columns, axis=0)
    basis, values, _ = np.linalg.svd(
        columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False
    )
    independent: Floats = basis[:, values > 1e-7]
    return independent


def _block_weights(blocks: Floats) -> Floats | None:
    if (weights := definite_inverses(blocks)) is None:
        return None
    inflation = np.einsum("nii,nii->ni", weights, blocks)
    return weights if (inflation < 1 / _NOTHING).all() else None


def _plus_outer(matrix: Floats, columns: Floats) -> Floats:
    """M + A Aᵀ, in M's own memory."""
    if not columns.size:
        return matrix
    total: Floats = blas.dgemm(1.0, columns, columns, 1.0, matrix.T, trans_b=True, overwrite_c=True)
    return total.T


def _is_regular(weights: Floats, variances: Floats) -> bool:
    """The product is the sum of 1/λ over the eigenvalues of the correlation matrix."""
    return bool(0 < weights.diagonal() @ variances < 1 / _ROUNDED_ZERO + 100 * len(variances))


def _in_inner_datum(matrix: Floats, basis: Floats) -> Floats:
    """S Q Sᵀ for S = I − B Bᵀ, regularised at its own size. The matrix is used up."""
    floor = _NOTHING * matrix.diagonal().mean()
    shared = matrix @ basis
    shared -= basis @ (basis.T @ shared) / 2
    matrix -= np.hstack([basis, shared]) @ np.hstack([shared, basis]).T
    return _plus_outer(matrix, np.sqrt(max(matrix.diagonal().mean(), floor)) * basis)


def _defect(matrix: Floats, datum: Floats) -> Floats:
    """Orthonormal columns which, as further parameters, take away the matrix's null space."""
    scale = np.sqrt(matrix.diagonal().clip(1e-6 * matrix.diagonal().max()))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    if values[0] < -2 * ROUNDING:
        raise _indefinite()
    # Rounding lifts a zero as far as it lowers one; a datum's zeros also stand apart.
    size = int(np.count_nonzero(values <= max(_NOTHING, -4 * values[0])))
    for index in range(size, min(size + datum.shape[1], len(values) - 1)):
        if values[index] < min(_GAP * values[index + 1], _ROUNDED_ZERO):
            size = index + 1
    null = orthonormal(vectors[:, :size] / scale[:, None])
    reach = null.T @ datum
    if 0 < size <= datum.shape[1] and np.linalg.svd(reach, compute_uv=False).min() > 1e-3:
        return orthonormal(datum @ reach.T)
    return null


def _indefinite() -> InputError:
    return InputError(
        "the covariance matrix of the differences between the epochs is indefinite: give whole "
        "matrices, with at least six digits, and a correlation between the epochs that fits them"
    )
