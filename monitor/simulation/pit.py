"""A still open pit under one robotic total station. Its user says what moves."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from monitor.simulation.instrument import (
    DATA_SHEET_ONLY,
    REALISTIC,
    Array,
    Noise,
    TotalStation,
    as_records,
)
from monitor.values.measurements import Record
from monitor.values.times import HOUR

__all__ = ["DATA_SHEET_ONLY", "REALISTIC", "START", "Noise", "Pit"]

START = 1_735_689_600.0  # 2025-01-01
STATION = (481_000.0, 7_455_000.0, 620.0)


def pit_sights(random: np.random.Generator, prisms: int) -> Array:
    """From the station to prisms on the walls around it, in the order of their azimuths."""
    azimuth = np.sort(random.uniform(-1.6, 1.6, prisms))
    reach = random.uniform(150.0, 600.0, prisms)
    height = -110.0 + 0.2 * reach + random.uniform(-5.0, 5.0, prisms)
    return np.column_stack([reach * np.sin(azimuth), reach * np.cos(azimuth), height])


def farthest_by_sector(sights: Array, sectors: int) -> list[int]:
    """The row of the farthest prism in each sector, where a surveyor puts the reference points."""
    reach = np.hypot(sights[:, 0], sights[:, 1])
    parts = np.array_split(np.arange(len(sights)), sectors)
    return [int(part[reach[part].argmax()]) for part in parts]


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
        self.station = STATION
        sights = pit_sights(random, prisms)
        self.positions: Array = sights + self.station
        farthest = farthest_by_sector(sights, min(6, max(1, prisms // 4)))
        self.reference_points = [self.names[row] for row in farthest]
        self._instrument = TotalStation(random, sights, noise)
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
        return as_records(self.time(index), self.names, self.source, self.coordinates(index))

    def coordinates(self, index: int) -> Array:
        """One round as the instrument reports it, with NaN for the prisms that it missed."""
        sights = self.positions - self.station
        for rows, displacement in self._movements:
            sights[rows] += np.asarray(displacement(index))
        return self._instrument.measure(sights, self.time(index)) + self.station
