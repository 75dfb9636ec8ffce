"""A straight line through each point's series, missing values left out."""

from dataclasses import dataclass

import numpy as np

from monitor.geodesy.arrays import Floats


@dataclass(frozen=True)
class Trend:
    count: Floats
    centre: Floats
    """The mean time of each point's values."""
    spread: Floats
    """Σ (t − centre)², by which the velocity's variance is divided; infinite for no velocity."""
    mean: Floats
    velocity: Floats

    def at(self, times: Floats) -> Floats:
        return self.mean + self.velocity * (times[:, None] - self.centre)[:, :, None]


def fit_trend(times: Floats, series: Floats, fewest_for_velocity: float) -> Trend:
    """`series` is (epochs, points, axes). A point with few values gets its mean alone."""
    seen = np.isfinite(series[:, :, 0])
    values = np.where(seen[:, :, None], series, 0.0)
    count = seen.sum(axis=0).astype(float)
    elapsed = times - times[0]
    centre = elapsed @ seen / count.clip(1)
    offsets = (elapsed[:, None] - centre) * seen
    spread = np.where(count >= fewest_for_velocity, (offsets**2).sum(axis=0), np.inf)
    velocity = np.einsum("tn,tnd->nd", offsets, values) / spread[:, None]
    mean = values.sum(axis=0) / count.clip(1)[:, None]
    return Trend(count, centre + times[0], spread, mean, velocity)
