"""Measurements as JSON objects, in the vocabulary that files and messages share."""

import math
from collections.abc import Iterator
from typing import Any, get_args

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.formats.common import checks
from monitor.formats.common.checks import check_name, quoted
from monitor.formats.common.context import Held, Item, ParseContext, located
from monitor.formats.common.geocentric import from_geodetic
from monitor.formats.common.timestamps import UNTIMED, TimeReader
from monitor.formats.json import shots
from monitor.values.actions import Action
from monitor.values.measurements import (
    Baseline,
    Measurement,
    PointSet,
    Quality,
    Reading,
    Record,
    Shot,
)
from monitor.values.times import rfc3339

PRECISION = ("sx", "sy", "sz", "cxy", "cxz", "cyz")

_NUMBERS = ("x", "y", "z", *PRECISION)
_RECORD_KEYS = frozenset(("time", "point", "source", "frame", "quality", *_NUMBERS))
_POSITION = ("x", "y", "z", "latitude", "dx")
_ACTION_TIMES = ("time", "effective", "until")
_QUALITIES: dict[str, Quality] = {name: name for name in get_args(Quality)}
_QUALITIES |= {"fixed": "fix", "rtk fixed": "fix", "rtk float": "float"}


def to_dict(item: Measurement | Action) -> dict[str, Any]:
    """One line of `export` or `convert`, and one message of `publish`."""
    if isinstance(item, Action):
        line: dict[str, Any] = {"action": item.kind} | msgspec.to_builtins(item)
        del line["type"], line["kind"]
        return line | {key: rfc3339(line[key]) for key in _ACTION_TIMES if key in line}
    line = {} if math.isnan(item.time) else {"time": rfc3339(item.time)}
    if isinstance(item, Reading):
        return line | _present(item, "sensor", "source", "value")
    if isinstance(item, Shot):
        return line | {"point": item.point, "source": item.source} | shots.to_fields(item)
    if isinstance(item, PointSet):
        line["source"] = item.source
        if item.records[0].frame:
            line["frame"] = item.records[0].frame
        line["points"] = [_present(r, "point", *_NUMBERS, "quality") for r in item.records]
        return line | {"covariance": checks.matrix_of(item).tolist()}
    if isinstance(item, Baseline):
        line |= {"from": item.start, "to": item.end}
        return line | _present(item, "source", "dx", "dy", "dz", *PRECISION)
    return line | _present(item, "point", "source", *_NUMBERS, "frame", "quality")


def _present(item: Record | Baseline | Reading, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(item, name)) is not None}


def from_value(value: Any, context: ParseContext) -> Iterator[Item]:
    """What a record, a baseline, a set, or an array of them holds."""
    if not isinstance(value, list):
        yield from _from_object(value, context)
        return
    for number, element in enumerate(value, 1):
        try:
            yield from _from_object(element, context)
        except InputError as error:
            raise InputError(f"item {number}: {error}") from None


def _from_object(value: Any, context: ParseContext) -> list[Item]:
    fields = _fields(value, context)
    if "action" in fields and "effective" in fields:
        return [_action(fields, context)]
    source, time = _source_and_time(fields, context, context.source, UNTIMED)
    found: list[Measurement]
    if "points" in fields:
        found = _set(fields, context, source, time)
    elif "sensor" in fields and "value" in fields and fields.keys().isdisjoint(_POSITION):
        found = _reading(fields, context, source, time)
    elif shots.is_shot(fields):
        found = [*shots.from_fields(fields, context, time, _name(fields, "point"), source)]
    elif "from" in fields and "point" not in fields:
        found = [_baseline(fields, source, time)]
    else:
        found = [_record(fields, context, source, time)]
    if fields.get("held") and not context.is_message:
        return [Held(measurement) for measurement in found]
    return [*found]


def _fields(value: Any, context: ParseContext) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(
            f'{quoted(value)} is not a record, which looks like {{"time": "2026-03-01T10:00:00Z", '
            '"point": "A", "x": 10.0, "y": 20.0}'
        )
    if value.keys() <= _RECORD_KEYS:
        return value
    fields = {key.strip().lower(): content for key, content in value.items()} | value
    site = fields.get("site")
    if context.is_message and context.site and site not in (None, context.site.name):
        raise InputError(
            f"the message names the site {quoted(site)}, but its topic is that of "
            f"{quoted(context.site.name)}: publish it on its own site's topic"
        )
    return fields


def _source_and_time(
    fields: dict[str, Any], context: ParseContext, source: str, time: float
) -> tuple[str, float]:
    if fields.get("source") is not None:
        source = context.claimed_source(_name(fields, "source"))
    if (spelt := fields.get("time")) is not None:
        if type(spelt) not in (str, int, float):
            raise InputError(f"the time {quoted(spelt)} must be text or a number")
        time = context.times(source).read(spelt, near=context.received)
    return source, time


