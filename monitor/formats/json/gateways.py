"""Other programs' JSON, put into our vocabulary: OpenADMS, and any gateway's through a mapping."""

import re
from collections.abc import Iterator
from typing import Any

from monitor.config.source import SourceSettings
from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.context import Item, ParseContext
from monitor.formats.json import openadms, shots
from monitor.formats.json import records as jsonl

_ESSENTIAL = ("time", "point", "x", "y", "z", "latitude", "longitude")


def from_json(value: Any, context: ParseContext) -> Iterator[Item]:
    """Our own JSON or OpenADMS's, whichever it is."""
    if (observations := openadms.observations_in(value, context)) is not None:
        value = [fields for each in observations for fields in openadms.fields_of(each, context)]
    return jsonl.from_value(value, context)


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
