"""Velsink's two examples, simulated from their observations up.

The papers give the kinds of observation and their precision, but not their values. The positions
of the points, and the precision of a direction in the first network, are ours.
"""

from functools import cache
from itertools import permutations

import numpy as np
from scipy import linalg

from monitor import PointField
from tests.geodesy import networks
from tests.geodesy.networks import MM

MGON = np.pi / 200_000

FAULT = {  # kilometres; 7 is measured in the first epoch only
    "3": (3, 33), "5": (12, 40), "11": (9, 24), "39": (1, 17), "41": (19, 33),
    "13": (19, 17), "15": (29, 27), "17": (39, 34), "21": (11, 5), "35": (24, 3),
    "37": (31, 13), "43": (43, 21), "45": (38, 2), "47": (49, 10), "7": (29, 41),
}  # fmt: skip
BEYOND_THE_FAULT = ["3", "5", "11", "39", "41"]
FAULT_SHIFT = (0.237, 0.080)

BUILDINGS = {  # metres from the first instrument point
    "1": (-32, 18, 1.2), "2": (-32, 18, 9.5), "3": (-24, 23, 5.0), "4": (-15, 28, 1.0),
    "5": (-15, 28, 9.8), "14": (12, 31, 1.5), "15": (12, 31, 12.0), "16": (21, 26, 6.5),
    "17": (29, 20, 1.1), "18": (29, 20, 12.2), "19": (18, -24, 1.3), "23": (18, -24, 8.0),
    "24": (6, -28, 4.5), "25": (-8, -31, 8.2), "26": (-8, -31, 1.0),
}  # fmt: skip
NATIONAL_GRID = np.array([81_475.939, 455_202.030, 2.0])


def jacobian(function, at, step):
    nudges = step * np.eye(len(at))
    return np.column_stack([(function(at + h) - function(at - h)) / (2 * step) for h in nudges])


def from_polar(polar):
    direction, zenith, distance = polar
    level = np.sin(zenith)
    return distance * np.array(
        [level * np.sin(direction), level * np.cos(direction), np.cos(zenith)]
    )


@cache
def _free_network(names):
    """What turns observations of unit variance into coordinates, in the inner datum."""
    positions, rows = 1000.0 * np.array([FAULT[name] for name in names]), []
    for start, end in permutations(range(len(names)), 2):
        sight = positions[end] - positions[start]
        if (length := np.linalg.norm(sight)) < 21_000:
            station, target = np.eye(len(names))[[start, end]]
            across = np.kron(target - station, [sight[1], -sight[0]]) / length**2
            rows.append(np.append(across, -station / 1e4) / (0.2 * MGON))
            if start < end:
                rows.append(
                    np.append(np.kron(target - station, sight / length), 0 * station) / 0.105
                )
    return positions, np.linalg.pinv(np.array(rows), 1e-10)[: positions.size]


def fault_network(random):
    """Point fields, §6.2: directions and distances, and each epoch adjusted as a free network."""
    fields = []
    for names, shift in (tuple(FAULT), (0, 0)), (tuple(FAULT)[:-1], FAULT_SHIFT):
        positions, solution = _free_network(names)
        errors = (solution @ random.normal(size=solution.shape[1])).reshape(-1, 2)
        moved = np.outer(np.isin(names, BEYOND_THE_FAULT), shift)
        fields.append(PointField(names, positions + moved + errors, solution @ solution.T))
    return fields


def _from_a_station(random, positions, base):
    """Polar shots from the origin, with the matrix relative to the coordinates `base`."""
    sigmas, measured, blocks = np.array([0.3 * MGON, 0.3 * MGON, MM]), [], []
    for position in positions:
        east, north, up = position + 0.5 * MM * random.normal(size=3)
        distance = np.linalg.norm([east, north, up])
        polar = np.array([np.arctan2(east, north), np.arccos(up / distance), distance])
        measured.append(from_polar(polar + sigmas * random.normal(size=3)))
        root = jacobian(from_polar, polar, 1e-6) * sigmas
        blocks.append(root @ root.T + (0.5 * MM) ** 2 * np.eye(3))
    field = PointField(tuple(BUILDINGS), np.array(measured), linalg.block_diag(*blocks))
    return networks.in_datum(field, "similarity", base, approximate=positions.round(2))


def three_buildings(random, moved, shift, base=(0, 1, 2, 15, 16, 17, 44)):
    """The extendable-model paper: its base is points 1 and 14, and the height of 26.

    The first epoch is on the national grid. The second is local, and turned by 100 gon.
    """
    before = np.array(list(BUILDINGS.values()), dtype=float)
    after = before + np.outer(np.isin(list(BUILDINGS), moved), shift) - [3.0, -2.0, 0.1]
    quarter_turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    return (
        networks.carried(_from_a_station(random, before, base), np.eye(3), NATIONAL_GRID),
        _from_a_station(random, after @ quarter_turn.T, base),
    )
