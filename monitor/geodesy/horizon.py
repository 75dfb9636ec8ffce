"""East, north and up at a place, for networks that come in geocentric coordinates."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.geodesy.arrays import Floats
from monitor.geodesy.covariance import propagated
from monitor.geodesy.field import PointField

_SEMI_MAJOR_AXIS = 6_378_137.0
_FLATTENING = 1 / 298.257223563


@dataclass(frozen=True)
class Horizon:
    origin: Floats
    """Geocentric, in metres."""

    @cached_property
    def longitude(self) -> float:
        """In radians."""
        return math.atan2(self.origin[1], self.origin[0])

    @cached_property
    def latitude(self) -> float:
        """In radians on WGS 84, by Bowring's formula."""
        x, y, z = self.origin
        equatorial, ratio = math.hypot(x, y), 1 - _FLATTENING
        bulge = _SEMI_MAJOR_AXIS * (1 - ratio**2)
        parametric = math.atan2(z, ratio * equatorial)
        return math.atan2(
            z + bulge / ratio * math.sin(parametric) ** 3,
            equatorial - bulge * math.cos(parametric) ** 3,
        )

    @cached_property
    def axes(self) -> Floats:
        """The geocentric directions of east, north and up, as rows."""
        east = np.array([-math.sin(self.longitude), math.cos(self.longitude), 0.0])
        outward = np.array([east[1], -east[0], 0.0])
        up = math.cos(self.latitude) * outward + [0.0, 0.0, math.sin(self.latitude)]
        return np.array([east, np.cross(up, east), up])

    def local(self, field: PointField) -> PointField:
        return replace(
            field,
            coordinates=(field.coordinates - self.origin) @ self.axes.T,
            covariance=None
            if field.covariance is None
            else propagated(field.covariance, self.axes),
            frame=None,
        )

    def geocentric(self, coordinates: Floats) -> Floats:
        return coordinates @ self.axes + self.origin
