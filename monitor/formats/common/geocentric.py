"""Positions on the Earth as geocentric records, with their precision turned along."""

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.values.measurements import Baseline, Record

if TYPE_CHECKING:
    from pyproj import Transformer

Array = NDArray[np.float64]


@cache
def _wgs84() -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def geocentric_position(longitude: float, latitude: float, height: float) -> Array:
    """From degrees and metres above the WGS 84 ellipsoid."""
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360 and abs(height) < 1e5):
        raise InputError(
            f"latitude {latitude:.9g}, longitude {longitude:.9g} and height {height:.9g} are no "
            "place on Earth: they must be in degrees and metres, and not swapped"
        )
    return np.array(_wgs84().transform(longitude, latitude, height))


def geodetic_position(x: float, y: float, z: float) -> tuple[float, float, float]:
    """Longitude and latitude in degrees, and the height above the WGS 84 ellipsoid."""
    longitude, latitude, height = _wgs84().transform(x, y, z, direction="INVERSE")
    return longitude, latitude, height


def local_axes(longitude: float, latitude: float) -> Array:
    """The geocentric directions of east, north and up, as columns."""
    sin_lon, cos_lon = math.sin(math.radians(longitude)), math.cos(math.radians(longitude))
    sin_lat, cos_lat = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    return np.array(
        [
            [-sin_lon, -sin_lat * cos_lon, cos_lat * cos_lon],
            [cos_lon, -sin_lat * sin_lon, cos_lat * sin_lon],
            [0.0, cos_lat, sin_lat],
        ]
    )


def covariance_of(vector: Record | Baseline) -> Array:
    """The 3×3 matrix, with zeros for what is not given."""
    xx, yy, zz = ((sigma or 0.0) ** 2 for sigma in (vector.sx, vector.sy, vector.sz))
    xy, xz, yz = vector.cxy or 0.0, vector.cxz or 0.0, vector.cyz or 0.0
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


def precision_fields(covariance: Array) -> dict[str, float | None]:
    """A 3×3 matrix as the fields of a record. Covariances of zero are left out."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = covariance.tolist()
    sx, sy, sz = (math.sqrt(max(variance, 0.0)) for variance in (xx, yy, zz))
    return {"sx": sx, "sy": sy, "sz": sz, "cxy": xy or None, "cxz": xz or None, "cyz": yz or None}


def as_geocentric(record: Record, position: Array, axes: Array) -> Record:
    """The record at a geocentric position. Its precision was along the columns of `axes`."""
    x, y, z = np.round(position, 7).tolist()  # so that every machine finds the same duplicates
    placed = replace(record, x=x, y=y, z=z, frame="ecef")
    sigmas = record.sx, record.sy, record.sz
    if sigmas == (None, None, None):
        return placed
    if None in sigmas:
        raise InputError(
            f"point {quoted(record.point)} has standard deviations for some axes only, which "
            "cannot be turned into another frame: give sx, sy and sz, or none"
        )
    return replace(placed, **precision_fields(axes @ covariance_of(record) @ axes.T))


def from_geodetic(record: Record) -> Record:
    """From longitude in `x`, latitude in `y` and height in `z`, with precision east, north, up."""
    if record.x is None or record.y is None or record.z is None:
        raise InputError(
            f"point {quoted(record.point)} needs a latitude, a longitude and a height; without "
            'heights, declare them as x and y with crs = "EPSG:4326", and give the site a crs'
        )
    position = geocentric_position(record.x, record.y, record.z)
    return as_geocentric(record, position, local_axes(record.x, record.y))


def from_offset(record: Record, longitude: float, latitude: float, height: float) -> Record:
    """From metres east, north and up of a base, in the base's own horizon."""
    axes = local_axes(longitude, latitude)
    offset = axes @ np.array([record.x, record.y, record.z])
    return as_geocentric(record, geocentric_position(longitude, latitude, height) + offset, axes)
