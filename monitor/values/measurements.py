"""What instruments measure. Lengths are metres; `x` is east, `y` north and `z` up."""

from typing import Literal

from msgspec import Struct

DEFAULT_SOURCE = "default"

Quality = Literal["fix", "float", "ppp", "dgps", "single"]


class Record(Struct, frozen=True, gc=False, omit_defaults=True, tag="record"):
    """One solution of one point: `z` alone is 1D, `x` and `y` alone are 2D."""

    time: float
    point: str
    source: str = DEFAULT_SOURCE
    x: float | None = None
    y: float | None = None
    z: float | None = None
    sx: float | None = None
    sy: float | None = None
    sz: float | None = None
    cxy: float | None = None
    cxz: float | None = None
    cyz: float | None = None
    frame: Literal["ecef"] | None = None
    """Geocentric coordinates say so; all others are in their source's frame."""
    quality: Quality | None = None
    """How a GNSS receiver solved it, where the receiver says."""


class PointSet(Struct, frozen=True, gc=False, tag="set"):
    """One solution of many points, with their full covariance matrix.

    A set that comes without a matrix is no more than its records, and is read as those.
    """

    time: float
    source: str
    records: tuple[Record, ...]
    covariance: bytes
    """Little-endian float64 in m², by rows, ordered by point and then axis. May be singular."""


class Baseline(Struct, frozen=True, gc=False, omit_defaults=True, tag="baseline"):
    """A GNSS vector from one point to another."""

    time: float
    start: str
    end: str
    dx: float
    dy: float
    dz: float
    source: str = DEFAULT_SOURCE
    sx: float | None = None
    sy: float | None = None
    sz: float | None = None
    cxy: float | None = None
    cxz: float | None = None
    cyz: float | None = None


class Reading(Struct, frozen=True, gc=False, omit_defaults=True, tag="reading"):
    """One value of a sensor: °C, metres of water, or mm of rain since the reading before."""

    time: float
    sensor: str
    value: float
    source: str = DEFAULT_SOURCE


Measurement = Record | PointSet | Baseline | Reading
