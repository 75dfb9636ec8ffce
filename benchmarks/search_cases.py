"""Simulated pairs of epochs for the search's benchmarks and tests."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from monitor.geodesy.adjustment import Evidence, adjust
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.field import PointField
from monitor.geodesy.total_station import sight_covariances
from monitor.geodesy.transformation import Model, transformation_columns

MM = 0.001
MGON = np.pi / 200_000
BENCHES = 8


@dataclass
class Pair:
    """Two epochs of one network, with the truth."""

    random: np.random.Generator
    positions: Floats
    covariances: Floats
    """Of one epoch."""
    shifts: Floats
    reference: Indices | None = None

    @property
    def reference_points(self) -> list[str] | None:
        return None if self.reference is None else [str(row) for row in self.reference]

    @property
    def moved(self) -> Mask:
        return np.asarray(self.shifts.any(axis=1))

    def direction(self) -> Floats:
        vector = self.random.standard_normal(self.shifts.shape[1])
        return vector / np.linalg.norm(vector)

    def nearest(
        self, size: int, centre: int | None = None, metric: Floats | None = None
    ) -> Indices:
        """Among the points that have not moved yet."""
        rows = np.flatnonzero(~self.moved)
        offsets = self.positions[rows]
        offsets = offsets - self.positions[self.random.choice(rows) if centre is None else centre]
        offsets = offsets if metric is None else offsets @ metric
        return np.sort(rows[np.linalg.norm(offsets, axis=1).argsort()[:size]])

    def noise(self) -> Floats:
        draws = self.random.standard_normal((*self.shifts.shape, 1))
        return (np.linalg.cholesky(self.covariances) @ draws)[..., 0]

    def differences(self) -> Floats:
        return self.shifts + np.sqrt(2) * self.noise()

    def columns(self, model: Model = "congruence") -> Floats:
        return transformation_columns(model, self.positions - self.positions.mean(axis=0))

    def evidence(self, model: Model = "congruence", noisy: bool = True) -> Evidence:
        weights = np.linalg.inv(2 * self.covariances)
        differences = self.differences() if noisy else self.shifts
        return adjust(differences, weights, self.columns(model)).evidence

    def fields(self) -> tuple[PointField, PointField]:
        names = tuple(str(row) for row in range(len(self.positions)))
        return (
            PointField(names, self.positions + self.noise(), self.covariances),
            PointField(names, self.positions + self.shifts + self.noise(), self.covariances),
        )


def pit(seed: int, count: int = 200, benched: bool = False, rugged: bool = False) -> Pair:
    """Prisms at 150 to 600 m from a total station of 1 mm and 0.3 mgon; 0.5 mm idealisation."""
    random = np.random.default_rng(seed)
    azimuth, reach = random.uniform(-1.6, 1.6, count), random.uniform(150, 600, count)
    height = -110 + 0.2 * reach + random.uniform(-5, 5, count)
    if benched:
        reach = np.linspace(150, 600, BENCHES)[random.integers(BENCHES, size=count)]
        height = -110 + 0.2 * reach + random.uniform(-0.5, 0.5, count)
        reach = reach + random.uniform(-3, 3, count)
    if rugged:
        height = random.uniform(-150, 20, count)
    sights = np.column_stack([reach * np.sin(azimuth), reach * np.cos(azimuth), height])
    covariances = sight_covariances(sights, 1 * MM, 0.0, 0.3 * MGON, 0.5 * MM)
    return Pair(random, sights, covariances, np.zeros_like(sights))


def field(seed: int, count: int = 200, dimension: int = 2) -> Pair:
    """Points strewn over a square kilometre, each coordinate good to 1.5 mm."""
    random = np.random.default_rng(seed)
    positions = (random.uniform(0, 1, (count, 3)) * [1000, 1000, 30])[:, :dimension]
    covariances = np.tile((1.5 * MM) ** 2 * np.eye(dimension), (count, 1, 1))
    return Pair(random, positions, covariances, np.zeros_like(positions))


def blocks(pair: Pair, *sizes_and_shifts: tuple[int, float]) -> Pair:
    """Each block shifts by its millimetres, in a direction of its own."""
    for size, shift in sizes_and_shifts:
        pair.shifts[pair.nearest(size)] = shift * MM * pair.direction()
    return pair


def bench(pair: Pair, size: int = 15, shift: float = 10.0, width: float = 25.0) -> Pair:
    """Prisms in a row along the wall, within `width` metres of one range from the station."""
    reach = np.hypot(*pair.positions[:, :2].T)
    azimuth = np.arctan2(*pair.positions[:, :2].T)
    centre = pair.random.integers(len(reach))
    away = np.abs(azimuth - azimuth[centre]) + np.maximum(0, np.abs(reach - reach[centre]) - width)
    pair.shifts[away.argsort()[:size]] = shift * MM * pair.direction()
    return pair


def wall(pair: Pair, size: int = 15, shift: float = 10.0) -> Pair:
    """Points along a straight line in plan, ten times as long as it is wide."""
    angle = pair.random.uniform(0, np.pi)
    across = np.array([np.cos(angle), np.sin(angle), 0])[: pair.positions.shape[1]]
    metric = np.eye(len(across)) + 9 * np.outer(across, across)
    pair.shifts[pair.nearest(size, metric=metric)] = shift * MM * pair.direction()
    return pair


def beside(pair: Pair) -> Pair:
    """5 points by 12 mm, at the edge of 40 by 50 mm."""
    large = pair.nearest(40)
    pair.shifts[large] = 50 * MM * pair.direction()
    edge = pair.nearest(1, centre=int(large[0]))[0]
    pair.shifts[pair.nearest(5, centre=int(edge))] = 12 * MM * pair.direction()
    return pair


def tilt(pair: Pair, size: int = 20) -> Pair:
    """A block that sinks by 5 mm at one edge and by 30 mm at the other."""
    rows = pair.nearest(size)
    along = pair.positions[rows, :2] @ pair.random.standard_normal(2)
    pair.shifts[rows, -1] = -(5 + 25 * (along - along.min()) / np.ptp(along)) * MM
    return pair


def trough(pair: Pair, depth: float = 30.0, width: float = 70.0) -> Pair:
    """Gauss's bell. The points that sink by less than 3 mm are taken to stand."""
    offsets = pair.positions[:, :2] - pair.positions[pair.random.integers(len(pair.shifts)), :2]
    sinking = depth * np.exp(-(offsets**2).sum(axis=1) / (2 * width**2))
    pair.shifts[:, -1] = -np.where(sinking > 3, sinking, 0) * MM
    return pair


