"""Blocks far apart are separate blocks, even if they shift alike."""

import numpy as np
from scipy.spatial import KDTree

from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.scan.shapes import spread

_MOST_LINKED = 200
_MOST_BY_CHANCE = 3
"""So few points are in line with no bench or wall: any link between them may be a gap."""
_GAP = 3.0
"""Times the longest link within the islands."""
_FEWEST_BETWEEN = 3


def islands(positions: Floats, members: Indices) -> list[Indices]:
    """`members`, divided at each wide gap that has other points in it."""
    places, ends = _spanning_tree(positions[spread(members, _MOST_LINKED)])
    lengths = np.linalg.norm(places - ends, axis=1)
    rising = np.sort(lengths)[len(lengths) // 2 :] if len(members) > _MOST_BY_CHANCE else [0, 1]
    jumps = np.flatnonzero(np.diff(rising) > (_GAP - 1) * np.array(rising[:-1]))
    if not len(jumps):
        return [members]
    others, starts = np.delete(positions, members, axis=0), np.zeros(len(places), dtype=bool)
    for link in np.flatnonzero(lengths > rising[jumps[0]]):
        between = np.einsum("ni,ni->n", others - places[link], others - ends[link]) < 0
        starts[link] = between.sum() >= _FEWEST_BETWEEN
    labels = starts.cumsum()[KDTree(places).query(positions[members])[1]]
    return [members[labels == label] for label in np.unique(labels)]


def _spanning_tree(places: Floats) -> tuple[Floats, Floats]:
    """Prim's order, in which each island is one run, and where each place is linked to."""
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    order, links = [0], np.zeros(len(places), dtype=np.intp)
    nearest = distances[0].copy()
    for _ in range(len(places) - 1):
        distances[:, order[-1]] = nearest[order[-1]] = np.inf
        order.append(int(nearest.argmin()))
        closer = distances[order[-1]] < nearest
        closer[order[-1]] = False
        nearest[closer], links[closer] = distances[order[-1], closer], order[-1]
    return places[order], places[links[order]]
