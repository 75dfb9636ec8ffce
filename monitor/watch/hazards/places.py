"""Which points belong together, so that one place that moves is one alert."""

from collections.abc import Sequence

import numpy as np

from monitor.geodesy.arrays import Floats, Indices
from monitor.watch.hazards import tuning

Blocks = Sequence[Sequence[str]]


def nearest(positions: Floats, row: int) -> Indices:
    """A point and its neighbours."""
    distances = np.nansum((positions - positions[row]) ** 2, axis=1)
    distances[row] = -1.0
    count = min(len(distances), tuning.NEIGHBOURS + 1)
    return np.asarray(distances.argpartition(count - 1)[:count])


def same_place(point: str, names: Sequence[str], positions: Floats, blocks: Blocks) -> set[str]:
    """A point, its neighbours, and the blocks that it moves with."""
    near = {names[row] for row in nearest(positions, names.index(point))}
    return near.union(*(block for block in blocks if point in block))
