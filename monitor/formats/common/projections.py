"""Coordinate reference systems, through PROJ.

Whatever units and axes a system has, the records on both sides hold metres east and north, or
degrees of longitude and latitude. Heights are not reduced to a geoid: only their changes matter.
"""

from functools import cache, lru_cache

import numpy as np
from msgspec.structs import replace
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.geocentric import Array
from monitor.values.measurements import Record

GEOCENTRIC = "EPSG:4978"

_SAME = np.eye(3)
_ELLIPSOID = Geod(ellps="WGS84")


@cache
def _crs(name: str) -> CRS:
    crs = CRS(name)
    return crs if crs.is_geocentric else crs.to_2d()


def is_geodetic(name: str | None) -> bool:
    return name is not None and _crs(name).is_geographic


@cache
def _to_own_axes(name: str) -> Array:
    """Takes east, north and up to the order, direction and unit of a system's own axes."""
    crs = _crs(name)
    if crs.is_geocentric:
        return _SAME
    rows = []
    for axis in crs.axis_info:
        # Near the poles an axis's direction is along a meridian, and only its name tells.
        words = [w for w in ("east", "west", "north", "south") if w in axis.name.lower()]
        direction = words[0] if words else axis.direction
        sign = -1 if direction in ("west", "south") else 1
        size = axis.unit_conversion_factor * (180 / np.pi if crs.is_geographic else 1)
        rows.append(np.eye(3)[0 if direction in ("east", "west") else 1] * sign / size)
    return np.array([*rows, (0, 0, 1)])


class _Conversion:
    def __init__(self, source: str, target: str) -> None:
        self._geodetic = is_geodetic(source)
        self._before, self._after = _to_own_axes(source), np.linalg.inv(_to_own_axes(target))
        ends = _crs(source), _crs(target)
        if any(crs.is_geocentric for crs in ends):
            ends = ends[0].to_3d(), ends[1].to_3d()
        self._transformer = Transformer.from_crs(*ends)
        self.jacobian = lru_cache(maxsize=4096)(self._jacobian)

    def __call__(self, position: Array) -> Array:
        moved = np.array(self._transformer.transform(*(self._before @ position).tolist()))
        return self._after @ moved if np.isfinite(moved).all() else np.full(3, np.nan)

    def _jacobian(self, *position: float) -> Array:
        """By central differences over a metre; east, north and up where the source is geodetic."""
        here, steps = np.array(position), np.eye(3)
        if self._geodetic:
            for axis, azimuth in enumerate((90, 0)):
                there = _ELLIPSOID.fwd(here[0], here[1], azimuth, 1.0)
                steps[axis, axis] = (there[axis] - here[axis] + 180) % 360 - 180
        return np.array([(self(here + step) - self(here - step)) / 2 for step in steps]).T


_conversion = cache(_Conversion)


def reproject(source: str | None, site: str | None, record: Record) -> tuple[Record, Array]:
    """The record in the site's system. If the site has none, a grid stays a grid."""
    source = GEOCENTRIC if record.frame else source
    if source is None or record.x is None or record.y is None:
        return record, _SAME
    if source == site or (site is None and (record.frame or _crs(source).is_projected)):
        return record, _SAME
    if record.z is None and (site is None or _crs(source).is_geocentric):
        raise InputError(
            f"point {quoted(record.point)} has no z, which {source} needs to make it geocentric: "
            "send heights, or give the site a projected crs"
        )
    if site is None and _crs(source).is_geocentric:
        return replace(record, frame="ecef"), _SAME
    convert = _conversion(source, site or GEOCENTRIC)
    position = np.array([record.x, record.y, record.z or 0.0])
    x, y, z = convert(position).tolist()
    if not abs(x) + abs(y) < 1e9:
        raise InputError(
            f"point {quoted(record.point)} at {record.x:.9g}, {record.y:.9g} cannot be taken from "
            f"{source} to {site or GEOCENTRIC}: check the source's crs, axes and unit"
        )
    moved = replace(record, x=x, y=y, z=None if record.z is None else z)
    nearby = np.round(position, 4 if is_geodetic(source) else -1)
    return replace(moved, frame=None if site else "ecef"), convert.jacobian(*nearby.tolist())


def onto_grid(places: Array, source: str, site: str | None) -> Array:
    """East and north in metres, for rows of x and y in the order that maps and GIS files use."""
    try:
        own = _crs(source)
    except CRSError:
        raise InputError(f"its coordinate system {source} is not known: give its `crs`") from None
    if site is None and not own.is_projected:
        raise InputError("it is in degrees: give the site a `crs`, or `match` two points")
    geodetic, target = own.geodetic_crs or own, site or source
    angles = Transformer.from_crs(own, geodetic, always_xy=True).transform(*places.T)
    if geodetic.axis_info[0].direction == "north":
        angles = angles[::-1]
    grid = np.column_stack(Transformer.from_crs(geodetic, _crs(target)).transform(*angles))
    if not np.isfinite(grid).all():
        raise InputError(f"its coordinates are not valid in {source}: give its `crs`")
    return np.asarray(grid @ np.linalg.inv(_to_own_axes(target)[:2, :2]).T)
