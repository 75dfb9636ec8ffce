import numpy as np

from monitor.values.results import PointTable


def table_of(positions):
    """Points by name, at rest."""
    position = np.array(list(positions.values()), float)
    zero = 0 * position
    return PointTable(tuple(positions), position, zero, zero, zero, zero, zero[:, 0], zero[:, 0])
