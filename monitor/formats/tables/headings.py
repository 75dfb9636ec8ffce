"""What a column's heading says: its field, its unit, and how little doubt it leaves."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import lru_cache

from monitor.formats.common.timestamps import zones_in
from monitor.formats.common.units import LENGTHS, plain, unit_named
from monitor.formats.tables.vocabulary import Word, tokens, words_of
from monitor.formats.total_stations.shots import angle_unit_named

AXES = ("x", "y", "z")
COORDINATES = (*AXES, "latitude", "longitude")
DISPLACEMENTS = ("dx", "dy", "dz")
OBSERVATIONS = ("direction", "zenith", "distance")
SENSORS = ("temperature", "pressure", "water", "rain")
MEASURED = (*COORDINATES, *DISPLACEMENTS, "change", "across", *OBSERVATIONS, "value")
"""The fields that make a row a measurement. A `change` is a displacement that names no axis, and
`across` is one that is horizontal but neither east nor north."""
CLOCK = (
    "date",
    "time",
    "am_pm",
    "zone",
    "year",
    "month",
    "day",
    "day_of_year",
    "hour",
    "minute",
    "second",
    "week",
)

_AXIS_OF = {"east": "x", "north": "y", "latitude": "latitude", "longitude": "longitude"}
_AXIS_OF |= {"x": "x", "y": "y"} | dict.fromkeys(("z", "settlement", "heave", "down"), "z")
_NAMING = {"point": 0, "target": 2, "name": 3, "station": 4, "sensor": 4, "id": 5}
_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_CLOCK_NAME = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?|gpst?)(?![a-z])", re.IGNORECASE
)
_DATUM = re.compile(
    r"\d|\b(ahd|aod|odn|nap|nhn|nn|ngf|navd|ngvd|asl|osgb|bng|mga|itm|rd|lambert|grid|datum|sea)\b"
)


@dataclass(frozen=True)
class Heading:
    text: str = ""
    field: str | None = None
    """None if it is not understood, and `other` if it is understood to be of no use."""
    words: tuple[Word, ...] = ()
    rank: tuple[int, ...] = ()
    """Lower for a heading that leaves less doubt."""
    unit: str | None = None
    note: str = ""
    """A time's zone, or whatever else stood in brackets and was not understood."""

    def says(self, *meanings: str | None) -> bool:
        return any(word.meaning in meanings for word in self.words)

    @property
    def is_vague(self) -> bool:
        """Whether an unknown word may change its meaning."""
        return self.says(None)

    @property
    def unknown_words(self) -> set[str]:
        return {word.text for word in self.words if word.meaning is None}

    @property
    def is_height(self) -> bool:
        return _is_height(self.words)


def read_heading(text: str) -> Heading:
    return _read_heading(" ".join(text[:200].split()))


@lru_cache(maxsize=4096)
def _read_heading(text: str) -> Heading:
    if zulu := re.fullmatch(r"(?i)(.*time\w*) ?[(\[]z(ulu)?[)\]]", text):
        return replace(_read_heading(f"{zulu[1]} UTC"), text=text)
    parts, unit, notes = tokens(_BRACKETS.sub(" ", text)), None, []
    for length in (3, 2, 1):
        if len(parts) > length and (suffix := _unit("".join(parts[-length:]), bare=True)):
            parts, unit = parts[:-length], suffix
            break
    words = words_of(parts)
    for bracket in _BRACKETS.findall(text):
        own_unit, own_words, note = _read_bracket(bracket)
        unit, words = own_unit or unit, words + own_words
        notes += [note] if note else []
    if zone := next(iter(_CLOCK_NAME.findall(text) or zones_in(text)), None):
        rest = words_of(tokens(_BRACKETS.sub(" ", text).replace(zone, " ")) or ["utc"])
        if _field(rest, None) in ("time", "date") and parts != ["est"]:  # that is Italian for east
            words, notes = rest, [zone if "/" in zone else zone.upper()]
    field = _field(words, unit)
    if field in ("time", "date") and not notes:
        notes = [plain(bracket) for bracket in _BRACKETS.findall(text)]
    return Heading(text, field, tuple(words), _rank(field, words), unit, next(iter(notes), ""))


