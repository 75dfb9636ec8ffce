"""A mid-latitude climate, hour by hour, and the way its heat soaks into a wall."""

import math
from itertools import accumulate

import numpy as np

from monitor.simulation.instrument import Array
from monitor.values.times import DAY, HOUR

YEAR = 365.25 * DAY
LATITUDE = math.radians(47.0)
SPIN_UP = 150 * DAY
"""The weather begins this long before a site does, so that thick walls start in balance."""


class Weather:
    """Series with one value for each of `times`. The sun stands highest at 12:00 UTC.

    A later `end` continues the same weather.
    """

    def __init__(self, random: np.random.Generator, start: float, end: float) -> None:
        self.times: Array = np.arange(start - SPIN_UP, end + DAY, HOUR, dtype=np.float64)
        normal, uniform = random.spawn(2)
        gusts, spells, haze, masses, showers = normal.standard_normal((len(self.times), 5)).T
        fronts = uniform.random(len(self.times)) < HOUR / (4 * DAY)

        # A front brings cloud, and behind it an air mass that stays until the next one.
        latest_front = np.maximum.accumulate(np.arange(len(fronts)) * fronts)
        air_mass = _smooth(3.0 * masses[latest_front], hours=4)
        frontal_cloud = 14 * _smooth(fronts.astype(float), hours=14)
        cloud = 1 / (1 + np.exp(0.9 - 1.7 * _wander(haze, hours=20) - 4 * frontal_cloud))

        sun = _sun_direction(self.times)
        beam = 0.7 ** (sun[:, 2].clip(0.01) ** -0.68 - 1) * (sun[:, 2] > 0) * (1 - cloud)
        self.sunshine: Array = beam[:, None] * sun
        """Points east, north and up to the sun. Its length is 1 for a clear sun in the zenith."""

        # The sun warms the air by day, and a clear sky cools it by night.
        radiation = _smooth(16 * self.sunshine[:, 2] - 4 * (1 - cloud), hours=3)
        season = 9.5 - 7.5 * np.cos(2 * math.pi * (self.times - 24 * DAY) / YEAR)
        anomaly = air_mass + 1.5 * _wander(spells, hours=400) + 0.4 * _wander(gusts, hours=2)
        self.air: Array = season + radiation + anomaly
        """°C."""
        self.rain: Array = 5 * (cloud - 0.88).clip(0) * np.exp(1.2 * _wander(showers, hours=3))
        """Millimetres in the hour."""

    def hour(self, time: float) -> int:
        """The row of the series that holds a time."""
        return int((time - self.times[0]) // HOUR)


def wall_temperature(outside: Array, delay: float, layers: int = 16, biot: float = 4.0) -> Array:
    """The mean temperature of a wall, into which heat diffuses from the hourly series `outside`.

    The wall is so thick that it follows a slow change `delay` seconds late. The Biot number says
    how much more easily heat enters the surface than it crosses the wall.
    """
    differences = np.diff(np.eye(layers), axis=0)
    conduction = differences.T @ differences
    conduction[0, 0] += biot / layers
    rates, modes = np.linalg.eigh(conduction)
    shares = modes.sum(axis=0) ** 2 / layers
    rates *= (shares / rates).sum() * HOUR / delay
    hours = np.arange(min(len(outside), math.ceil(12 / rates[0])))
    # The response to a step, at the end of the half hour that each value still stands for.
    step = 1 - np.exp(-np.outer(hours + 0.5, rates)) @ shares
    size = 1 << (2 * len(outside)).bit_length()
    spectrum = np.fft.rfft(outside - outside[0], size) * np.fft.rfft(np.diff(step, prepend=0), size)
    temperature: Array = outside[0] + np.fft.irfft(spectrum)[: len(outside)]
    return temperature


def _sun_direction(times: Array) -> Array:
    declination = -math.radians(23.44) * np.cos(2 * math.pi * (times + 10 * DAY) / YEAR)
    hour_angle = 2 * math.pi * (times / DAY - 0.5)
    polar, meridian = np.sin(declination), np.cos(declination) * np.cos(hour_angle)
    return np.column_stack(
        [
            -np.cos(declination) * np.sin(hour_angle),
            polar * math.cos(LATITUDE) - meridian * math.sin(LATITUDE),
            polar * math.sin(LATITUDE) + meridian * math.cos(LATITUDE),
        ]
    )


def _smooth(series: Array, hours: float) -> Array:
    share = 1 - math.exp(-1 / hours)
    values = accumulate(series.tolist(), lambda old, new: old + share * (new - old), initial=0.0)
    return np.fromiter(values, float)[1:]


def _wander(white: Array, hours: float) -> Array:
    """Noise of unit variance that forgets its past in so many hours."""
    return _smooth(white, hours) / math.sqrt(math.tanh(0.5 / hours))
