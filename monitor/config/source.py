"""`[sites.sources.<name>]`: one instrument, and how to read what it sends."""

import codecs
import math
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from monitor.config.base import Model, Positive, Section
from monitor.config.total_station import ReductionSettings
from monitor.values.times import time_zone

Axes = Literal[
    "east-north",
    "north-east",
    "south-west",
    "west-south",
    "east-south",
    "south-east",
    "north-west",
    "west-north",
]
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": 1200 / 3937}
FIELDS = (
    *("time", "date", "point", "source", "x", "y", "z", "latitude", "longitude"),
    *("sx", "sy", "sz", "cxy", "cxz", "cyz", "from", "to", "dx", "dy", "dz", "frame", "quality"),
    *("sensor", "value", "unit", "crs", "zone", "am_pm"),
    *("year", "month", "day", "day_of_year", "hour", "minute", "second", "week"),
    *("direction", "zenith", "distance", "target_height", "prism_constant", "ppm"),
    *("station", "station_x", "station_y", "station_z", "instrument_height", "orientation"),
    *("temperature", "pressure"),
)
NO_COLUMN = "-"

_FIELD_ALIASES = {"east": "x", "north": "y", "up": "z", "height": "z"}
_FIELD_ALIASES |= {"lat": "latitude", "lon": "longitude"}
_NUMERIC_TIMES = ("unix", "unix-ms", "excel", "year")


def _known_zone(name: str) -> str:
    time_zone(name)
    return name


def _known_encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is not an encoding: try "utf-8" or "cp1252"') from None
    return codecs.lookup(name).name


def _known_time_format(name: str) -> str:
    if name not in _NUMERIC_TIMES and "%" not in name:
        raise ValueError(f'write {", ".join(_NUMERIC_TIMES)}, or a pattern such as "%Y%j %H%M"')
    return name


def _known_crs(name: str) -> str:
    import pyproj  # slow to load, and most sites have no use for it

    try:
        crs = pyproj.CRS(name)
    except pyproj.exceptions.CRSError:
        raise ValueError(f'{name!r} is no known frame: write a code such as "EPSG:32750"') from None
    if not (crs.is_projected or crs.is_geographic or crs.is_geocentric):
        raise ValueError(f"{name} ({crs.name}) is not a projected, geodetic or geocentric frame")
    return name


def _projected(name: str) -> str:
    import pyproj

    if not pyproj.CRS(name).is_projected:
        raise ValueError(f'{name} is no map grid: choose a projected frame, such as "EPSG:32750"')
    return name


def _field(name: str) -> str:
    field = name.strip().lower().replace("-", "_")
    field = _FIELD_ALIASES.get(field, field)
    if field not in FIELDS:
        raise ValueError(f"{name!r} is not a field: choose from {', '.join(FIELDS)}")
    return field


def _column_mapping(value: object) -> object:
    """Takes `point,x,y` and `x=Rechts,y=3` from the command line, and a list or table from TOML."""
    if isinstance(value, str):
        parts = re.split("[,;]", value)
        if "=" not in value:
            return _column_mapping(parts)
        pairs = [part.partition("=") for part in parts]
        value = {key: int(to) if to.strip().isdecimal() else to.strip() for key, _, to in pairs}
    if isinstance(value, list | tuple):
        names = tuple(
            NO_COLUMN if str(n).strip() in ("", "-", "_") else _field(str(n)) for n in value
        )
        if repeated := [name for name in FIELDS if names.count(name) > 1]:
            raise ValueError(f"two columns are named {repeated[0]}: write - for one to be ignored")
        return names
    if isinstance(value, dict):
        if any(isinstance(column, int) and column < 1 for column in value.values()):
            raise ValueError("columns are counted from 1")
        return {_field(str(key)): column for key, column in value.items()}
    return value


def _sensor_mapping(value: object) -> object:
    """Takes `air=AirTemp_Avg,Rain` from the command line, and a list or table from TOML."""
    if isinstance(value, str):
        value = value.split(",")
    if isinstance(value, list | tuple):
        pairs = [str(part).split("=", 1) for part in value]
        return {pair[0].strip(): pair[-1].strip() for pair in pairs}
    return value


def _field_paths(paths: dict[str, str]) -> dict[str, str]:
    return {_field(key): path for key, path in paths.items()}


def _topic_filter(topic: str) -> str:
    if not re.fullmatch(r"((\+|[^/+#\s]*)/)*(\+|#|[^/+#\s]+)", topic):
        raise ValueError(f"{topic!r} is not an MQTT topic filter without spaces, such as gw/+/pos")
    if topic.split("/")[0] in ("deformon", "+", "#"):
        raise ValueError(f"{topic!r} overlaps deformon's own topics: start it with another word")
    return topic


