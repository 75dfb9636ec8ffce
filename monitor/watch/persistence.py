"""How errors linger from epoch to epoch, and so how little an average of many gains."""

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Mask

_MEMORIES = np.array([1.5, 4.5, 14.0, 45.0, 135.0])
"""Correlation times in epochs. A sum of these also imitates the flicker noise of GNSS."""
_FEWEST = 16
_UNSEEN = 3.0
"""A history of N epochs cannot rule out slower errors with a share of about this over N."""
_SLOW_EPOCHS = 16
_SLOWNESS_RANGE = (0.7, 8.0)
_LONGEST_AVERAGE = 2048


class Persistence(Struct, frozen=True):
    mean_variance: Floats
    """Entry m is the variance of a mean of m epochs, that of one epoch being about 1."""
    repetition: float
    """How many epochs tell as much about a variance as one independent epoch."""

    def of_mean(self, epochs: Floats) -> Floats:
        variance: Floats = self.mean_variance[epochs.astype(int).clip(1, _LONGEST_AVERAGE)]
        return variance


def assumed_persistence() -> Persistence:
    """Until the history can tell: half of the variance lingers, for a handful of epochs."""
    return _from_components(0.5, np.array([0.0, 0.4, 0.0, 0.1, 0.0]))


def learn_persistence(whitened: Floats, seen: Mask) -> tuple[Persistence, Floats]:
    """Fit the variogram of all points together; also say how each point departs from it.

    `whitened` is (epochs, points, axes), zero where not `seen`.
    """
    epochs = len(whitened)
    alike = np.ones(whitened.shape[1])
    squares, present = np.einsum("tnd,tnd->tn", whitened, whitened), seen.astype(float)
    if epochs < _FEWEST or not squares.any():
        return assumed_persistence(), alike
    flat = np.ascontiguousarray(whitened) / np.sqrt(squares.sum() / present.sum())
    squares *= present.sum() / squares.sum()
    lags = np.unique(np.geomspace(1, epochs // 3, 12).astype(int))
    pairs = np.array([np.vdot(present[lag:], present[:-lag]) for lag in lags])
    halved = np.array(
        [
            (np.vdot(squares[lag:], present[:-lag]) + np.vdot(squares[:-lag], present[lag:])) / 2
            - np.vdot(flat[lag:], flat[:-lag])
            for lag in lags
        ]
    )
    if pairs.min() < 1:
        return assumed_persistence(), alike
    memories = _MEMORIES[epochs / 2.5 >= _MEMORIES]
    shapes = np.column_stack([np.ones(len(lags)), 1 - np.exp(-lags[:, None] / memories)])
    shares = _non_negative_fit(shapes, halved / pairs)
    lingering = np.zeros(len(_MEMORIES))
    lingering[: len(memories)] = shares[1:]
    lingering[min(len(memories), len(_MEMORIES) - 1)] += _UNSEEN / epochs
    white = max(shares[0], 1 - lingering.sum())
    return _from_components(white, lingering), _slowness(flat, present)


def _non_negative_fit(shapes: Floats, values: Floats) -> Floats:
    """The best fit with no negative share. Trying every subset spares importing scipy.optimize."""
    count = shapes.shape[1]
    subsets = (np.arange(1, 2**count)[:, None] >> np.arange(count)) & 1
    shares = np.linalg.pinv(shapes * subsets[:, None, :]) @ values * subsets
    misfit = ((shares @ shapes.T - values) ** 2).sum(axis=1)
    best: Floats = shares[np.where((shares >= 0).all(axis=1), misfit, np.inf).argmin()]
    return best


def _from_components(white: float, lingering: Floats) -> Persistence:
    lags = np.arange(_LONGEST_AVERAGE + 1)
    covariance = np.exp(-lags[:, None] / _MEMORIES) @ lingering
    covariance[0] += white
    # The variance of a sum grows, with each epoch, by that epoch's covariance with all so far.
    sum_variance = np.cumsum(2 * np.cumsum(covariance) - covariance[0])
    mean_variance = np.concatenate([covariance[:1], sum_variance[:-1] / lags[1:] ** 2])
    repetition = 1 + 2 * ((covariance[1:_SLOW_EPOCHS] / covariance[0]) ** 2).sum()
    return Persistence(mean_variance, float(repetition))


def _slowness(whitened: Floats, present: Floats) -> Floats:
    """Each point's variance over many epochs against the site's, shrunk by empirical Bayes."""
    epochs, count, dimension = whitened.shape
    spans = epochs // _SLOW_EPOCHS
    if spans < 6 or count < 3:
        return np.ones(count)
    used = slice(epochs - spans * _SLOW_EPOCHS, None)
    sums = whitened[used].reshape(spans, _SLOW_EPOCHS, count, dimension).sum(axis=1)
    shots = present[used].reshape(spans, _SLOW_EPOCHS, count).sum(axis=1)
    variance = (sums**2).sum(axis=(0, 2)) / (shots**2).sum(axis=0).clip(1)
    known = (variance > 0) & (shots.sum(axis=0) > 3 * _SLOW_EPOCHS)
    if known.sum() < 3:
        return np.ones(count)
    departure = np.log(np.where(known, variance / variance[known].mean(), 1.0))
    by_chance = 3 / (spans * dimension)
    slowness: Floats = np.exp(departure * max(0.0, 1 - by_chance / (departure[known].var() + 1e-9)))
    return slowness.clip(*_SLOWNESS_RANGE)