def _name(fields: dict[str, Any], key: str) -> str:
    name = fields.get(key)
    if name is None:
        raise InputError(f'"{key}" is missing; the fields are {quoted(list(fields))}')
    if type(name) not in (str, int):
        raise InputError(f'"{key}" is {quoted(name)}, but a name must be text: put it in quotes')
    return check_name(str(name), key if key in ("source", "sensor") else "point")


def number(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    if value is None or type(value) is float:
        return value
    if type(value) is int or (type(value) is str and "_" not in value):
        try:
            return float(value)
        except (ValueError, OverflowError):
            pass
    raise InputError(f'"{key}" is {quoted(value)}, which is not a number such as 12.345')


def quality(word: object) -> Quality | None:
    """Other programs use the name `quality` for other things, which are not ours to judge."""
    return _QUALITIES.get(word.strip().lower()) if isinstance(word, str) else None


def is_geocentric(frame: object) -> bool:
    if frame is not None and str(frame).lower() not in ("", "ecef", "local", "enu"):
        raise InputError(
            f'the frame {quoted(frame)} is unknown: write "ecef" or nothing, and declare any other '
            "frame as the source's crs"
        )
    return str(frame).lower() == "ecef"


def _record(fields: dict[str, Any], context: ParseContext, source: str, time: float) -> Record:
    named = fields.get("point") is not None or not context.settings.point
    numbers = [number(fields, key) if key in fields else None for key in _NUMBERS]
    x, y, z, sx, sy, sz, cxy, cxz, cyz = numbers
    geodetic = x is None and y is None and "latitude" in fields
    if geodetic:
        x, y = number(fields, "longitude"), number(fields, "latitude")
        z = number(fields, "height") if z is None else z
    record = Record(
        *(time, _name(fields, "point") if named else context.point, source),
        *(x, y, z, sx, sy, sz, cxy, cxz, cyz),
        frame="ecef" if "frame" in fields and is_geocentric(fields["frame"]) else None,
        quality=quality(fields.get("quality")),
    )
    record = checks.check_record(record)
    return from_geodetic(record) if geodetic else record


def _reading(
    fields: dict[str, Any], context: ParseContext, source: str, time: float
) -> list[Measurement]:
    sensor, value = _name(fields, "sensor"), number(fields, "value")
    if value is None or checks.is_failure_code(value):
        context.skipped["readings without a value"] += 1
        return []
    return [Reading(time, sensor, value, source)]


def _baseline(fields: dict[str, Any], source: str, time: float) -> Baseline:
    dx, dy, dz = (number(fields, key) for key in ("dx", "dy", "dz"))
    if dx is None or dy is None or dz is None:
        raise InputError("a baseline needs dx, dy and dz")
    ends = _name(fields, "from"), _name(fields, "to")
    precision = (number(fields, key) for key in PRECISION)
    return checks.check_baseline(Baseline(time, *ends, dx, dy, dz, source, *precision))


def _set(
    fields: dict[str, Any], context: ParseContext, source: str, time: float
) -> list[Measurement]:
    points, rows = fields["points"], fields.get("covariance")
    if not isinstance(points, list) or not points:
        raise InputError('"points" must be an array of at least one point')
    records = []
    for index, point in enumerate(points, 1):
        with located(f"point {index} of the set"):
            own = {"frame": fields.get("frame")} | _fields(point, context)
            if rows is not None and "latitude" in own and "x" not in own:
                raise InputError("a set with a matrix needs x, y and z, not latitude and longitude")
            own_source, own_time = _source_and_time(own, context, source, time)
            if own_source != source or (rows is not None and own_time not in (time,)):
                raise InputError("its source or time differs from the set's")
            records.append(_record(own, context, source, own_time))
    if rows is None:
        checks.check_distinct(records)
        return [*records]
    return [checks.point_set(records, _matrix(rows, context))]


def _matrix(rows: Any, context: ParseContext) -> NDArray[np.float64]:
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError('"covariance" must be an array of rows, each an array of numbers')
    context.check_matrix_size(len(rows))
    if len({len(row) for row in rows}) > 1:
        raise InputError("the covariance matrix has the wrong size: its rows differ in length")
    try:
        return np.array([msgspec.convert(row, list[float], strict=False) for row in rows], float)
    except (msgspec.ValidationError, UnicodeError):
        raise InputError("the covariance matrix holds something that is not a number") from None


def _action(fields: dict[str, Any], context: ParseContext) -> Action:
    if context.is_message:
        raise InputError("an operator's action cannot be sent over MQTT")
    times = {
        k: TimeReader().read(str(fields[k])) for k in _ACTION_TIMES if fields.get(k) is not None
    }
    try:
        return msgspec.convert(fields | times | {"kind": fields["action"]}, Action)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"not an action as `export` prints it: {error}") from None
