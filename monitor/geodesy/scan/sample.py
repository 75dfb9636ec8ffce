"""A sample of the shapes that covers the whole site at every scale."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.scan import shapes

_CLOSELY_SAMPLED_UP_TO = 500
_NEIGHBOURS = 6


@dataclass(frozen=True)
class Candidates:
    members: Indices
    """(candidates, size)"""
    share: float
    """Of each."""


def sample_of(family: shapes.Shapes) -> tuple[Indices, list[Candidates]]:
    """Each point's nearest neighbours, and the candidates."""
    count = family.count
    tree = _tree(family.positions)
    neighbours = _nearest(tree, tree.indices, min(count, _NEIGHBOURS + 1))[tree.indices.argsort()]
    points = Candidates(tree.indices[:, None], shapes.POINTS / count)
    return neighbours, [points, *_round(family, tree, neighbours), *_long(family), *_faults(family)]


def _tree(places: Floats) -> KDTree:
    return KDTree(places, leafsize=16, balanced_tree=False, compact_nodes=False)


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
            distances = shapes.squared_distances(family.positions, centres)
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
        if closely:
            metrics.append((shapes.bench_metric(0.0), family.plan_share))
    sizes = [size for size in (6, 14) if 2 * size <= count]
    for metric, share in metrics:
        tree = _tree(family.positions @ metric)
        nearest = _nearest(tree, tree.indices[:: 5 if closely else 8], sizes[-1])
        for size in sizes:
            yield _sized(nearest, size, share, count)


def _faults(family: shapes.Shapes) -> Iterator[Candidates]:
    count, dimension = family.positions.shape
    if count >= 8:
        orders = np.argsort(shapes.bearings(dimension, 4) @ family.positions.T, axis=1)
        yield _sized(orders, count // 2, family.fault_share, count)
        yield _sized(np.vstack([orders, orders[:, ::-1]]), count // 3, family.fault_share, count)
