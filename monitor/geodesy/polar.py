"""From a total station's angles and distances to coordinate differences. Angles are radians."""

import math

import numpy as np

from monitor.geodesy.arrays import Floats
from monitor.geodesy.total_station import EARTH_RADIUS

GON = math.pi / 200
LEICA_AIR_CONSTANTS = (286.34, 80.65)
"""J and N of a red laser whose correction is zero at 12 °C and 1013.25 hPa."""


def air_ppm(pressure: float, temperature: float, constants: tuple[float, float]) -> float:
    """The correction of a distance for dry air, J − N·p / (273.16 + t), from hPa and °C."""
    reference_refractivity, per_density = constants
    return reference_refractivity - per_density * pressure / (273.16 + temperature)


def wrapped(angles: Floats) -> Floats:
    """The same angles between −π and π."""
    return (angles + math.pi) % math.tau - math.pi


def in_first_face(polar: Floats) -> Floats:
    """Rows of direction, zenith angle and distance, as a perfect instrument's face I has them."""
    turned = polar * (1, -1, 1) + (math.pi, math.tau, 0)
    return np.where(polar[:, 1:2] > math.pi, turned, polar)


def difference(polar: Floats, other: Floats) -> Floats:
    """One set of rows of direction, zenith angle and distance minus another."""
    change = polar - other
    change[:, 0] = wrapped(change[:, 0])
    return change


def sight_vectors(polar: Floats, refraction: float) -> Floats:
    """East, north and up from the instrument, with the circle's zero for north.

    Up is a difference in height over the curved Earth, and the plan distance is that at the
    instrument's height.
    """
    direction, zenith, distance = polar.T
    level, rise = distance * np.sin(zenith), distance * np.cos(zenith)
    plan = level - (1 - refraction / 2) * level * rise / EARTH_RADIUS
    up = rise + (1 - refraction) * level**2 / (2 * EARTH_RADIUS)
    return np.column_stack([plan * np.sin(direction), plan * np.cos(direction), up])
