"""An open pit under one robotic total station, with the noise that real ones have.

The errors are made in the instrument's own observations (distance, direction and elevation), so
the simulator shares no stochastic model with the analysis that it tests.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.values.measurements import Record
from monitor.values.times import DAY, HOUR

MGON = math.pi / 200_000
EARTH_RADIUS = 6_371_000.0
START = 1_735_689_600.0  # 2025-01-01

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


class Pit:
    """Prisms at 150 to 600 m on the walls around the station. Ask for epochs in rising order."""

    def __init__(
        self,
        seed: int,
        prisms: int = 100,
        start: float = START,
        epoch: float = HOUR,
        noise: Noise = REALISTIC,
        source: str = "rts1",
    ) -> None:
        self._random = random = np.random.default_rng(seed)
        self.start, self.epoch, self.noise, self.source = start, epoch, noise, source
        self.names = [f"P{number:03d}" for number in range(1, prisms + 1)]
        self.station = (481_000.0, 7_455_000.0, 620.0)
        azimuth = np.sort(random.uniform(-1.6, 1.6, prisms))
        reach = random.uniform(150.0, 600.0, prisms)
        height = -110.0 + 0.2 * reach + random.uniform(-5.0, 5.0, prisms)
        sights = np.column_stack([reach * np.sin(azimuth), reach * np.cos(azimuth), height])
        self.positions: Array = sights + self.station
        self._far = reach > np.median(reach)
        sectors = np.array_split(np.arange(prisms), min(6, max(1, prisms // 4)))
        self.reference_points = [self.names[part[reach[part].argmax()]] for part in sectors]
        self._quality = random.uniform(*noise.worse_than_stated, prisms)
        self._lingering = random.standard_normal((prisms, 6))
        self._drift = random.standard_normal(3)
        self._phase = random.uniform(0, 2 * math.pi, 3)
        self._foggy = False
        self._movements: list[tuple[list[int], Callable[[int], ArrayLike]]] = []

    def block(self, size: int, around: str | None = None) -> list[str]:
        """The nearest neighbours of a prism, or of a random one; never reference points."""
        movable = [row for row, name in enumerate(self.names) if name not in self.reference_points]
        centre = self.names.index(around) if around else self._random.choice(movable)
        distance = np.linalg.norm(self.positions[movable] - self.positions[centre], axis=1)
        return sorted(self.names[movable[row]] for row in np.argsort(distance)[:size])

    def move(self, names: Sequence[str], displacement: Callable[[int], ArrayLike]) -> None:
        """Displace points by a function of the epoch's index."""
        self._movements.append(([self.names.index(name) for name in names], displacement))

    def step(self, names: Sequence[str], shift: ArrayLike, at: int) -> None:
        self.move(names, lambda index: np.asarray(shift) * (index >= at))

    def time(self, index: int) -> float:
        return self.start + index * self.epoch

    def records(self, index: int) -> list[Record]:
        time, coordinates = self.time(index), self.coordinates(index)
        return [
            Record(time, name, self.source, x, y, z)
            for name, (x, y, z) in zip(self.names, coordinates.round(5).tolist(), strict=True)
            if not math.isnan(x)
        ]

    def coordinates(self, index: int) -> Array:
        """One round as the instrument reports it, with NaN for the prisms that it missed."""
        sights = self.positions - self.station
        for rows, displacement in self._movements:
            sights[rows] += np.asarray(displacement(index))
        measured = self._measure(sights, self.time(index))
        random, noise = self._random, self.noise
        for row in np.flatnonzero(random.random(len(sights)) < noise.blunder_rate):
            direction = random.standard_normal(3)
            measured[row] += (
                random.uniform(*noise.blunder_size) * direction / math.hypot(*direction)
            )
        self._foggy ^= random.random() < (1 / noise.fog_epochs if self._foggy else noise.fog_rate)
        missed = (random.random(len(sights)) < noise.miss_rate) | (self._far & self._foggy)
        measured[missed] = np.nan
        return measured + self.station

    def _measure(self, sights: Array, time: float) -> Array:
        noise = self.noise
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
        reach = np.hypot(sights[:, 0], sights[:, 1])
        distance = np.hypot(reach, sights[:, 2]) * (1 + air) + noise.distance * errors[:, 0]
        azimuth = np.arctan2(sights[:, 0], sights[:, 1]) + turn + noise.angle * errors[:, 1]
        elevation = np.arctan2(sights[:, 2], reach) + noise.angle * errors[:, 2]
        elevation += refraction * reach / (2 * EARTH_RADIUS)
        level = distance * np.cos(elevation)
        measured: Array = np.column_stack(
            [level * np.sin(azimuth), level * np.cos(azimuth), distance * np.sin(elevation)]
        )
        return measured + noise.target * errors[:, 3:]

    def _follow(self, state: Array, memory: float) -> Array:
        """One step of a first-order autoregression of unit variance."""
        return memory * state + math.sqrt(1 - memory**2) * self._random.standard_normal(state.shape)
