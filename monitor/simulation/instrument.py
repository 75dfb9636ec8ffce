"""A robotic total station, with the noise that real ones have.

The errors are made in the instrument's own observations (distance, direction and elevation), so
the simulator shares no stochastic model with the analysis that it tests.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.values.measurements import Record
from monitor.values.times import DAY

MGON = math.pi / 200_000
EARTH_RADIUS = 6_371_000.0

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Noise:
    """Standard deviations and amplitudes in metres and radians; rates are per shot or epoch."""

    distance: float = 0.001
    angle: float = 0.3 * MGON
    target: float = 0.0005
    worse_than_stated: tuple[float, float] = (0.9, 1.8)
    correlated_share: float = 1 / 3
    correlation: float = 0.8
    air_scale: float = 3e-6
    refraction: float = 0.15
    pillar_turn: float = 1.5 * MGON
    blunder_rate: float = 0.001
    blunder_size: tuple[float, float] = (0.02, 0.10)
    miss_rate: float = 0.03
    fog_rate: float = 0.004
    fog_epochs: float = 6.0


DATA_SHEET_ONLY = Noise(
    worse_than_stated=(1.0, 1.0),
    correlated_share=0.0,
    air_scale=0.0,
    refraction=0.0,
    pillar_turn=0.0,
    blunder_rate=0.0,
    miss_rate=0.0,
    fog_rate=0.0,
)
REALISTIC = Noise()

_DRIFT_MEMORY = 0.998  # weather and pillar wander over weeks


class TotalStation:
    """Measures the same prisms round after round. `sights` lead from the station to them."""

    def __init__(self, random: np.random.Generator, sights: Array, noise: Noise) -> None:
        self._random, self._noise = random, noise
        reach = np.hypot(sights[:, 0], sights[:, 1])
        self._far = reach > np.median(reach)
        self._quality = random.uniform(*noise.worse_than_stated, len(sights))
        self._lingering = random.standard_normal((len(sights), 6))
        self._drift = random.standard_normal(3)
        self._phase = random.uniform(0, 2 * math.pi, 3)
        self._foggy = False

    def measure(
        self, sights: Array, time: float, shimmer: float = 1.0, refraction: Array | float = 0.0
    ) -> Array:
        """The sights as one round gives them, with NaN for the prisms that it missed.

        `shimmer` multiplies the noise of the angles. `refraction` is added to the refraction
        coefficient, and may differ from sight to sight.
        """
        measured = self._observe(sights, time, shimmer, refraction)
        random, noise = self._random, self._noise
        for row in np.flatnonzero(random.random(len(sights)) < noise.blunder_rate):
            direction = random.standard_normal(3)
            measured[row] += (
                random.uniform(*noise.blunder_size) * direction / math.hypot(*direction)
            )
        self._foggy ^= random.random() < (1 / noise.fog_epochs if self._foggy else noise.fog_rate)
        missed = (random.random(len(sights)) < noise.miss_rate) | (self._far & self._foggy)
        measured[missed] = np.nan
        return measured

    def _observe(
        self, sights: Array, time: float, shimmer: float, local_refraction: Array | float
    ) -> Array:
        noise = self._noise
        self._lingering = self._follow(self._lingering, noise.correlation)
        self._drift = self._follow(self._drift, _DRIFT_MEMORY)
        errors = self._quality[:, None] * (
            math.sqrt(noise.correlated_share) * self._lingering
            + math.sqrt(1 - noise.correlated_share)
            * self._random.standard_normal(self._lingering.shape)
        )
        air, refraction, turn = (np.sin(2 * math.pi * time / DAY + self._phase) + self._drift) * (
            noise.air_scale,
            noise.refraction,
            noise.pillar_turn,
        )
        angle = noise.angle * shimmer
        reach = np.hypot(sights[:, 0], sights[:, 1])
        distance = np.hypot(reach, sights[:, 2]) * (1 + air) + noise.distance * errors[:, 0]
        azimuth = np.arctan2(sights[:, 0], sights[:, 1]) + turn + angle * errors[:, 1]
        elevation = np.arctan2(sights[:, 2], reach) + angle * errors[:, 2]
        elevation += (refraction + local_refraction) * reach / (2 * EARTH_RADIUS)
        level = distance * np.cos(elevation)
        measured: Array = np.column_stack(
            [level * np.sin(azimuth), level * np.cos(azimuth), distance * np.sin(elevation)]
        )
        return measured + noise.target * errors[:, 3:]

    def _follow(self, state: Array, memory: float) -> Array:
        """One step of a first-order autoregression of unit variance."""
        return memory * state + math.sqrt(1 - memory**2) * self._random.standard_normal(state.shape)


def as_records(time: float, names: Sequence[str], source: str, coordinates: Array) -> list[Record]:
    """The records of one round, to a hundredth of a millimetre, without the missed prisms."""
    return [
        Record(time, name, source, x, y, z)
        for name, (x, y, z) in zip(names, coordinates.round(5).tolist(), strict=True)
        if not math.isnan(x)
    ]
