"""A first look at the whole site, through a sample of the shapes that covers it at every scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.sums import by_rows, normals_of, statistics, summed_in_pairs

_WORTH_A_LOOK = 0.68
"""Of the critical value: the sample's shape may hold only so much of the true block."""
_CLOSELY_SAMPLED_UP_TO = 500
_LARGEST_GATHERED = 120
_NEIGHBOURS = 6


@dataclass(frozen=True)
class Candidates:
    members: Indices
    """(candidates, size)"""
    share: float
    """Of each."""


@dataclass(frozen=True)
class Seed:
    members: Indices
    share: float


class Screen:
    """Tests a fixed list of candidates. Each point comes first, in its own row."""

    def __init__(self, batches: Sequence[Candidates]) -> None:
        self.batches = batches
        self.count = count = len(batches[0].members)
        numbers, sizes = np.array([batch.members.shape for batch in self.batches]).T
        self.batch_of = np.repeat(np.arange(len(numbers)), numbers)
        starts = np.concatenate([[0], np.repeat(sizes, numbers).cumsum()])
        columns = np.concatenate([batch.members.ravel() for batch in self.batches])
        self._matrix = sparse.csr_array(
            (np.ones(len(columns)), columns, starts), shape=(len(self.batch_of), count)
        )
        self._criticals: dict[tuple[float, int], Floats] = {}

    def seed(self, row: int) -> Seed:
        start, end = self._matrix.indptr[row : row + 2]
        members = np.sort(self._matrix.indices[start:end]).astype(np.intp)
        return Seed(members, self.batches[self.batch_of[row]].share)

    def criticals(self, alpha: float, dimension: int) -> Floats:
        if (alpha, dimension) not in self._criticals:
            if len(self._criticals) > 16:
                self._criticals.clear()
            levels = alpha * np.array([batch.share for batch in self.batches])
            self._criticals[alpha, dimension] = special.chdtri(dimension, levels)[self.batch_of]
        return self._criticals[alpha, dimension]

    def sums(self, values: Floats) -> Floats:
        sums: Floats = (self._matrix @ values.reshape(self.count, -1)).T
        return np.ascontiguousarray(sums).reshape(*values.shape[1:], len(self.batch_of))

    def normals(self, evidence: Evidence) -> Floats:
        if evidence.full_weights is None:
            return normals_of(self.sums(evidence.weights), self.sums(evidence.absorbed))
        full = by_rows(evidence.full_weights).reshape(evidence.reciprocal_residuals.shape * 2)
        sizes = np.diff(self._matrix.indptr)
        weights = np.empty((*evidence.weights.shape[1:], len(sizes)))
        large = np.flatnonzero(sizes > _LARGEST_GATHERED)
        weights[..., large] = summed_in_pairs(self._matrix[large].toarray(), full)
        for number, batch in enumerate(self.batches):
            if batch.members.shape[1] <= _LARGEST_GATHERED:
                weights[..., self.batch_of == number] = _gathered(evidence, full, batch.members)
        return normals_of(weights, self.sums(evidence.absorbed))

    def promising(self, reciprocal: Floats, normals: Floats, alpha: float) -> Indices:
        """The rows that come near their critical value, the best first."""
        values = statistics(self.sums(reciprocal), normals)
        criticals = self.criticals(alpha, reciprocal.shape[1])
        rows = np.flatnonzero(values > _WORTH_A_LOOK * criticals)
        return rows[np.argsort(criticals[rows] - values[rows], kind="stable")]


def _gathered(evidence: Evidence, full: Floats, members: Indices) -> Floats:
    """CᵀWC of small candidates, from the blocks of W on one side of its diagonal."""
    count, dimension = evidence.reciprocal_residuals.shape
    first, second = np.triu_indices(members.shape[1], 1)
    members = np.sort(members, axis=1)
    starts = members[:, first] * (dimension * count) + members[:, second]
    flat, ones = full.reshape(-1, dimension), np.ones(len(first))
    half = np.stack(
        [ones @ flat.take(starts + axis * count, axis=0) for axis in range(dimension)], 1
    )
    sums: Floats = half + half.swapaxes(1, 2) + evidence.weights[members].sum(axis=1)
    return np.moveaxis(sums, 0, -1)


