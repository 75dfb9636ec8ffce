"""Estimates that a bad shot cannot pull. NaN stands for a missing value."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.geodesy.arrays import Floats

SMALLEST_SIGMA = 5e-5
"""No instrument is believed to be better than this, however alike its readings are."""

_MAD_TO_SIGMA = 1.4826
_SHOTS_DISAGREE = 0.015
_SPIKE = 5.5


def median(values: Floats) -> Floats:
    """Along the first axis, of what is there: several times quicker than `np.nanmedian`."""
    ordered = np.sort(values, axis=0)
    count = np.isfinite(ordered).sum(axis=0, keepdims=True)
    low = np.take_along_axis(ordered, (count - 1) // 2, axis=0)
    middle: Floats = (low + np.take_along_axis(ordered, count // 2, axis=0))[0] / 2
    return middle


def combine_shots(shots: Floats, last_seen: Floats | None) -> Floats:
    """The mean of the shots that agree with the majority."""
    if len(shots) == 2:
        # With no majority, the shot that says "as before" stands; the next epoch will tell.
        if last_seen is not None and np.linalg.norm(shots[0] - shots[1]) > _SHOTS_DISAGREE:
            nearer: Floats = shots[np.linalg.norm(shots - last_seen, axis=1).argmin()]
            return nearer
        return np.asarray(shots.mean(axis=0))
    centre = np.median(shots, axis=0)
    distance = np.linalg.norm(shots - centre, axis=1)
    return np.asarray(shots[distance <= 3 * np.median(distance)].mean(axis=0))


def jitter(series: Floats) -> Floats:
    """The sigma that changes from one epoch to the next imply, which no step or trend inflates."""
    return median(np.abs(np.diff(series, axis=0))) * (_MAD_TO_SIGMA / 2**0.5)


def without_spikes(series: Floats) -> Floats:
    """(epochs, points, axes) with NaN for the shots that stand far from those around them."""
    if len(series) < 3:
        return series
    sigma = jitter(series)
    pooled = median(sigma)
    sigma = np.fmax(np.fmax(sigma, pooled) if len(series) >= 8 else 2 * pooled, SMALLEST_SIGMA)
    padded = np.pad(series, ((2, 2), (0, 0), (0, 0)), constant_values=np.nan)
    windows = np.moveaxis(sliding_window_view(padded, 5, axis=0), -1, 0)
    parts = np.array_split(windows, 1 + series.size // 10_000, axis=2)  # bounds the memory
    around = np.concatenate([median(part) for part in parts], axis=1)
    spike = (np.abs(series - around) > _SPIKE * sigma).any(axis=2, keepdims=True)
    return np.where(spike, np.nan, series)
