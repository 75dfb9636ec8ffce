"""A street beside a building site. Its houses expand with the air and lean away from the sun."""

from dataclasses import dataclass

import numpy as np

from monitor.simulation.instrument import Array
from monitor.simulation.pit import START
from monitor.simulation.site import SimulatedSite
from monitor.simulation.weather import wall_temperature
from monitor.values.times import DAY, HOUR

STATION_HEIGHT = 6.0
SUNLIT_WALL = 18.0
"""Kelvin by which a wall that faces a clear sun gets warmer than the air."""


@dataclass(frozen=True)
class Building:
    """In metres from the station."""

    centre: Array
    """Of its footprint, on the ground."""
    back: Array
    """The level unit vector that points from its front into it."""
    width: float
    depth: float
    height: float

    @property
    def along(self) -> Array:
        return np.array([self.back[1], -self.back[0], 0.0])

    def prisms(self) -> Array:
        """From the centre to two rows of four on the front."""
        return np.array(
            [
                side * self.width * self.along - self.depth / 2 * self.back + (0, 0, up)
                for up in (4.0, self.height - 1)
                for side in (-0.45, -0.15, 0.15, 0.45)
            ]
        )


class Street(SimulatedSite):
    """48 prisms on six buildings. In July one building settles 4 mm in 4 days."""

    name = "street"
    happening = "settle by 4 mm in 4 days"
    usual_start = START + 31 * DAY
    usual_event_day = 160
    deadline = 60 * HOUR

    def _build(self, random: np.random.Generator) -> None:
        azimuths = random.uniform(0, 2 * np.pi) + np.arange(6) * np.pi / 3
        self.buildings = [_building(random, azimuth) for azimuth in azimuths]
        self.groups = {house: [f"{house}{n}" for n in range(1, 9)] for house in "ABCDEF"}
        self.reference_points = [f"R{n}" for n in range(1, 7)]
        self.names = [name for group in self.groups.values() for name in group]
        self.names += self.reference_points

        # The reference prisms are seen through the gaps between the buildings.
        gaps, reach = azimuths + np.pi / 6, random.uniform(90, 130, 6)
        firm = np.column_stack([reach * np.sin(gaps), reach * np.cos(gaps), np.full(6, -4.0)])
        self.sights = np.vstack([*(one.centre + one.prisms() for one in self.buildings), firm])
        self._arms = np.array([one.prisms() for one in self.buildings])
        self._expansion = random.uniform(6e-6, 12e-6, (6, 1))

        air, sunshine = self.weather.air, self.weather.sunshine
        sunlit = air + SUNLIT_WALL / 6 * np.linalg.norm(sunshine, axis=1)
        delays = random.uniform(4 * HOUR, 24 * HOUR, 6)
        self._warmth = np.column_stack([wall_temperature(sunlit, delay) - 10 for delay in delays])
        self._gradient = np.stack([self._across(one, random) for one in self.buildings], axis=1)
        self._add_thermometer()
        first = 8 * int(random.integers(6))
        self.moving = list(range(first, first + 8))

    def _across(self, building: Building, random: np.random.Generator) -> Array:
        """The horizontal gradient of a building's temperature, in K/m, hour by hour."""
        delay = random.uniform(1 * HOUR, 3 * HOUR)
        gradient = np.zeros_like(self.weather.sunshine)
        for normal, size in ((building.back, building.depth), (building.along, building.width)):
            difference = wall_temperature(SUNLIT_WALL * self.weather.sunshine @ normal, delay)
            gradient += np.outer(difference / size, normal)
        return gradient

    def _normal(self, time: float) -> Array:
        hour = self.weather.hour(time)
        strain = self._expansion * self._warmth[hour, :, None]
        curvature = self._expansion * self._gradient[hour]
        lean = -curvature[:, None] * self._arms[:, :, 2:] ** 2 / 2
        houses = strain[:, None] * self._arms + lean
        return np.vstack([houses.reshape(-1, 3), np.zeros((6, 3))])

    def _event(self, days: float) -> Array:
        return np.array([0.0, 0.0, -0.004 * min(days / 4, 1.0)])


def _building(random: np.random.Generator, azimuth: float) -> Building:
    width, depth, height = random.uniform((18, 11, 12), (28, 16, 22)).tolist()
    back = np.array([np.sin(azimuth), np.cos(azimuth), 0.0])
    centre = (random.uniform(35, 88) + depth / 2) * back - (0, 0, STATION_HEIGHT)
    return Building(centre, back, width, depth, height)