def sample_of(family: shapes.Shapes) -> tuple[Indices, list[Candidates]]:
    """Each point's nearest neighbours, and the candidates."""
    count = family.count
    tree = KDTree(family.positions, balanced_tree=False)
    neighbours = _nearest(tree, np.arange(count), min(count, _NEIGHBOURS + 1))
    points = Candidates(np.arange(count)[:, None], shapes.POINTS / count)
    return neighbours, [points, *_round(family, tree, neighbours), *_long(family), *_faults(family)]


def _nearest(tree: KDTree, centres: Indices, size: int) -> Indices:
    rows: Indices = tree.query(tree.data[centres], k=size)[1]
    return rows.reshape(len(centres), size)


def _sized(nearest: Indices, size: int, share: float, count: int) -> Candidates:
    return Candidates(nearest[:, :size], share * float(shapes.size_shares(np.array(size), count)))


def _round(family: shapes.Shapes, tree: KDTree, neighbours: Indices) -> Iterator[Candidates]:
    """Sizes grow by √2. The tree's own order of the points spreads the centres evenly."""
    count = family.count
    closely = count <= _CLOSELY_SAMPLED_UP_TO
    for size, step in ((2, 1), (3, 2), (5, 2), (7, 2 if closely else 3)):
        if size < count:
            yield _sized(neighbours[tree.indices[::step]], size, family.round_share, count)
    sizes = [round(10 * 2 ** (step / 2)) for step in range(40)]
    sizes = [size for size in sizes if size <= 0.6 * count]
    together = 1 if closely else 3
    for first in range(0, len(sizes), together):
        tier = sizes[first : first + together]
        step = round(tier[-1] / (4 if closely or tier[0] < 20 else 3))
        centres = tree.indices[step // 2 :: step]
        if 40 * tier[-1] < count:
            nearest = _nearest(tree, centres, tier[-1])
        else:
            squares = np.einsum("ni,ni->n", family.positions, family.positions)
            distances = squares - 2 * family.positions[centres] @ family.positions.T
            nearest = np.argpartition(distances, tier[-1], axis=1)[:, : tier[-1]]
            order = np.take_along_axis(distances, nearest, axis=1).argsort(axis=1)
            nearest = np.take_along_axis(nearest, order, axis=1)
        for size in tier:
            yield _sized(nearest, size, family.round_share, count)


def _long(family: shapes.Shapes) -> Iterator[Candidates]:
    count, dimension = family.positions.shape
    if dimension == 1 or count < 12:
        return
    closely = count <= _CLOSELY_SAMPLED_UP_TO
    metrics = [
        (shapes.wall_metric(across, 3.0 if closely else 9.0), family.wall_share)
        for across in shapes.bearings(dimension, 4)
    ]
    if dimension == 3:
        stretches = (30.0, 1000.0) if closely else (30.0,)
        metrics += [(shapes.bench_metric(stretch), family.bench_share) for stretch in stretches]
    sizes = [size for size in (6, 14) if 2 * size <= count]
    for metric, share in metrics:
        tree = KDTree(family.positions @ metric, balanced_tree=False, compact_nodes=False)
        nearest = _nearest(tree, tree.indices[:: 5 if closely else 8], sizes[-1])
        for size in sizes:
            yield _sized(nearest, size, share, count)


def _faults(family: shapes.Shapes) -> Iterator[Candidates]:
    count, dimension = family.positions.shape
    if count >= 8:
        orders = np.argsort(shapes.bearings(dimension, 4) @ family.positions.T, axis=1)
        yield _sized(orders, count // 2, family.fault_share, count)
        yield _sized(np.vstack([orders, orders[:, ::-1]]), count // 3, family.fault_share, count)
