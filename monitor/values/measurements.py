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


class Setup(Struct, frozen=True, gc=False, omit_defaults=True):
    """Where a total station stood, as far as its data say."""

    name: str = ""
    position: tuple[float, float, float] | None = None
    """Of the station's mark."""
    height: float = 0.0
    """Of the instrument above that mark."""
    orientation: float = 0.0
    """The bearing of the horizontal circle's zero, in gon."""
    air_constants: tuple[float, float] | None = None
    """The maker's J and N in the air's correction, J − N·p / (273.16 + t) ppm."""


class Shot(Struct, frozen=True, gc=False, omit_defaults=True, tag="shot"):
    """What a total station measured to one prism in one face. Angles are gon."""

    time: float
    point: str
    direction: float
    """On the horizontal circle, clockwise."""
    zenith: float
    distance: float
    """Along the slope."""
    source: str = DEFAULT_SOURCE
    setup: Setup | None = Setup()
    """None where the shot continues a round whose station stood in an earlier file or message."""
    target_height: float = 0.0
    prism_constant: float = 0.0
    """The constant that `distance` already includes."""
    ppm: float = 0.0
    """The correction for the air that `distance` already includes."""
    pressure: float | None = None
    """In hPa."""
    temperature: float | None = None
    """In °C."""

    @property
    def face(self) -> int:
        return 2 if self.zenith > 200 else 1


Measurement = Record | PointSet | Baseline | Reading | Shot