def scattered(pair: Pair, size: int, shift: float, alike: bool) -> Pair:
    direction = pair.direction()
    for row in pair.random.choice(len(pair.shifts), size, replace=False):
        pair.shifts[row] = shift * MM * (direction if alike else pair.direction())
    return pair


def correlated(pair: Pair) -> tuple[PointField, PointField]:
    """Adds errors of 1 mm that neighbours share, fading over 100 m."""
    distances = np.linalg.norm(pair.positions[:, None] - pair.positions, axis=2)
    shared = MM**2 * (np.exp(-distances / 100) + 1e-9 * np.eye(len(distances)))
    matrix = linalg.block_diag(*pair.covariances) + np.kron(shared, np.eye(pair.shifts.shape[1]))
    root = np.linalg.cholesky(shared)
    first, second = (
        replace(
            epoch,
            coordinates=epoch.coordinates + root @ pair.random.standard_normal(pair.shifts.shape),
            covariance=matrix,
        )
        for epoch in pair.fields()
    )
    return first, second


def around_references(pair: Pair, number: int, how: str) -> Pair:
    """All points move but the `number` reference points, which are strewn among them."""
    pair.reference = np.sort(pair.random.choice(len(pair.shifts), number, replace=False))
    rows = np.delete(np.arange(len(pair.shifts)), pair.reference)
    plan = pair.positions[rows, :2] - pair.positions[rows, :2].mean(axis=0)
    match how:
        case "alike":
            pair.shifts[rows] = 20 * MM * pair.direction()
        case "apart":
            pair.shifts[rows] = [40 * MM * pair.direction() for _ in rows]
        case "bowl":
            pair.shifts[rows, -1] = -(20 + 60 * np.exp(-(plan**2).sum(axis=1) / 350**2)) * MM
    return pair


