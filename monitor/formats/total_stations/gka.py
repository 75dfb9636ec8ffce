"""Trimble GKA: rounds of raw shots, each after a line that describes its station."""

import math
import re
from collections.abc import Iterator

from monitor.errors import InputError
from monitor.formats.common.checks import check_name, quoted
from monitor.formats.common.context import ParseContext, located
from monitor.formats.common.document import Document
from monitor.formats.common.gpstime import GPS_ZERO, gps_to_utc
from monitor.formats.total_stations.setups import Setups
from monitor.formats.total_stations.shots import sound_shots
from monitor.values.measurements import Setup, Shot
from monitor.values.times import WEEK

# Fields count from 1, as they do in the errors.
_STATION_FIELDS, _SHOT_FIELDS = range(13, 17), range(28, 40)
_NAME = 2
_INSTRUMENT_HEIGHT, _POSITION, _ORIENTATION, _AIR_CONSTANTS = 6, (8, 9, 10), 11, (12, 13)
_WEEK, _SECOND, _DISTANCE, _DIRECTION, _ZENITH = 3, 5, 8, 11, 13
_TARGET_HEIGHT, _PRISM_CONSTANT, _PRESSURE, _TEMPERATURE = 15, 16, 26, 27

_MARK = re.compile(r"#(GNV|END)11\b")
_NUMBER = r"-?\d+\.\d*"
_SHOT = rf"\d+,[^,\n]+,\d{{3,4}},[0-7],{_NUMBER},\d+,[12],{_NUMBER}(,[^,\n]*){{20,31}}$"
_STATION = rf"\d+,[^,\n]+,\d+,\d+,\d+,{_NUMBER},\d(,[^,\n]*){{4}},2\d\d\.\d+,\d\d\.\d+,\d,\d+$"
_BEGINNING = re.compile(rf"(?:\s*;.*\n)*\s*({_SHOT}|{_STATION})", re.MULTILINE)


def recognises(head: str) -> bool:
    """A day's file, or a message, can begin in the middle of a round."""
    return bool(re.search(rf"^[ \t]*{_MARK.pattern}", head, re.MULTILINE) or _BEGINNING.match(head))


def read(document: Document, context: ParseContext) -> Iterator[Shot]:
    context.already_stated(context.source, "unit")
    setups = Setups(context, lambda: _setups(document), without_any=None)
    for number, fields in _lines(document):
        setup = setups.current() if len(fields) in _SHOT_FIELDS else None
        with located(f"line {number}"):
            if len(fields) in _STATION_FIELDS:
                setups.begin(_setup(fields))
            elif len(fields) in _SHOT_FIELDS:
                yield from sound_shots(_shot(fields, setup, context.source), context)
            else:
                raise InputError(
                    f"it has {len(fields)} fields, but a station has 15 and a shot 32: is it cut "
                    "short?"
                )


def _lines(document: Document) -> Iterator[tuple[int, list[str]]]:
    with document.text() as text:
        for number, line in enumerate(text, 1):
            line = line.strip("\ufeff\x1a \t\n")
            if line.strip(",") and not line.startswith(";") and not _MARK.match(line):
                yield number, line.split(",")


def _setups(document: Document) -> Iterator[Setup]:
    for number, fields in _lines(document):
        if len(fields) in _STATION_FIELDS:
            with located(f"line {number}"):
                yield _setup(fields)


def _setup(fields: list[str]) -> Setup:
    if "." in fields[4]:
        raise InputError("this shot is cut short")
    x, y, z = (_number(fields, field) for field in _POSITION)
    j, n = (_number(fields, field) for field in _AIR_CONSTANTS)
    name = fields[_NAME - 1].strip()
    return Setup(
        name=name and check_name(name, "station"),
        position=None if x is None or y is None else (x, y, z or 0.0),
        height=_number(fields, _INSTRUMENT_HEIGHT) or 0.0,
        orientation=_number(fields, _ORIENTATION) or 0.0,
        air_constants=(j, n) if j and n else None,
    )


def _shot(fields: list[str], setup: Setup | None, source: str) -> Shot:
    week, second = _required(fields, _WEEK), _required(fields, _SECOND)
    if not (0 <= week < 10_000 and 0 <= second <= WEEK + 1):
        raise InputError(f"{week:g} and {second:g} are not a GPS week and a second in it")
    distance = _number(fields, _DISTANCE) or 0.0
    constant = _number(fields, _PRISM_CONSTANT) or 0.0
    pressure, temperature = _number(fields, _PRESSURE) or None, _number(fields, _TEMPERATURE)
    return Shot(
        time=round(gps_to_utc(GPS_ZERO + week * WEEK + second), 3),
        point=check_name(fields[_NAME - 1]),
        direction=distance and _required(fields, _DIRECTION),
        zenith=distance and _required(fields, _ZENITH),
        distance=distance and round(distance + constant, 6),
        source=source,
        setup=setup,
        target_height=_number(fields, _TARGET_HEIGHT) or 0.0,
        prism_constant=constant,
        pressure=pressure,
        temperature=temperature if pressure or temperature else None,
    )


def _number(fields: list[str], field: int) -> float | None:
    if not (text := fields[field - 1].strip()):
        return None
    try:
        if "_" not in text and math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"field {field} is {quoted(text)}, which is not a number")


def _required(fields: list[str], field: int) -> float:
    if (value := _number(fields, field)) is None:
        raise InputError(f"field {field} is empty")
    return value