TimeZone = Annotated[str, AfterValidator(_known_zone)]
Crs = Annotated[str, AfterValidator(_known_crs)]
ProjectedCrs = Annotated[Crs, AfterValidator(_projected)]
Columns = Annotated[tuple[str, ...] | dict[str, int | str], BeforeValidator(_column_mapping)]
SensorColumns = Annotated[dict[str, str], BeforeValidator(_sensor_mapping)]
Length = Literal["m", "cm", "mm", "ft", "us-ft"]


class ReadingSettings(Section):
    """What a file or a message leaves unsaid. Commands take these as options too."""

    columns: Columns | None = None
    """A table's columns: every column's field in order, or the heading or number of some."""
    sensor_columns: SensorColumns | None = None
    """The headings of the columns that hold sensors' readings, or `name = heading` for each."""
    sheet: str | None = None
    """The one sheet to read from a workbook."""
    coordinates: Literal["current", "reference"] | None = None
    """What a table's coordinates are. Displacements beside them are added to `reference` ones."""
    displacement_unit: Length | Literal["in"] | None = None
    """The unit of displacements that state none."""
    positive: Literal["up", "down"] | None = None
    """The direction in which a table counts settlement or vertical displacement."""
    quality_codes: Literal["nmea", "rtklib"] | None = None
    """What the numbers in a table's column of GNSS quality mean."""
    point: str | None = None
    """The point's name, where the data name none."""
    timezone: TimeZone = "UTC"
    """The zone of times that state none, such as `Europe/Prague` or `+08:00`."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in a date such as 01/02/2026."""
    time_format: Annotated[str, AfterValidator(_known_time_format)] | None = None
    """`unix`, `unix-ms`, `excel`, `year`, or a `strptime` pattern for unusual times."""
    time_system: Literal["gpst", "utc"] | None = None
    """The clock of RTKLIB lines that have no header."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The code page of text that is not Unicode, such as `cp1250`."""
    axes: Axes | None = None
    """Where the source's `x` and `y` point."""
    unit: Length | None = None
    """The unit of lengths that state none."""
    angle_unit: Literal["gon", "deg", "dms", "rad"] | None = None
    """The unit of angles that state none. In `dms`, 12.3456 is 12° 34′ 56″."""
    crs: Crs | None = None
    """The coordinate reference system of `x`, `y` and `z`, such as `EPSG:25832`."""

    @model_validator(mode="after")
    def _unit_is_clear(self) -> Self:
        if self.crs and not self.unit:
            import pyproj

            crs = pyproj.CRS(self.crs)
            if crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
                raise ValueError(
                    f"{self.crs} counts in {crs.axis_info[0].unit_name}: set unit to what arrives, "
                    '"us-ft", "ft" or "m"'
                )
        return self


class DataSheet(Section):
    """A total station's precision, as its maker states it."""

    distance_mm: Positive = 1.0
    """The constant part of a distance's standard deviation."""
    distance_ppm: float = 0.0
    """The part of it that grows with the distance."""
    angle_mgon: Positive | None = None
    """The standard deviation of an angle, in milligon."""
    angle_arcsec: Positive | None = None
    """The same in seconds of arc, in place of `angle_mgon`."""
    target_mm: float = 0.5
    """How well a prism stands for its point."""

    @model_validator(mode="after")
    def _one_angle(self) -> Self:
        if (self.angle_mgon is None) == (self.angle_arcsec is None):
            raise ValueError("give either angle_mgon or angle_arcsec")
        return self

    @property
    def angle_radians(self) -> float:
        if self.angle_mgon is not None:
            return self.angle_mgon * math.pi / 200_000
        return math.radians((self.angle_arcsec or 0.0) / 3600)


class SourceSettings(ReductionSettings, ReadingSettings):
    kind: Literal["total-station", "gnss"] | None = None
    """The kind of instrument."""
    station: tuple[float, float, float] | None = None
    """East, north and up in metres: in the site's `crs` if this source has one too, and otherwise
    in the frame of this source's coordinates."""
    sigma: Positive | None = None
    """The standard deviation, in metres, of records that state none."""
    precision: DataSheet | None = None
    """A total station's precision, from its data sheet."""
    model: Model | None = None
    """This source's own transformation; `none` makes it absolute."""
    accept_float: bool = False
    """Whether to use GNSS solutions of the qualities `float`, `dgps` and `single` too."""
    files: tuple[Annotated[str, Field(min_length=1)], ...] = ()
    """Patterns for the names of its files, so that one command can take several instruments'."""
    topics: tuple[Annotated[str, AfterValidator(_topic_filter)], ...] = ()
    """A gateway's own MQTT topics."""
    fields: Annotated[dict[str, str], AfterValidator(_field_paths)] = Field(default_factory=dict)
    """Where each field stands in the JSON on those topics."""
    records: str | None = None
    """Where the array of records stands in that JSON, if it has one."""

    @model_validator(mode="after")
    def _mapping_has_topics(self) -> Self:
        if (self.fields or self.records) and not self.topics:
            raise ValueError("`fields` and `records` describe a gateway's JSON: give its `topics`")
        return self
