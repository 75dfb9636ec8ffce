"""A total station's angles and distances in a table."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from monitor.errors import InputError
from monitor.formats.common.checks import check_name, is_failure_code, quoted
from monitor.formats.common.context import located
from monitor.formats.common.numbers import NumberStyle, is_missing, plain_number
from monitor.formats.common.units import LENGTHS, in_standard_unit, plain, scaled
from monitor.formats.tables.headings import AXES, COORDINATES, DISPLACEMENTS, OBSERVATIONS, Heading
from monitor.formats.tables.plan import Plan
from monitor.formats.tables.suspects import DECIMALS_OF_METRES, TALLEST_POLE, is_zenith_angle
from monitor.formats.tables.title import Title
from monitor.formats.total_stations.shots import (
    angle_unit_named,
    angle_unit_shown,
    sound_shots,
    spelt_in_gon,
    to_gon,
)
from monitor.values.measurements import Setup, Shot

ANGLES = ("direction", "zenith", "orientation")
_POSITION = ("station_x", "station_y", "station_z")
_LENGTHS = (*_POSITION, "instrument_height", "target_height")
_CORRECTIONS = ("prism_constant", "ppm", "pressure", "temperature")
_SHORT_NAMES = {"direction": r"h", "zenith": r"vert\w*|z|v", "distance": r"d|s|di|ds|sd|slope"}
"""Words that name an observation only beside the other two."""
_SMALLEST_HEIGHT = 0.02
_FLATTEST = 50.0
"""Angles that all lie within so many gon of zero count from the horizon."""

Numbers = Mapping[str, Sequence[float | None]]


def choose_observations(plan: Plan) -> bool:
    """Takes angles and distances, unless the table has coordinates that were measured."""
    sample, given = plan.sample, plan.layout.given
    is_asked = bool(given.keys() & set(OBSERVATIONS))
    if not is_asked and given.keys() & {*AXES, *DISPLACEMENTS, "latitude"}:
        return False
    found = {name: _filled(plan, plan.headed(name)) for name in OBSERVATIONS}
    if any(found.values()):
        for name, spelling in _SHORT_NAMES.items():
            found[name] = found[name] or _spelt(plan, spelling, is_length=name == "distance")
        numbers = plan.holding("number", plan.headed(None)) if found["direction"] else []
        found["zenith"] = found["zenith"] or [at for at in numbers if is_zenith_angle(plan, at)]
        levelled = [at for at in plan.unused() if _is_horizontal(plan.layout.headings[at])]
        found["distance"] = found["distance"] or _filled(plan, levelled)
    has_angles = (
        found["direction"] and found["zenith"] and not plan.headed(*COORDINATES, *DISPLACEMENTS)
    )
    if not (is_asked or all(found.values()) or has_angles):
        return False
    if not is_asked and (places := plan.holding("number", plan.headed("x", "latitude"))):
        is_aim = sample.stands_while(places[0], found["distance"][0])
        if not is_aim or plan.headed("dx") or plan.context.settings.coordinates == "current":
            return False
    found["distance"].sort(key=lambda at: not _is_corrected(plan.layout.headings[at]))
    found["distance"].sort(key=lambda at: not plan.layout.headings[at].says("slope", "sigma"))
    for name in OBSERVATIONS:
        if not plan.take(name, found[name], any_of=name == "distance"):
            raise plan.absent(name)
    if not plan.has("point") and plan.take("point", plan.headed("to")):
        sample.points = sample.columns[plan.columns["point"]]
    stations = plan.headed("from", "point")
    plan.take("station", plan.only(stations, unless=lambda h: not h.says("station", "from")))
    for name in (*_LENGTHS, "orientation", *_CORRECTIONS):
        is_applied = name in ("temperature", "pressure") and _is_corrected(plan.heading("distance"))
        plan.take(name, [] if is_applied else _filled(plan, plan.headed(name)))
    _choose_unlabelled_station(plan)
    heights = plan.only(
        plan.holding("number", plan.headed("z", "other")),
        unless=lambda h: not (h.says("z") and h.is_height) or h.says("sigma", "change", "previous"),
    )
    plan.take("target_height", [at for at in heights if sample.largest(at) <= TALLEST_POLE][:1])
    return True


def _is_horizontal(heading: Heading) -> bool:
    is_distance = heading.says("distance") and heading.says("horizontal")
    return is_distance or [word.text for word in heading.words] in (
        ["hd"],
        ["hdist"],
        ["h", "dist"],
    )


def _is_corrected(heading: Heading) -> bool:
    return re.search(r"\b(corrected|korrigiert|corrig|corregid)", plain(heading.text)) is not None


def _spelt(plan: Plan, spelling: str, *, is_length: bool) -> list[int]:
    headings = plan.layout.headings
    return [
        at
        for at in _filled(plan, plan.unused())
        if re.fullmatch(spelling, _stem(headings[at]))
        and (is_length or headings[at].unit not in LENGTHS)
    ]


def _stem(heading: Heading) -> str:
    """Without the words that say nothing, as in "Raw SD" and "Vertical Reading"."""
    known = [word.text for word in heading.words if word.meaning not in (None, "value", "current")]
    return " ".join(known or heading.unknown_words)


def _choose_unlabelled_station(plan: Plan) -> None:
    """Coordinates or an angle that the shots to several points share are those of the station."""
    angles = plan.only(
        plan.holding("number", plan.headed("direction", "zenith", "other")),
        unless=lambda h: not h.says("direction", "zenith") or h.says("sigma", "other"),
    )
    plan.take("orientation", [*filter(plan.sample.is_shared, angles)][:1])
    shared = {axis: [*filter(plan.sample.is_shared, plan.numeric(axis))] for axis in AXES}
    if all(shared.values()) and not plan.has(*_POSITION):
        for axis, found in shared.items():
            plan.take(f"station_{axis}", found[:1])


def _filled(plan: Plan, found: list[int]) -> list[int]:
    return [at for at in found if plan.sample.kind(at) != "empty" or not plan.sample.size]


class ShotColumns:
    def __init__(self, plan: Plan, style: NumberStyle) -> None:
        self._plan, self._style = plan, style
        self.units = {name: self._angle_unit(name) for name in ANGLES if plan.has(name)}
        self.stated = self._in_title(plan.layout.title)
        """What the title says of the station, by field."""
        self.is_horizontal = _is_horizontal(plan.heading("distance"))
        self._refuse_elevation_angles()
        self._refuse_unknown_setup()

    def _refuse_unknown_setup(self) -> None:
        """A number that is not understood could be any part of the setup that is missing."""
        plan, sample = self._plan, self._plan.sample
        parts = ("station_x", "orientation", "instrument_height", "target_height")
        missing = [n for n in parts if plan.is_open(n) and not plan.has(n) and n not in self.stated]
        if not missing or getattr(plan.context.settings, "station", None):
            return
        for line in plan.layout.title.lines if missing != ["target_height"] else ():
            own = Title([line])
            for label, text in own.numbers().items() if own.says("station") else ():
                is_known = label in (
                    *AXES,
                    *_LENGTHS,
                    "orientation",
                    *_CORRECTIONS,
                    "point",
                    "other",
                )
                if not is_known and re.search(r"[.,]\d{3}", text) and text.strip("0.,"):
                    raise InputError(
                        f"{quoted(text)} in the title is not understood: label a station's numbers "
                        "E, N, H, HI and Orientation, or set `station` in the configuration"
                    )
        headings = plan.layout.headings
        for at in plan.holding("number", plan.headed(None, "other")):
            size, is_shared = sample.largest(at), sample.is_shared(at)
            could_be = [n for n in missing if (size <= TALLEST_POLE) == n.endswith("height")]
            is_fixed = is_shared or sample.stands_while(at, plan.columns["distance"])
            is_fine = sample.decimals(at) >= (DECIMALS_OF_METRES if is_shared else 1)
            is_unknown = not headings[at].field or plain(headings[at].text).startswith("rh")
            if could_be and is_unknown and is_fixed and is_fine and size > _SMALLEST_HEIGHT:
                name = could_be[0 if is_shared else -1]
                raise InputError(
                    f"{plan.label(at)} could be a part of the setup: name it, as in --columns "
                    f"{name}={at + 1}, or leave it out with --columns "
                    + ",".join(f"{each}=-" for each in could_be)
                )

    def _refuse_elevation_angles(self) -> None:
        plan = self._plan
        is_named = any(word.text.startswith(("z", "cen")) for word in plan.heading("zenith").words)
        angles = []
        for cell in plan.sample.distinct(plan.columns["zenith"])[:200]:
            with suppress(InputError):  # it is reported when its row is read
                angles += [gon % 200] if (gon := self._value("zenith", cell)) else []
        is_flat = angles and not any(_FLATTEST < gon < 200 - _FLATTEST for gon in angles)
        if is_flat and not is_named and plan.is_open("zenith"):
            raise InputError(
                f"{plan.label(plan.columns['zenith'])} seems to count from the horizon, not from "
                "the zenith: export zenith angles, or give --columns zenith=HEADING if they are"
            )

    def _angle_unit(self, name: str) -> str:
        plan, sample = self._plan, self._plan.sample
        cells = sample.distinct(plan.columns[name])[:20]
        if any(spelt_in_gon(cell) is not None for cell in cells):
            return "dms"
        own = [plan.heading(each).unit or "" for each in (name, *ANGLES) if plan.has(each)]
        stated = next(filter(None, map(angle_unit_named, own)), plan.layout.title.angle_unit())
        chosen = plan.context.settings.angle_unit
        zeniths = sample.numbers(plan.columns["zenith"]).tolist()
        pairs = ((point, z) for point, z in zip(sample.points, zeniths, strict=True) if z > 0)
        shown = angle_unit_shown(pairs)
        if stated == "deg" and "dms" in (chosen, shown):  # degrees, in packed form
            return "dms"
        if name == "zenith" and stated and shown and (stated == "gon") != (shown == "gon"):
            raise InputError(
                f"{plan.label(plan.columns[name])} is said to be in {stated}, but its two faces "
                f"add up to a circle in {shown}: correct the heading or the title"
            )
        is_past_360 = 360.5 < sample.largest(plan.columns["direction"]) <= 400
        unit = (stated if any(own) else chosen or stated) or chosen or shown
        unit = unit or plan.context.memory.get("angle unit") or ("gon" if is_past_360 else None)
        if not unit and sample.size:
            raise InputError(
                f"{plan.label(plan.columns[name])} states no unit, and no pair of faces shows one: "
                "give --angle-unit gon, deg or dms"
            )
        if shown:
            plan.context.memory["angle unit"] = shown
        return unit or "gon"

    def _in_title(self, title: Title) -> dict[str, float]:
        stated = {}
        for field, text in title.numbers().items():
            name = f"station_{field}" if field in AXES else field
            if name == "orientation":
                gon = spelt_in_gon(text)
                number = gon or plain_number(text.replace(",", ".").partition("°")[0])
                stated[name] = gon or to_gon(number, self.units["direction"])
            elif name in _LENGTHS:
                stated[name] = plain_number(text.replace(",", "."))
        return stated

    def read(
        self,
        cells: Mapping[str, Sequence[str]],
        lengths: Numbers,
        factor: float,
        rows: Sequence[tuple[float, str, str]],
    ) -> list[Shot]:
        """`rows` are times, points and sources, and `factor` converts the title's lengths."""
        plan, shots = self._plan, []
        columns = dict(lengths)
        for name in (*ANGLES, *_CORRECTIONS):
            if name in cells:
                with located(f"column {plan.label(plan.columns[name])}"):
                    columns[name] = [self._value(name, cell) for cell in cells[name]]
        stated = {k: v if k in ANGLES else scaled(v, factor) for k, v in self.stated.items()}
        station = plan.layout.title.name_of("station") or ""
        for index, (time, point, source) in enumerate(rows):
            row = stated | {
                name: value
                for name, column in columns.items()
                if (value := column[index]) is not None
                and not (is_failure_code(value) and (name not in _POSITION or value != value))
            }
            direction, zenith, distance = (row.get(name) for name in OBSERVATIONS)
            if direction is None or not zenith or distance is None:
                plan.context.skipped["failed shots"] += 1
                continue
            if self.is_horizontal:
                distance = round(distance / abs(math.sin(zenith * math.pi / 200)), 6)
            name = cells["station"][index].strip() if "station" in cells else station
            shot = Shot(
                *(time, point, direction, zenith, distance, source),
                setup=_setup(name and check_name(name, "station"), row),
                target_height=row.get("target_height", 0.0),
                prism_constant=row.get("prism_constant", 0.0),
                ppm=row.get("ppm", 0.0),
                pressure=row.get("pressure") or None,
                temperature=row.get("temperature"),
            )
            shots += sound_shots(shot, plan.context)
        return shots

    def _value(self, name: str, cell: str) -> float | None:
        if is_missing(cell):
            return None
        if name in ANGLES and (gon := spelt_in_gon(cell)) is not None:
            return gon
        value, unit = self._style.read(cell), self._plan.heading(name).unit
        if value is None or is_failure_code(value) or (name in ANGLES and value > 999):
            return None if self.units.get(name) != "mil" or not value else to_gon(value, "mil")
        if name in ANGLES:
            return to_gon(value, self.units[name])
        if name == "prism_constant" and not unit:  # no constant is a metre, or a tenth of a mm
            unit = "mm" if abs(value) > 0.2 else "m"
        return in_standard_unit(value, unit)


def _setup(name: str, row: Mapping[str, float]) -> Setup:
    known = [row[axis] for axis in _POSITION if axis in row]
    if 0 < len(known) < len(_POSITION):
        raise InputError(
            f"the station {quoted(name)} needs an easting, a northing and a height: name their "
            "columns with --columns station_x=HEADING,station_y=HEADING,station_z=HEADING"
        )
    position = (known[0], known[1], known[2]) if known else None
    return Setup(name, position, row.get("instrument_height", 0.0), row.get("orientation", 0.0))
