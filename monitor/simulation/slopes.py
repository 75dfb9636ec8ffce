"""Two open pits: one with a wall that creeps, and a still one that meets its first summer."""

import numpy as np

from monitor.simulation.instrument import Array
from monitor.simulation.pit import farthest_by_sector, pit_sights
from monitor.simulation.site import SimulatedSite
from monitor.simulation.weather import wall_temperature
from monitor.values.times import DAY, HOUR


class _OpenPit(SimulatedSite):
    def _place(self, random: np.random.Generator, prisms: int, references: int) -> list[int]:
        """Lay out the prisms, and return the rows of those that are no reference points."""
        self.sights = pit_sights(random, prisms)
        self.names = [f"P{number:03d}" for number in range(1, prisms + 1)]
        firm = farthest_by_sector(self.sights, references)
        self.reference_points = [self.names[row] for row in firm]
        return [row for row in range(prisms) if row not in firm]

    def _nearest(self, count: int, among: list[int], centre: int) -> list[int]:
        distance = np.linalg.norm(self.sights[among] - self.sights[centre], axis=1)
        return [among[row] for row in np.argsort(distance)[:count]]


class CreepingWall(_OpenPit):
    """80 prisms, half of which creep at up to 1 mm a day. On day 90, ten gain 1 mm a day."""

    name = "creeping-wall"
    happening = "creep 1 mm a day faster"
    expect = "steady"
    usual_event_day = 90
    deadline = 84 * HOUR

    def _build(self, random: np.random.Generator) -> None:
        free = self._place(random, prisms=80, references=8)
        creeping = self._nearest(40, free, random.choice(free))
        self.groups = {"wall": sorted(self.names[row] for row in creeping)}
        self.moving = self._nearest(10, creeping, random.choice(creeping))

        # The wall creeps into the pit and down, fastest in its middle.
        inwards = -self.sights * (1, 1, 0)
        downhill = _unit(inwards) - (0, 0, 0.6) + random.normal(0, 0.1, (80, 3))
        self._downhill = _unit(downhill)
        self._speed = np.zeros(80)
        self._speed[creeping] = np.linspace(0.001, 0.0002, 40) * random.uniform(0.7, 1.0, 40)
        self._relaxation = random.uniform(200, 400) * random.uniform(0.8, 1.2, 80)

    def _normal(self, time: float) -> Array:
        """Primary creep, which grows with the logarithm of time."""
        days = (time - self.start) / DAY
        travel = self._speed * self._relaxation * np.log1p(days / self._relaxation)
        displacement: Array = travel[:, None] * self._downhill
        return displacement

    def _event(self, days: float) -> Array:
        return 0.001 * days * _unit(self._downhill[self.moving].mean(axis=0))


class FirstSummer(_OpenPit):
    """60 still prisms, learnt in winter. On day 180, in the summer's heat, ten step by 6 mm."""

    name = "first-summer"
    happening = "stand 6 mm from where they stood"
    usual_event_day = 180
    deadline = 6 * HOUR

    def _build(self, random: np.random.Generator) -> None:
        free = self._place(random, prisms=60, references=6)
        self.moving = self._nearest(10, free, random.choice(free))
        self._step = 0.006 * _unit(random.standard_normal(3))

        # Sunlit rock heats the air above it. Each of four sectors faces the sun at its own hour.
        self._sector = np.arange(60) // 15
        azimuths = np.linspace(-1.2, 1.2, 4)
        slopes = np.column_stack([-0.4 * np.sin(azimuths), -0.4 * np.cos(azimuths), np.ones(4)])
        self._heat = self._summer_heat(np.array([0.0, 0.0, 1.0]))
        heat = np.column_stack([self._summer_heat(normal) for normal in _unit(slopes)])
        self._refraction = -heat * random.uniform(0.0, 0.4, 4)

    def _summer_heat(self, normal: Array) -> Array:
        """Of ground that faces this way: 0 at night and in winter, 1 at a clear summer's noon."""
        sunlit = 25 * (self.weather.sunshine @ normal).clip(0)
        ground = self.weather.air + wall_temperature(sunlit, HOUR)
        heat: Array = ((ground - 20) / 22).clip(0, 1) * (sunlit / 10).clip(0, 1)
        return heat

    def _measure(self, sights: Array, time: float) -> Array:
        hour = self.weather.hour(time)
        shimmer = 1 + 1.5 * self._heat[hour]
        return self._instrument.measure(sights, time, shimmer, self._refraction[hour, self._sector])

    def _normal(self, time: float) -> Array:
        return np.zeros_like(self.sights)

    def _event(self, days: float) -> Array:
        return self._step


def _unit(vectors: Array) -> Array:
    units: Array = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return units
