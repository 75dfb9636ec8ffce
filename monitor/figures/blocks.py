"""What people see as one moving block: the neighbouring movements that one alert names."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from monitor.values.results import Movement, PointTable

_NEIGHBOURS = 4


def joined(
    moved: Sequence[Movement], alerts: Sequence[Collection[str]], table: PointTable
) -> list[list[Movement]]:
    """`alerts` holds the points of each. The order of `moved` is kept, within and among blocks.

    The tests tell apart whatever differs in its shift, such as the prisms of a ring that closes.
    """
    if len(moved) < 2 or not alerts:
        return [[one] for one in moved]
    numbers = {point: number for number, one in enumerate(moved) for point in one.points}
    movement_of = np.array([numbers.get(name, -1) for name in table.names])
    rows = np.flatnonzero(movement_of >= 0)
    places = np.nan_to_num(table.position)
    near = KDTree(places).query(places[rows], k=min(_NEIGHBOURS + 1, len(places)))[1]
    here, there = np.repeat(rows, near.shape[1]), near.ravel()
    named = np.array([np.isin(table.names, [*points]) for points in alerts])
    linked = (named[:, here] & named[:, there]).any(axis=0) & (movement_of[there] >= 0)
    links = movement_of[here[linked]], movement_of[there[linked]]
    graph = coo_array((np.ones(linked.sum()), links), shape=(len(moved), len(moved)))
    blocks: dict[int, list[Movement]] = {}
    for one, block in zip(moved, connected_components(graph, directed=False)[1], strict=True):
        blocks.setdefault(block, []).append(one)
    return list(blocks.values())
