"""A total station's raw shots as JSON objects."""

import math
from typing import Any

import msgspec
from msgspec.structs import asdict

from monitor.errors import InputError
from monitor.formats.common.checks import check_name, quoted
from monitor.formats.common.context import ParseContext
from monitor.formats.total_stations.shots import (
    angle_unit_named,
    sound_shots,
    spelt_in_gon,
    to_gon,
)
from monitor.values.measurements import Setup, Shot


class _Spelt(msgspec.Struct):
    """The fields of a shot besides its time, point and source."""

    direction: float | str
    zenith: float | str
    distance: float
    angle_unit: str | None = None
    target_height: float = 0.0
    prism_constant: float = 0.0
    ppm: float = 0.0
    pressure: float | None = None
    temperature: float | None = None
    station: str | int = ""
    station_x: float | None = None
    station_y: float | None = None
    station_z: float | None = None
    instrument_height: float = 0.0
    orientation: float | str = 0.0
    air_constants: tuple[float, float] | None = None
    continued: bool = False


FIELDS = _Spelt.__struct_fields__
_SAME_IN_BOTH = ("target_height", "prism_constant", "ppm", "pressure", "temperature")


def is_shot(fields: dict[str, Any]) -> bool:
    """A record may carry its angles beside its coordinates, and is still a record."""
    return "zenith" in fields and all(fields.get(key) is None for key in ("x", "z", "latitude"))


def to_fields(shot: Shot) -> dict[str, Any]:
    setup = shot.setup or Setup()
    x, y, z = setup.position or (None, None, None)
    spelt = _Spelt(
        *(shot.direction, shot.zenith, shot.distance, "gon"),
        **{name: getattr(shot, name) for name in _SAME_IN_BOTH},
        station=setup.name,
        station_x=x,
        station_y=y,
        station_z=z,
        instrument_height=setup.height,
        orientation=setup.orientation,
        air_constants=setup.air_constants,
        continued=shot.setup is None,
    )
    defaults = _Spelt(math.nan, math.nan, math.nan)
    return {
        name: value for name, value in asdict(spelt).items() if value != getattr(defaults, name)
    }


def from_fields(
    fields: dict[str, Any], context: ParseContext, time: float, point: str, source: str
) -> list[Shot]:
    if "distance" in fields and fields["distance"] is None:
        context.skipped["failed shots"] += 1
        return []
    try:
        given = {name: fields[name] for name in FIELDS if fields.get(name) is not None}
        spelt = msgspec.convert(given, _Spelt, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"not a shot with direction, zenith and distance: {error}") from None
    unit = spelt.angle_unit or context.settings_of(source).angle_unit
    setup = Setup(
        name=str(spelt.station) and check_name(str(spelt.station), "station"),
        position=_position(spelt),
        height=spelt.instrument_height,
        orientation=_angle(spelt.orientation, unit) if spelt.orientation else 0.0,
        air_constants=spelt.air_constants,
    )
    shot = Shot(
        *(time, point, _angle(spelt.direction, unit), _angle(spelt.zenith, unit)),
        distance=spelt.distance,
        source=source,
        setup=None if spelt.continued else setup,
        **{name: getattr(spelt, name) for name in _SAME_IN_BOTH},
    )
    return sound_shots(shot, context)


def _position(spelt: _Spelt) -> tuple[float, float, float] | None:
    x, y, z = spelt.station_x, spelt.station_y, spelt.station_z
    if x is y is z is None:
        return None
    if x is None or y is None or z is None:
        raise InputError("a station needs station_x, station_y and station_z")
    return x, y, z


def _angle(value: float | str, unit: str | None) -> float:
    if isinstance(value, str) and (gon := spelt_in_gon(value)) is not None:
        return gon
    if not (known := angle_unit_named(unit or "")):
        raise InputError(
            'the unit of the angles is unknown: give "angle_unit" as "gon", "deg", "dms" or "rad", '
            "in the shot or in its source's settings"
        )
    try:
        number = float(value)
    except ValueError:
        raise InputError(f"{quoted(value)} is not an angle") from None
    return to_gon(number, known)
