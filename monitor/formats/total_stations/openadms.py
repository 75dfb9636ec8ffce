"""The angles and distances in an OpenADMS observation, as the fields of shots in JSON."""

from typing import Any

from monitor.config.source import METRES
from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.context import ParseContext
from monitor.formats.common.units import unit_named
from monitor.formats.total_stations.shots import angle_unit_named, to_gon

_POLAR = ("hz", "v", "slopeDist")


def shots_in(observation: dict[str, Any], context: ParseContext) -> list[dict[str, Any]]:
    """Both faces where it has them, which OpenADMS numbers 0 and 1, and else its one shot."""
    responses = observation["responseSets"]
    faces = [face for face in "01" if all(_has(responses, name + face) for name in _POLAR)]
    if len(faces) < 2 and all(_has(responses, name) for name in _POLAR):
        faces = [""]
    if not faces or observation.get("corrupted"):
        return []
    context.already_stated(context.source, "unit")
    common = {"point": observation.get("target"), "time": observation.get("timestamp")}
    return [common | _shot(responses, face, context) for face in faces]


def _shot(responses: dict[str, Any], face: str, context: ParseContext) -> dict[str, Any]:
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


def _has(responses: dict[str, Any], name: str) -> bool:
    return isinstance(responses.get(name), dict) and responses[name].get("value") is not None


def _value(responses: dict[str, Any], name: str) -> float:
    value = responses[name]["value"]
    try:
        if type(value) in (int, float, str):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{name} is {quoted(value)}, which is not a number")


def _angle(responses: dict[str, Any], name: str, context: ParseContext) -> float:
    spelt = responses[name].get("unit") or context.settings.angle_unit or "rad"
    if not (unit := angle_unit_named(str(spelt))):
        raise InputError(f"{name} has the unit {quoted(spelt)}: send rad, gon or deg")
    return to_gon(_value(responses, name), unit)


def _length(responses: dict[str, Any], name: str) -> float:
    spelt = responses[name].get("unit") or "m"
    if (unit := unit_named(str(spelt)) or "") not in METRES:
        raise InputError(f"{name} has the unit {quoted(spelt)}: send metres")
    return _value(responses, name) * METRES[unit]
