"""OpenADMS's observations, as the fields of our records, shots and readings."""

from typing import Any

from monitor.config.source import METRES
from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.context import ParseContext
from monitor.formats.common.units import LENGTHS, in_standard_unit, unit_named
from monitor.formats.json.records import number
from monitor.formats.total_stations.shots import angle_unit_named, to_gon

_POLAR = ("hz", "v", "slopeDist")
_AIR = ("temperature", "pressure")

Fields = dict[str, Any]


def observations_in(value: Any, context: ParseContext) -> list[Any] | None:
    """The observations of a JSON value, out of their envelopes. None if it is not OpenADMS's."""
    found: list[Any] = []
    for entry in value if isinstance(value, list) and not _opened(value) else [value]:
        header, payload = _opened(entry) or ({}, entry)
        if header.get("type", "observation") != "observation":
            context.skipped["OpenADMS messages that are no observations"] += 1
        elif found or header or (isinstance(payload, dict) and "responseSets" in payload):
            found.append(payload)
        else:
            return None
    return found


def _opened(value: Any) -> tuple[Fields, Any] | None:
    """The header and the payload, which older versions send as an array."""
    match value:
        case {"header": dict(header), "payload": payload}:
            return header, payload
        case [dict(header), dict(payload)] if _is_header(header, payload):
            return header, payload
    return None


def _is_header(first: Fields, second: Fields) -> bool:
    is_content = first.keys() & {"responseSets", "payload", "time", "point"}
    return not is_content and (
        "responseSets" in second or {"type"} <= first.keys() <= {"type", "from"}
    )


def fields_of(observation: Any, context: ParseContext) -> list[Fields]:
    """Its coordinates, or else its shots, and the readings of the site's sensors."""
    responses = observation.get("responseSets") if isinstance(observation, dict) else None
    if not isinstance(responses, dict):
        raise InputError(f"{quoted(observation)} is not an OpenADMS observation")
    found = []
    if not observation.get("corrupted"):
        measured = _record(responses, context) or _shots(responses, context)
        found = [fields | {"point": observation.get("target")} for fields in measured]
        sensors = context.site.sensors if context.site else ()
        found += [
            {"sensor": n, "value": _reading(responses, n)} for n in sensors if _has(responses, n)
        ]
    if not found:
        context.skipped["OpenADMS observations without coordinates, or angles and a distance"] += 1
    return [fields | {"time": observation.get("timestamp")} for fields in found]


def _record(responses: Fields, context: ParseContext) -> list[Fields]:
    record = {axis: _length(responses, axis) for axis in "xyz" if _has(responses, axis)}
    if not record:
        return []
    context.already_stated(context.source, "unit")
    if "x" in record and not context.settings.axes:
        context.warn(
            context.source,
            "the axes are ambiguous: OpenADMS counts bearings from x, which then points north; x "
            'was read as east, and axes = "north-east" or "east-north" settles it',
        )
    return [record]


def _shots(responses: Fields, context: ParseContext) -> list[Fields]:
    """Both faces where it has them, which OpenADMS numbers 0 and 1, and else its one shot."""
    faces = [face for face in "01" if all(_has(responses, name + face) for name in _POLAR)]
    if len(faces) < 2 and all(_has(responses, name) for name in _POLAR):
        faces = [""]
    if not faces:
        return []
    context.already_stated(context.source, "unit")
    # A temperature without a pressure may be that inside the instrument.
    has_air = all(_has(responses, name) for name in _AIR)
    air = {name: _reading(responses, name) for name in _AIR if has_air}
    return [air | _shot(responses, face, context) for face in faces]


def _shot(responses: Fields, face: str, context: ParseContext) -> Fields:
    direction, zenith, distance = (name + face for name in _POLAR)
    # OpenADMS corrects one distance for the air, and keeps the measured one beside it.
    ppm = _value(responses, "atmosphericPpm") if _has(responses, "atmosphericPpm") else 0.0
    length = _length(responses, distance)
    if face and not _has(responses, f"{distance}Raw"):
        length *= 1 + ppm * 1e-6
    return {
        "direction": _angle(responses, direction, context),
        "zenith": _angle(responses, zenith, context),
        "angle_unit": "gon",
        "distance": length,
        "ppm": ppm,
    }


def _has(responses: Fields, name: str) -> bool:
    return isinstance(responses.get(name), dict) and number(responses[name], "value") is not None


def _value(responses: Fields, name: str) -> float:
    return number(responses[name], "value") or 0.0


def _reading(responses: Fields, name: str) -> float:
    """Lengths stay as they are, since a level is in metres and rain in millimetres."""
    spelt = str(responses[name].get("unit"))
    unit = "°F" if spelt == "F" else unit_named(spelt)
    return in_standard_unit(_value(responses, name), None if unit in LENGTHS else unit)


def _angle(responses: Fields, name: str, context: ParseContext) -> float:
    spelt = responses[name].get("unit") or context.settings.angle_unit or "rad"
    if not (unit := angle_unit_named(str(spelt))):
        raise InputError(f"{name} has the unit {quoted(spelt)}: send rad, gon or deg")
    return to_gon(_value(responses, name), unit)


def _length(responses: Fields, name: str) -> float:
    spelt = responses[name].get("unit") or "m"
    if (unit := unit_named(str(spelt)) or "") not in METRES:
        raise InputError(f"{name} has the unit {quoted(spelt)}: send metres")
    return _value(responses, name) * METRES[unit]
