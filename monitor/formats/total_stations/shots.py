"""What every reader of angles and distances needs: their units, and what makes a shot sound."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.context import ParseContext
from monitor.formats.common.limits import MAX_COORDINATE
from monitor.formats.common.units import plain
from monitor.values.measurements import Shot

_FULL_CIRCLE = {"gon": 400.0, "deg": 360.0, "rad": math.tau, "mil": 6400.0}
_SPELLINGS = {
    "gon": "gon gons grad grads grade grades gr g",
    "deg": "deg degree degrees ° dd decimaldegrees",
    "dms": "dms ddmmss dddmmss dddmmsss degminsec °'\" °′′′",
    "rad": "rad radian radians",
    "mil": "mil mils",
}
_ANGLE_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in names.split()}
_SEXAGESIMAL = re.compile(
    r"([+-]?)(\d{1,3})\s*[°ºd:\s-]\s*(\d\d?)\s*['′’m:\s-]\s*(\d\d?(?:[.,]\d+)?)\s*(?:[\"″”s]|'')?"
)
_LONGEST_SIGHT = 50_000.0


def angle_unit_named(text: str) -> str | None:
    """The unit that a text such as `[gon]` or `ddd.mmss` names: gon, deg, dms, rad or mil."""
    return _ANGLE_UNITS.get(re.sub(r"[\s\[\]().,_-]", "", plain(text)))


def to_gon(angle: float, unit: str) -> float:
    """An angle in gon. In the unit `dms`, 12.3456 is 12° 34′ 56″."""
    if not abs(angle) <= 2 * _FULL_CIRCLE.get(unit, 360.0):
        raise InputError(f"{angle} is not an angle in {unit}: is the unit right?")
    if unit == "dms":
        degrees, rest = divmod(Decimal(repr(abs(angle))) * 10_000, 10_000)
        minutes, seconds = divmod(rest, 100)
        return _sexagesimal(angle, angle < 0, float(degrees), float(minutes), float(seconds))
    return angle if unit == "gon" else round(angle * 400 / _FULL_CIRCLE[unit], 9)


def spelt_in_gon(text: str) -> float | None:
    """An angle such as `12°34'56.7"` or `12-34-56` in gon. None if it is not spelt that way."""
    if not (parts := _SEXAGESIMAL.fullmatch(text.strip())):
        return None
    sign, *numbers = parts.groups()
    return _sexagesimal(text, sign == "-", *(float(one.replace(",", ".")) for one in numbers))


def _sexagesimal(
    spelt: object, negative: bool, degrees: float, minutes: float, seconds: float
) -> float:
    if minutes >= 60 or seconds > 60:
        raise InputError(f"{quoted(spelt)} is not an angle in degrees, minutes and seconds")
    return to_gon((-1 if negative else 1) * (degrees + minutes / 60 + seconds / 3600), "deg")


def angle_unit_shown(zeniths: Iterable[tuple[str, float]]) -> str | None:
    """The unit in which a point's two zenith angles add up to a full circle, if just one does.

    It takes the name of the point and the zenith angle of each shot, in their order.
    """
    last: dict[str, float] = {}
    pairs = []
    for point, zenith in zeniths:
        if point in last and abs(zenith - last[point]) > 0.1 * abs(zenith + last[point]):
            pairs.append((last.pop(point), zenith))
        else:
            last[point] = zenith
    misfits = {unit: _misclosure(pairs, unit) for unit in (*_FULL_CIRCLE, "dms") if pairs}
    fitting = [unit for unit, misfit in misfits.items() if misfit < 0.15]
    return fitting[0] if len(fitting) == 1 else None


def _misclosure(pairs: list[tuple[float, float]], unit: str) -> float:
    """The median by which the pairs miss a full circle, in gon."""
    try:
        sums = sorted(abs(to_gon(one, unit) + to_gon(other, unit) - 400) for one, other in pairs)
    except InputError:
        return math.inf
    return sums[len(sums) // 2]


def sound_shots(shot: Shot, context: ParseContext) -> list[Shot]:
    """The shot, or nothing if it failed, which is counted. Impossible values are an error."""
    if not shot.distance > 0:
        context.skipped["failed shots"] += 1
        return []
    lowest: float
    for name, value, lowest, highest in _ranges(shot):
        if value is not None and not lowest <= value <= highest:
            raise InputError(
                f"point {quoted(shot.point)}: the {name} is {value}, but must lie between "
                f"{lowest:g} and {highest:g}: is its unit right?"
            )
    return [shot]


def _ranges(shot: Shot) -> list[tuple[str, float | None, float, float]]:
    ranges: list[tuple[str, float | None, float, float]] = [
        ("direction in gon", shot.direction, -400, 800),
        ("zenith angle in gon", shot.zenith, 0, 400),
        ("slope distance", shot.distance, 0, MAX_COORDINATE),
        ("target height", shot.target_height, -_LONGEST_SIGHT, _LONGEST_SIGHT),
        ("prism constant", shot.prism_constant, -200, 200),
        ("correction in ppm", shot.ppm, -2000, 2000),
        ("pressure in hPa", shot.pressure, 400, 1400),
        ("temperature in °C", shot.temperature, -70, 70),
    ]
    if setup := shot.setup:
        ranges += [
            ("instrument height", setup.height, -_LONGEST_SIGHT, _LONGEST_SIGHT),
            ("orientation in gon", setup.orientation, -800, 800),
            *(("station", one, -MAX_COORDINATE, MAX_COORDINATE) for one in setup.position or ()),
            *(("constant for the air", one, 0, 1000) for one in setup.air_constants or ()),
        ]
    return ranges
