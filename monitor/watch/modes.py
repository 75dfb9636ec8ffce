"""Common modes: patterns of noise that many points share, such as the day's warmth."""

import numpy as np
from scipy.linalg import eigh

from monitor.geodesy.arrays import Floats

_MOST_MODES = 6
_ABOVE_CHANCE = 1.25
_WIDESPREAD = 0.3
_GOLDEN = (5**0.5 - 1) / 2


def common_modes(whitened: Floats, free_parameters: int) -> tuple[Floats, Floats]:
    """The principal components of (epochs, points, axes) above noise, and a factor for each.

    A pattern must span the site or come and go: one that is local and stays is a moving block.
    Those that span the site are weather, which will range wider than the history shows.
    """
    epochs, count, dimension = whitened.shape
    most = min(_MOST_MODES, (count * dimension - free_parameters) // 3, epochs // 8)
    if most < 1:
        return np.zeros((count, dimension, 0)), np.ones(0)
    flat = whitened.reshape(epochs, -1) / np.sqrt(epochs)
    values, vectors = _components(flat, most)
    # Parallel analysis: putting the points out of step keeps each one's own persistence.
    delays = (np.arange(count) * _GOLDEN % 1 * epochs).astype(int)
    unrelated = whitened[(np.arange(epochs)[:, None] + delays) % epochs, np.arange(count)]
    by_chance = _components(unrelated.reshape(epochs, -1) / np.sqrt(epochs), 1)[0][0]
    shares = (vectors.reshape(count, dimension, most) ** 2).sum(axis=1)
    widespread = (shares**2).sum(axis=0) * max(2.0, _WIDESPREAD * count) <= 1
    scores, lag = flat @ vectors, min(12, epochs // 4)
    passing = ((scores[lag:] - scores[:-lag]) ** 2).sum(axis=0) > values
    chosen = (values > _ABOVE_CHANCE * by_chance) & (widespread | passing)
    loadings = (vectors * np.sqrt(values.clip(0)))[:, chosen].reshape(
        count, dimension, chosen.sum()
    )
    return loadings, np.where(widespread, 2.0, 1.2)[chosen]


def _components(flat: Floats, most: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues of flatᵀ flat and their vectors, by way of the smaller side."""
    wide = len(flat) <= flat.shape[1]
    gram = flat @ flat.T if wide else flat.T @ flat
    values, vectors = eigh(gram, subset_by_index=(len(gram) - most, len(gram) - 1))
    return values, flat.T @ vectors / np.sqrt(values.clip(1e-12)) if wide else vectors
