"""How alike the noise of neighbouring points is: by that much, a block gains less by its size."""

import numpy as np
from scipy.spatial import KDTree

from monitor.geodesy.arrays import Floats
from monitor.watch.history import WINDOWS

NEIGHBOURHOOD = 8


def learn_coherence(whitened: Floats, positions: Floats) -> dict[int, float]:
    """For each window, the mean correlation between the window means of near neighbours.

    `whitened` is (epochs, points, axes). What chance alone could give is not counted.
    """
    epochs, count, dimension = whitened.shape
    size = min(NEIGHBOURHOOD, count // 4)
    coherence, known = {}, 0.0
    nearest = KDTree(positions).query(positions, k=range(1, max(size, 1) + 1))[1]
    for window in WINDOWS:
        spans = epochs // window
        if size >= 2 and spans >= 4:
            means = whitened[-spans * window :].reshape(spans, window, count, -1).sum(axis=1)[-64:]
            alone = (means**2).sum(axis=(0, 2))[nearest].sum()
            together = (means[:, nearest].sum(axis=2) ** 2).sum()
            by_chance = np.sqrt(2 * size / (len(means) * count * dimension))
            known = max(0.0, float(together / max(alone, 1e-30) - 1 - by_chance) / (size - 1))
        coherence[window] = known
    return coherence