def in_plan(pair: Pair, size: int = 15, shift: float = 6.0) -> Pair:
    """Neighbours on the plan, whatever their heights."""
    pair.shifts[pair.nearest(size, metric=np.diag([1.0, 1.0, 0.0]))] = shift * MM * pair.direction()
    return pair


def _blocks_in(site: Callable[[int], Pair], *movements: tuple[int, float]) -> Callable[[int], Pair]:
    return lambda seed: blocks(site(seed), *movements)


_small = partial(pit, count=15)

CASES: dict[str, Callable[[int], Pair]] = {
    "nothing": pit,
    "1 point, 25 mm": _blocks_in(pit, (1, 25)),
    "15 neighbours, 6 mm": _blocks_in(pit, (15, 6)),
    "15 neighbours, 10 mm": _blocks_in(pit, (15, 10)),
    "15 and 10 neighbours, 10 mm each": _blocks_in(pit, (15, 10), (10, 10)),
    "15 by 50 mm and 10 by 10 mm": _blocks_in(pit, (15, 50), (10, 10)),
    "60 neighbours, 10 mm": _blocks_in(pit, (60, 10)),
    "15 neighbours in plan at any height, 6 mm": lambda seed: in_plan(pit(seed, rugged=True)),
    "a bench of 15, 10 mm": lambda seed: bench(pit(seed, benched=True)),
    "a curved strip of 15, 10 mm": lambda seed: bench(pit(seed), width=15),
    "a wall of 15, 10 mm": lambda seed: wall(pit(seed)),
    "5 by 12 mm beside 40 by 50 mm": lambda seed: beside(pit(seed)),
    "a tilt of 20, 5 to 30 mm": lambda seed: tilt(pit(seed)),
    "a trough, 30 mm deep": lambda seed: trough(pit(seed)),
    "8 scattered, 15 mm, each its own way": lambda seed: scattered(pit(seed), 8, 15, False),
    "15 scattered, 10 mm, all one way": lambda seed: scattered(pit(seed), 15, 10, True),
    "all but 10 reference points, 20 mm": lambda seed: around_references(pit(seed), 10, "alike"),
    "all but 10 reference points, a bowl": lambda seed: around_references(pit(seed), 10, "bowl"),
    "2D: 15 neighbours, 6 mm": _blocks_in(field, (15, 6)),
    "2D: a wall of 15, 10 mm": lambda seed: wall(field(seed)),
    "1D: 15 neighbours, 6 mm": _blocks_in(partial(field, dimension=1), (15, 6)),
}
SMALL_CASES: dict[str, Callable[[int], Pair]] = {
    "nothing": _small,
    "1 point, 25 mm": _blocks_in(_small, (1, 25)),
    "5 neighbours, 10 mm": _blocks_in(_small, (5, 10)),
    "5 neighbours, 20 mm": _blocks_in(_small, (5, 20)),
    "4 by 30 mm and 2 by 20 mm": _blocks_in(_small, (4, 30), (2, 20)),
    "5 scattered, 15 mm, all one way": lambda seed: scattered(_small(seed), 5, 15, True),
    "3 scattered, 20 mm, each its own way": lambda seed: scattered(_small(seed), 3, 20, False),
}