def _unit(text: str, *, bare: bool = False) -> str | None:
    """Outside brackets, a single letter is too little to be an angle's unit."""
    return unit_named(text) or (None if bare and len(text) < 3 else angle_unit_named(text))


def _read_bracket(text: str) -> tuple[str | None, list[Word], str]:
    """The unit in brackets, the words that qualify the heading, and what is neither."""
    if unit := _unit(text):
        return unit, [], ""
    if re.search(r"/\s*(d|day|h|a|y|yr|year|week|month|s)\b", plain(text)):
        return None, words_of(["rate"]), ""
    parts = tokens(text)
    for length in (3, 2, 1):
        if len(parts) > length and (unit := unit_named("".join(parts[:length]))):
            parts = parts[length:]
            break
        if (
            len(parts) > length
            and parts[-1] != "in"
            and (unit := unit_named("".join(parts[-length:])))
        ):
            parts = parts[:-length]
            break
    words = words_of(parts)
    if {"+", "-"} & set(text) or {"positive", "negative"} & set(parts):  # a sign convention
        words = [word for word in words if word.meaning not in _AXIS_OF]
    if all(word.meaning for word in words) and not _DATUM.search(plain(text)):
        return unit, words, ""
    return unit, [], plain(text)


def is_datum(note: str) -> bool:
    """Whether a note in brackets names a frame, such as NAVD88, and so is no unknown unit."""
    return _DATUM.search(note) is not None


def _field(words: list[Word], unit: str | None) -> str | None:
    said = {word.meaning for word in words}
    if "unit" in said:
        return "other" if said & {"other", "remark", "angle", *SENSORS} else "unit"
    if said & {"other", "remark", "satellites"}:
        return "other"
    if unit in ("°C", "°F"):
        return "temperature"
    for field in ("crs", "zone", "am_pm", *SENSORS, "orientation", "prism_constant", "ppm"):
        if field in said:
            return field
    if {"date", "time"} <= said and not said & {"reference", "previous"}:  # "fecha y hora"
        return "time"
    if said == {"gnss"}:
        return "quality"
    if "quality" in said and not said & {*_AXIS_OF, "time", "date"}:
        return "quality"
    axes = [_AXIS_OF[word.meaning] for word in words if word.meaning in _AXIS_OF]
    if "covariance" in said:
        return "c" + "".join(sorted(axes)) if len(set(axes) & set(AXES)) == len(axes) == 2 else None
    if observation := _observation(words, said, unit):
        is_derived = said & {"sigma", "change"} and len(words) > 1 and not _is_slope_distance(words)
        return "other" if is_derived else observation
    if axes:
        return _along_axis(words, said, unit)
    if said and said <= {"orthometric", "ellipsoidal"}:
        return "z"
    if "sigma" in said:
        return "other" if said != {"sigma", None} else None
    return _without_axis(words, said)


def _is_slope_distance(words: list[Word]) -> bool:
    """Elsewhere S and SD stand for a standard deviation."""
    return "".join(word.text for word in words) in ("sd", "sdist", "sdistance")


def _observation(words: list[Word], said: Set[str | None], unit: str | None) -> str | None:
    """A total station's angle or distance, or the height of what stands at either end."""
    if _is_slope_distance(words):
        return "distance"
    if "slope" in said:
        is_distance = "distance" in said or said <= {"sigma", "slope"}
        return "distance" if is_distance and "change" not in said else None
    is_angle = "angle" in said or (unit is not None and unit == angle_unit_named(unit))
    if "zenith" in said and unit not in LENGTHS:
        return "zenith"
    if "direction" in said and not said & _AXIS_OF.keys():
        return "across" if unit in LENGTHS else "direction"
    if "distance" in said:
        return "other" if said & {"horizontal", *_AXIS_OF} else "distance"
    if is_angle and ("horizontal" in said or any(word.text == "h" for word in words)):
        return "direction"
    if is_angle and "z" in said:
        return "other" if any(word.text.startswith("el") for word in words) else "zenith"
    return next(iter(said & {"instrument_height", "target_height"}), None)


