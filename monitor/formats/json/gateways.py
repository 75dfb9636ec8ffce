"""Other programs' JSON, put into our vocabulary: OpenADMS, and any gateway's through a mapping."""

import re
from collections.abc import Iterator
from typing import Any

from monitor.config.source import METRES, SourceSettings
from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.context import Item, ParseContext
from monitor.formats.common.units import unit_named
from monitor.formats.json import records as jsonl
from monitor.formats.json import shots
from monitor.formats.total_stations import openadms

_ESSENTIAL = ("time", "point", "x", "y", "z", "latitude", "longitude")


def from_json(value: Any, context: ParseContext) -> Iterator[Item]:
    """Our own JSON or OpenADMS's, whichever it is."""
    first = value[0] if isinstance(value, list) and value else value
    if isinstance(first, dict) and "responseSets" in first:
        observations = value if isinstance(value, list) else [value]
        value = [fields for each in observations for fields in _from_openadms(each, context)]
    return jsonl.from_value(value, context)


def _from_openadms(observation: Any, context: ParseContext) -> list[dict[str, Any]]:
    responses = observation.get("responseSets") if isinstance(observation, dict) else None
    if not isinstance(responses, dict):
        raise InputError(f"{quoted(observation)} is not an OpenADMS observation")
    record = {}
    for axis in "xyz":
        response = responses.get(axis)
        if isinstance(response, dict) and (value := jsonl.number(response, "value")) is not None:
            unit = unit_named(str(response.get("unit", "m"))) or ""
            if unit not in METRES:
                raise InputError(f"{axis} has the unit {quoted(response['unit'])}: send metres")
            context.already_stated(context.source, "unit")
            record[axis] = value * METRES[unit]
    if not record and (shots := openadms.shots_in(observation, context)):
        return shots
    if not record or observation.get("corrupted"):
        context.skipped["OpenADMS observations without coordinates, or angles and a distance"] += 1
        return []
    if "x" in record and not context.settings.axes:
        context.warn(
            context.source,
            "the axes are ambiguous: OpenADMS counts bearings from x, which then points north; x "
            'was read as east, and axes = "north-east" or "east-north" settles it',
        )
    return [record | {"point": observation.get("target"), "time": observation.get("timestamp")}]


def from_gateway(
    value: Any, topic: str, settings: SourceSettings, context: ParseContext
) -> Iterator[Item]:
    """A message on a gateway's own topic. A field that is not mapped goes by its own name."""
    entries = _find(value, settings.records) if settings.records else value
    if entries is None:
        raise InputError(f"the message has nothing at records = {quoted(settings.records)}")
    for entry in entries if isinstance(entries, list) else [entries]:
        record = {} if not isinstance(entry, dict) else _unmapped(entry, settings)
        for field, path in settings.fields.items():
            record[field] = _value_at(path, entry, value, topic)
            if record[field] is None and field in _ESSENTIAL:
                raise InputError(
                    f"the message has nothing at {quoted(path)}, where `fields` expects {field}"
                )
        if record.get("time") is None and "time" not in settings.fields:
            raise InputError('the time is missing: map it in `fields`, or set it to "$received"')
        if record["time"] == "$received":
            record["time"] = context.received
        if record.get("point") is None:
            record["point"] = context.point
        yield from jsonl.from_value(record, context)


def _unmapped(entry: dict[str, Any], settings: SourceSettings) -> dict[str, Any]:
    """A gateway's `source` or `site` means something of its own, and so may an `x` that is used."""
    usable = {*_ESSENTIAL, *jsonl.PRECISION, "quality"}
    if "zenith" in settings.fields:
        usable |= set(shots.FIELDS)
    if "latitude" in settings.fields:
        usable -= {"x", "y"}
    return {k: entry[k] for k in usable if k in entry and k not in settings.fields.values()}


def _value_at(path: str, entry: Any, message: Any, topic: str) -> Any:
    if path == "$received":
        return path
    if path.startswith("$topic."):
        return _find(["", *topic.split("/")], path.removeprefix("$topic."))
    return _find(message, path[2:]) if path.startswith("$.") else _find(entry, path)


def _find(value: Any, path: str) -> Any:
    """Follows a path such as `fix.enu.0`. A key may itself hold dots."""
    if isinstance(value, dict) and path in value:
        return value[path]
    key, _, rest = path.partition(".")
    if isinstance(value, dict) and rest:
        return _find(value.get(key), rest)
    if (
        isinstance(value, list)
        and re.fullmatch(r"-?\d+", key)
        and -len(value) <= int(key) < len(value)
    ):
        return _find(value[int(key)], rest) if rest else value[int(key)]
    return None
