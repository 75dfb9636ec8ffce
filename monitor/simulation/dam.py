"""An arch dam, which bends with its reservoir and with the air of the last weeks."""

import numpy as np

from monitor.simulation.instrument import Array
from monitor.simulation.site import SimulatedSite
from monitor.simulation.weather import YEAR, Weather, wall_temperature
from monitor.values.times import DAY, HOUR, WEEK

HEIGHT, RADIUS = 100.0, 150.0
FOUNDATION = 560.0
"""Metres above the sea. The station stands downstream, to the south, 60 m higher."""
LOWEST, HIGHEST = 0.55, 0.98
"""Between these shares of the dam's height the reservoir is operated."""
BY_WATER, BY_AIR = 0.030, 0.010
"""How far the middle of the crest travels between the lowest and highest level, and in a year."""
SEASONAL_RANGE = 18.0
"""Kelvin, in the concrete."""


class Dam(SimulatedSite):
    """27 prisms on the arch and 6 on the banks. Six at an abutment yield 4 mm in 10 days."""

    name = "dam"
    happening = "yield by 4 mm in 10 days"
    epoch_text = "12h"
    baseline = 1460
    usual_event_day = 1278
    deadline = 12 * DAY

    def _build(self, random: np.random.Generator) -> None:
        span, up = (grid.ravel() for grid in np.meshgrid(np.linspace(-1, 1, 9), (1.0, 0.75, 0.5)))
        angle = 0.8 * span * np.sqrt(up)  # the valley narrows downwards
        upstream = np.column_stack([np.sin(angle), np.cos(angle), 0 * angle])
        arch = RADIUS * upstream + np.outer(HEIGHT * up - 60, (0, 0, 1)) + (0, 70, 0)
        banks = [(-150, 140, 48), (-140, 50, 25), (-110, -50, 10)]
        banks += [(-east, north, height) for east, north, height in banks]
        self.sights = np.vstack([arch, banks + random.uniform(-8, 8, (6, 3))])
        self.groups = {"arch": [f"{row}{n}" for row in "ABC" for n in range(1, 10)]}
        self.reference_points = [f"R{n}" for n in range(1, 7)]
        self.names = self.groups["arch"] + self.reference_points

        shape = -upstream * (np.cos(1.35 * span) ** 2 * up**1.5)[:, None]
        level = _operate_reservoir(self.weather, random.spawn(1)[0])
        quartic = 0.3 + 0.4 * up  # the crest feels the last metres of water most
        load = np.outer(level**2 - LOWEST**2, (1 - quartic) / (HIGHEST**2 - LOWEST**2))
        load += np.outer(level**4 - LOWEST**4, quartic / (HIGHEST**4 - LOWEST**4))

        # The arch is thicker lower down, and the sun shines on its downstream face.
        outside = self.weather.air + 6 * (-self.weather.sunshine[:, 1]).clip(0) - 11
        delays = random.uniform(0.8, 1.2) * np.array([2, 3.5, 5]) * WEEK
        warmth = np.column_stack([wall_temperature(outside, delay) for delay in delays])
        self._bending = BY_WATER * load - BY_AIR / SEASONAL_RANGE * warmth.repeat(9, axis=1)
        self._shape = shape

        self._add_thermometer()
        self._add_sensor("reservoir", "water-level", FOUNDATION + HEIGHT * level, 0.01)
        side = random.choice([-1, 1])
        self.moving = np.flatnonzero(side * span > 0.7).tolist()
        self._thrust: Array = np.array([0.6 * side, -0.8, 0.0])

    def _normal(self, time: float) -> Array:
        arch = self._bending[self.weather.hour(time), :, None] * self._shape
        return np.vstack([arch, np.zeros((6, 3))])

    def _event(self, days: float) -> Array:
        return 0.004 * min(days / 10, 1.0) * self._thrust


def _operate_reservoir(weather: Weather, random: np.random.Generator) -> Array:
    """The water level as a share of the dam's height, hour by hour.

    Snow gathers and melts, rain runs off, and the turbines run in working hours. The operator
    steers towards a full lake in autumn and an empty one in spring, as each week's prices allow.
    """
    times = weather.times
    prices = random.standard_normal(len(times) // 168 + 1).repeat(168)[: len(times)]
    season = np.cos(2 * np.pi * (times - 270 * DAY) / YEAR)
    plan = (HIGHEST + LOWEST) / 2 + (HIGHEST - LOWEST) / 2 * season + 0.04 * prices
    working = (times // DAY % 7 != 2) & (times // DAY % 7 != 3) & (abs(times / HOUR % 24 - 13) < 7)
    mountain_air = weather.air - 7
    level, snow, soil, levels = float(plan[0]), 0.0, 0.0, []
    for air, rain, wanted, running in zip(
        mountain_air.tolist(), weather.rain.tolist(), plan.tolist(), working.tolist(), strict=True
    ):
        melt = min(snow, 0.08 * air) if air > 0 else -rain
        runoff = soil / 72
        snow, soil = snow - melt, soil + rain + melt - runoff
        release = running * min(max(0.7 + 12 * (level - wanted), 0.0), 1.5)
        level += 5e-4 * (runoff + 0.15 - release) / level  # the lake is wider higher up
        level = min(max(level, LOWEST), HIGHEST)
        levels.append(level)
    return np.array(levels)
