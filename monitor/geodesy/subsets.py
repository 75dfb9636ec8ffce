"""V (Velsink 2015, eq. 18) for every subset of the points up to some size, sharing the work.

Subsets run along the last axis. Each comes with the rank of its normal matrix: the dimension that
is left to test once the transformation has absorbed what it can.
"""

from collections.abc import Sequence

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.covariance import rows_of
from monitor.geodesy.scan.sums import ridge

_ABSORBED = 1e-8
"""A pivot below this share of its points' weights is zero."""
_TINY = 1e-30
_MOST_FOR_DOUBLING = 20
_MOST_AT_ONCE = 2_000_000


class Subsets:
    """All subsets of `count` points, by size and then in lexical order."""

    def __init__(self, count: int, largest: int) -> None:
        self.count = count
        self.by_size: list[Indices] = [np.arange(count)[None]]
        """(size, subsets) for each size."""
        self._parents: list[Indices] = []
        for _ in range(1, largest):
            smaller = self.by_size[-1]
            children = count - 1 - smaller[-1]
            parents = np.repeat(np.arange(len(children)), children)
            last = np.arange(len(parents)) + (count - children.cumsum())[parents]
            self.by_size.append(np.vstack([smaller.take(parents, axis=1), last]))
            self._parents.append(parents)
        self.numbers = np.array([members.shape[1] for members in self.by_size])
        self._starts = self.numbers.cumsum() - self.numbers
        self.sizes = np.repeat(np.arange(1, largest + 1), self.numbers)

    def members(self, index: int) -> Indices:
        size = self.sizes[index]
        members: Indices = self.by_size[size - 1][:, index - self._starts[size - 1]].copy()
        return members

    def sums(self, values: Floats | Indices) -> Floats:
        """Of (..., points) over each subset."""
        sums = [values]
        for parents, members in zip(self._parents, self.by_size[1:], strict=True):
            sums.append(sums[-1].take(parents, axis=-1) + values.take(members[-1], axis=-1))
        return np.concatenate(sums, axis=-1)

    def same_shift(self, evidence: Evidence) -> tuple[Floats, Indices]:
        """A subset's normal matrix is its parent's, plus what its last point adds.

        That is what the point added to the parent's parent, plus its tie to the parent's last.
        """
        count, dimension = evidence.reciprocal_residuals.shape
        # Each row of a normal matrix carries its element of Cᵀr̂ and its floor along.
        beside = np.stack([evidence.reciprocal_residuals, _floors(evidence)], axis=2)
        added = np.moveaxis(np.concatenate([evidence.point_normals, beside], axis=2), 0, -1)
        rows = np.empty((dimension, dimension + 2, len(self.sizes)))
        rows[..., :count] = smaller = added
        if self._parents:
            ties = cofactors(evidence, np.arange(count)).transpose(1, 3, 0, 2)
            pairs = (ties + ties.swapaxes(0, 1)).reshape(dimension, dimension, -1)
            larger = zip(self._parents, self.by_size[1:], self._starts[1:], strict=True)
            for parents, members, start in larger:
                before, last = members[-2:]
                added = added.take(parents + last - before, axis=-1)
                added[:, :dimension] += pairs.take(before * count + last, axis=-1)
                own = rows[..., start : start + len(parents)]
                smaller = np.add(smaller.take(parents, axis=-1), added, out=own)
        return _solved(rows[:, :-1], rows[:, -1])

    def different_shifts(self, evidence: Evidence) -> tuple[Floats, Indices]:
        count, dimension = evidence.reciprocal_residuals.shape
        matrix = cofactors(evidence, np.arange(count)).reshape(count * dimension, -1)
        reciprocal, floors = evidence.reciprocal_residuals.ravel(), _floors(evidence).ravel()
        if count <= _MOST_FOR_DOUBLING and 2**count < 30 * len(self.sizes):
            values, ranks = _every_subset(matrix, reciprocal, floors, dimension)
            codes = self.sums(1 << np.arange(count)).astype(np.intp)
            return values[codes], ranks[codes]
        solved = []
        for members in self.by_size:
            rows = (members[:, None] * dimension + np.arange(dimension)[:, None]).reshape(
                len(members) * dimension, -1
            )
            for some in np.array_split(rows, 1 + len(rows) * rows.size // _MOST_AT_ONCE, axis=1):
                normals = np.hstack([matrix[some[:, None], some], reciprocal[some][:, None]])
                solved.append(_solved(normals, floors[some]))
        return np.concatenate([v for v, _ in solved]), np.concatenate([r for _, r in solved])


def cofactors(evidence: Evidence, rows: Indices) -> Floats:
    """Q_r̂ among these points, as (points, axes, points, axes)."""
    count, (dimension, unknowns) = len(rows), evidence.absorbed.shape[1:]
    absorbed = evidence.absorbed[rows].reshape(count * dimension, unknowns)
    matrix: Floats = (-absorbed @ absorbed.T).reshape((count, dimension) * 2)
    if evidence.full_weights is not None:
        chosen = rows_of(rows, dimension)
        matrix += evidence.full_weights[np.ix_(chosen, chosen)].reshape(matrix.shape)
    else:
        matrix[np.arange(count), :, np.arange(count)] += evidence.weights[rows]
    return matrix


def joint_statistic(evidence: Evidence, blocks: Sequence[Indices]) -> float:
    """V of a few small blocks together, each with a shift of its own."""
    rows, dimension = np.concatenate(blocks), evidence.weights.shape[1]
    belongs = np.repeat(np.eye(len(blocks)), [len(block) for block in blocks], axis=0)
    columns = belongs[:, None, :, None] * np.eye(dimension)[:, None]
    columns = columns.reshape(len(rows) * dimension, -1)
    normal = columns.T @ cofactors(evidence, rows).reshape(len(columns), -1) @ columns
    weights = np.einsum("nii,nb->ib", evidence.weights[rows], belongs)
    reciprocal = evidence.reciprocal_residuals[rows].ravel() @ columns
    shifts = np.linalg.solve(normal + np.diag(ridge(weights).T.ravel()), reciprocal)
    return float(reciprocal @ shifts)


def _floors(evidence: Evidence) -> Floats:
    diagonals = np.einsum("nii->ni", evidence.weights)
    floors: Floats = _ABSORBED * (diagonals + 1e-3 * diagonals.sum(axis=1, keepdims=True))
    return floors


def _solved(rows: Floats, floors: Floats) -> tuple[Floats, Indices]:
    """V and the rank, from normal matrices with Cᵀr̂ as a last column, which are used up."""
    ranks = _factorise(rows, floors)
    return np.einsum("im,im->m", rows[:, -1], rows[:, -1]), ranks


def _factorise(rows: Floats, floors: Floats) -> Indices:
    """Turn the first rows of symmetric matrices into those of their Cholesky factors, in place.

    A row whose pivot is below its floor becomes zero. Gives the number of the others.
    """
    ranks = np.zeros(rows.shape[-1], dtype=np.intp)
    for at, floor in enumerate(floors):
        row = rows[at, at:]
        if at:
            row -= np.einsum("km,kjm->jm", rows[:at, at], rows[:at, at:])
        testable = row[0] > floor
        row *= testable / np.sqrt(np.maximum(row[0], floor + _TINY))
        ranks += testable
    return ranks


def _every_subset(
    matrix: Floats, reciprocal: Floats, floors: Floats, dimension: int
) -> tuple[Floats, Indices]:
    """Different shifts of all 2ⁿ subsets, indexed by their bits.

    Each point in turn is either left out or eliminated. The list doubles as the matrices shrink,
    so a subset costs a few dozen operations, whatever its size. With r̂ as the matrix's border,
    the corner that remains is −V.
    """
    bordered = np.block([[matrix, reciprocal[:, None]], [reciprocal, 0.0]])[..., None]
    ranks = np.zeros(1, dtype=np.intp)
    count = len(reciprocal) // dimension
    sizes = [((count - done) * dimension + 1) ** 2 << done for done in range(1, count + 1)]
    # Two halves of one array take turns: fresh memory for each step would cost more than its sums.
    memory = np.empty((2, max(sizes)))
    for step, own in enumerate(floors.reshape(-1, dimension)):
        ranks = np.concatenate([ranks, ranks + _factorise(bordered[:dimension], own)])
        factor, rest = bordered[:dimension, dimension:], bordered[dimension:, dimension:]
        bordered = memory[step % 2, : sizes[step]].reshape(len(rest), len(rest), -1)
        without, within = bordered[..., : rest.shape[-1]], bordered[..., rest.shape[-1] :]
        without[...] = rest
        np.einsum("kim,kjm->ijm", factor, factor, out=within)
        np.subtract(rest, within, out=within)
    return -bordered[0, 0], ranks