def _along_axis(words: list[Word], said: Set[str | None], unit: str | None) -> str | None:
    # In "X (North)" the compass decides, and in "vertical settlement" both words agree.
    named = said & _AXIS_OF.keys()
    axes = {_AXIS_OF[m] for m in (named - {"x", "y"} if named & {"east", "north"} else named) if m}
    if len(axes) > 1:
        return "other"
    axis = axes.pop()
    grid_axis = {"longitude": "x", "latitude": "y"}.get(axis, axis)
    if "sigma" in said:
        return "other" if said & {"station", "base", "instrument"} else f"s{grid_axis}"
    if said & {"change", "settlement", "heave", "total"}:
        return f"d{axis}" if axis in AXES else None
    if said & {"previous", "base"}:
        return f"base_{axis}" if "base" in said and axis in AXES else "other"
    if "instrument" in said and axis == "z" and _is_height(words):
        return "instrument_height"
    if said & {"station", "instrument"}:
        return f"station_{axis}" if axis in AXES else "other"
    if "target" in said and axis == "z" and _is_height(words):
        return "target_height"
    if said & {"point", "id", "name"} and said <= {"point", "id", "name", "north"} - {None}:
        return "point" if any(word.text == "n" for word in words) else axis  # N for number
    return axis


def _is_height(words: Sequence[Word]) -> bool:
    """A height may be above the ground, which an elevation or a z never is."""
    return all(word.rank in (2, 3) for word in words if word.meaning == "z") and not any(
        word.meaning in ("orthometric", "ellipsoidal") for word in words
    )


def _without_axis(words: list[Word], said: Set[str | None]) -> str | None:
    if said & {"time", "date"}:
        if said & {"reference", "previous", "change"}:
            return "other"
        return "time" if "time" in said else "date"
    if "across" in said or {"horizontal", "change"} <= said:
        return "across"
    if "zenith" in said:  # with a unit of length, V is a vertical displacement
        return "dz"
    if "change" in said:
        return "change"
    if "horizontal" in said:
        return "direction"
    for field in ("second", "week", "day_of_year", "year", "month", "day", "hour", "minute"):
        if field in said:
            return field
    for field in ("from", "to", "source", "frame", "value"):
        if field in said:
            return field
    if said == {"base"}:
        return "from"
    if "instrument" in said:
        return "source" if said <= {"instrument", "id", "name"} else "other"
    if said & _NAMING.keys():
        return "other" if said & {"reference", "base"} else "point"
    return "value" if "current" in said and None not in said else None


def _rank(field: str | None, words: list[Word]) -> tuple[int, ...]:
    meanings = [word.meaning for word in words]
    if field == "point":
        word = min(words, key=lambda word: _NAMING.get(word.meaning or "", 9))
        own = _NAMING.get(word.meaning or "", 5) + word.rank + (meanings != ["point"])
    else:
        passive = (
            "neutral",
            "target",
            "total",
            "current",
            "reference",
            "orthometric",
            "geocentric",
        )
        ranks = [word.rank for word in words if word.meaning not in passive]
        own = sum(ranks) + ("x" not in meanings and "y" not in meanings and field in ("x", "y"))
        own -= "".join(word.text for word in words) in (field, "cov" + (field or "")[1:])
    second_best = any(meaning in ("reference", "previous", "to") for meaning in meanings)
    extras = sum(m in ("neutral", "current", "target", "ellipsoidal") for m in meanings)
    return None in meanings, second_best, own, extras - ("total" in meanings)
