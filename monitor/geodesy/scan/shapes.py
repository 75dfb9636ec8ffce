"""The shapes that a block may have, and each one's share of the search's error rate.

A shape is the first k points of an ordering: by distance from a point, in a round or a stretched
metric; by distance from an arc; or along a direction. The shares of all shapes add up to one, so
testing each at alpha times its share holds alpha over the whole search (Bonferroni).
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from monitor.geodesy.arrays import Floats, Indices, transposed

POINTS, ROUND, LONG, ARCS, FAULTS, DECLARED, SMOOTH = 0.33, 0.42, 0.12, 0.02, 0.02, 0.06, 0.03
_IN_PLAN = 0.25
"""Of the round shapes in 3D: those that are round in plan, whatever their points' heights."""

_BEARINGS = 12
_ELONGATIONS = (3.0, 9.0)
_BENCH_STRETCHES = (6.0, 30.0, 1000.0)
_MOST_DISTANCES = 120_000
_ARC_ANCHORS = 11


@dataclass(frozen=True)
class Orderings:
    orders: Indices
    """(orderings, depth): positions in the pool that they were made for."""
    shares: Floats
    """Of each ordering; `size_shares` divides it among its shapes."""


def size_shares(sizes: Indices, count: int) -> Floats:
    """Every doubling of the size gets the same share."""
    shares: Floats = 1 / (sizes * np.log(max(count, 2)))
    return shares


def bearings(dimension: int, number: int) -> Floats:
    """Unit vectors in plan, spread over a half circle."""
    if dimension == 1:
        return np.ones((1, 1))
    angles = np.arange(number) * np.pi / number
    return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, :dimension]


def wall_metric(across: Floats, elongation: float) -> Floats:
    """The map of positions under which an upright slab becomes round."""
    return np.eye(len(across)) + (elongation - 1) * np.outer(across, across)


def bench_metric(stretch: float) -> Floats:
    return np.diag([1.0, 1.0, stretch])


def spread(rows: Indices, most: int) -> Indices:
    return rows[:: -(-len(rows) // max(1, most))]


class Shapes:
    def __init__(self, positions: Floats) -> None:
        self.positions = positions
        self.count, dimension = positions.shape
        walls = [
            wall_metric(across, elongation)
            for elongation in _ELONGATIONS
            for across in (bearings(dimension, _BEARINGS) if dimension > 1 else ())
        ]
        benches = [bench_metric(stretch) for stretch in _BENCH_STRETCHES if dimension == 3]
        self._metrics = np.reshape(walls + benches, (-1, dimension, dimension))
        each_kind = LONG / (2 if benches else 1) / self.count
        self.wall_share = each_kind / max(1, len(walls))
        self.bench_share = each_kind / len(_BENCH_STRETCHES)
        self.plan_share = ROUND / self.count * _IN_PLAN * (dimension == 3)
        self.round_share = ROUND / self.count - self.plan_share
        self._metric_shares = [self.wall_share] * len(walls) + [self.bench_share] * len(benches)
        forward = bearings(dimension, _BEARINGS)
        if dimension == 3:
            forward = np.vstack([forward, [0.0, 0.0, 1.0]])
        self._directions = np.vstack([forward, -forward])
        self.fault_share = FAULTS / len(self._directions)

    def around(self, pool: Indices, members: Indices, likeliest: Indices) -> Orderings:
        """The orderings of `pool` that may outline `members`; the round ones come first.

        `members` and `likeliest` (those that seem to move most alike) are positions in the pool.
        """
        places = self.positions[pool] - self.positions[pool[members]].mean(axis=0)
        affordable = max(60, _MOST_DISTANCES // len(pool))
        central = np.argsort((places**2).sum(axis=1), kind="stable")
        centres = spread(central[: min(2 * len(members) + 8, affordable)], min(64, affordable // 3))
        distances = [squared_distances(places, centres)]
        shares = [np.full(len(centres), self.round_share)]
        if self.plan_share:
            distances.append(squared_distances(places[:, :2], centres))
            shares.append(np.full(len(centres), self.plan_share))
        if len(self._metrics):
            likely = np.zeros(len(pool), dtype=bool)
            likely[members] = likely[likeliest[:4]] = True
            inner = central[likely[central]]
            centres = inner[: np.clip(affordable // 2 // len(self._metrics), 1, 10)]
            distances += list(squared_distances(places @ self._metrics, centres))
            shares.append(np.repeat(self._metric_shares, len(centres)))
            if len(likeliest) >= 5:
                arcs = _arc_distances(places[:, :2], likeliest[:_ARC_ANCHORS], affordable // 3)
                distances.append(arcs)
                shares.append(np.full(len(arcs), 6 * ARCS / self.count**3))
        if 4 * len(pool) > self.count:
            distances.append(self._directions @ places.T)
            shares.append(np.full(len(self._directions), self.fault_share))
        orders = np.argsort(np.vstack(distances), axis=1)[:, : 3 * len(members) + 24]
        return Orderings(orders, np.concatenate(shares))


def squared_distances(places: Floats, centres: Indices) -> Floats:
    """Less a constant for each centre, which changes no ordering. `places` may be a stack."""
    squares = np.einsum("...ni,...ni->...n", places, places)[..., None, :]
    distances: Floats = -2 * places[..., centres, :] @ transposed(places)
    distances += squares
    return distances


def _arc_distances(plan: Floats, anchors: Indices, most: int) -> Floats:
    """From the circular arc through each three anchors, whose ends are the two farthest apart."""
    places = plan[:, 0] + 1j * plan[:, 1]
    corners = places[np.array(list(combinations(anchors, 3)))]
    opposite = np.abs(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1))
    corners = np.take_along_axis(corners, opposite.argsort(axis=1), axis=1)
    longest = np.argsort(-opposite.max(axis=1), kind="stable")
    corners = corners[longest[opposite.min(axis=1)[longest] > 0][:most]]
    start, end, middle = corners.T[:, :, None]
    # Seen from the arc, its ends lie a constant angle apart.
    seen = (start - middle) * np.conj(end - middle)
    turned = (start - places) * np.conj(end - places) * np.conj(seen / np.abs(seen))
    to_ends = np.minimum(np.abs(start - places), np.abs(end - places))
    beside = np.minimum(np.abs(turned.imag) / np.abs(end - start), to_ends)
    distances: Floats = np.where(turned.real > 0, beside, to_ends)
    return distances
