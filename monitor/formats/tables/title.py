"""What the lines above a table say about it: units, signs, the clock, and a point or station."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from monitor.formats.common.timestamps import zone_named, zones_in
from monitor.formats.common.units import LENGTHS, plain, unit_named
from monitor.formats.tables.headings import read_heading
from monitor.formats.tables.vocabulary import tokens, words_of
from monitor.formats.total_stations.shots import angle_unit_named

CHANGES = frozenset(("change", "settlement", "heave"))

_SIGNS = {
    **dict.fromkeys(("positive", "positiv", "positif", "positivo", "positivi", "plus", "+"), 1),
    **dict.fromkeys(("negative", "negativ", "negatif", "negativo", "negativi", "minus", "-"), -1),
}
_DIRECTIONS = {
    **dict.fromkeys(("up", "upward", "upwards", "oben", "aufwarts", "haut", "arriba", "alto"), 1),
    **dict.fromkeys(("down", "downward", "downwards", "unten", "abwarts", "bas", "abajo"), -1),
    **dict.fromkeys(("basso", "baixo", "omlaag", "beneden"), -1),
}
_INTRODUCING = ("in", "en", "em", "are", "as")
_SUBJECTS = {"sigma": "precision", "other": "other", "distance": "distance"}
_SUBJECTS |= dict.fromkeys(CHANGES, "displacement")
_LABELLED_NUMBER = re.compile(
    r"([^\W\d][^\d:=;|,]*?)[\s:=;|,]+"
    r"([+-]?\d+(?:([-: ])\d\d\3\d\d)?(?:[.,]\d+)?(?:°[\d\s'.,]+\"?)?)"
    r"(?:m|ft|gon|g)?(?![\w:/-]|[.,]\d)",
    re.IGNORECASE,
)
_TRIPLE = re.compile(r"(?<![\d.])" + r"[,;/\s]+".join([r"([+-]?\d+\.\d+)"] * 3))
_COUNTING = ("counted", "measured", "reckoned", "points", "pointing", "increases", "increasing")


@dataclass(frozen=True)
class Title:
    lines: Sequence[str] = ()

    @property
    def speaks_of_displacement(self) -> bool:
        return any(_meanings(line) & CHANGES for line in self.lines)

    def says(self, *meanings: str) -> bool:
        return any(_meanings(line).intersection(meanings) for line in self.lines)

    def units(self) -> dict[str, str]:
        """The unit of each subject: all, plan, height, distance, displacement or precision."""
        found: dict[str, str] = {}
        for line in self.lines:
            grid = crs_units(line)
            for subject, unit in () if "height" in grid else _stated_units(line):
                unit = "us-ft" if unit == "ft" and "3937" in line else unit  # it is 1200/3937 m
                if found.setdefault(subject, unit) == "ft" and unit == "us-ft":
                    found[subject] = unit
            found = grid | found
        return found

    def unknown_units(self) -> str | None:
        """A line that announces the units, and names none that is known."""
        for line in self.lines if not (self.units() or self.angle_unit()) else ():
            if re.match(r"(?i)\W*units *[:=] *(?!metric|si\b)[^\W\d]", line):
                return line
        return None

    @property
    def speaks_of_sign(self) -> bool:
        return any(part in _SIGNS for line in self.lines for part in tokens(line))

    def angle_unit(self) -> str | None:
        parts = [part for line in self.lines for part in tokens(line) if len(part) > 2]
        units = {unit for part in parts if (unit := angle_unit_named(part))}
        if not self.says("angle", "unit", "direction", "orientation", "zenith"):
            units &= {"gon", "dms"}
        return "dms" if "dms" in units else units.pop() if len(units) == 1 else None

    def zone(self) -> str | None:
        """The zone of the table's times, and not that of some date in the title itself."""
        for clause in (clause for line in self.lines for clause in re.split("[;|]", line)):
            for name in zones_in(clause):
                rest = clause.replace(name, "")
                if _meanings(rest) & {"time", "date", "zone"} and not re.search(r"\d:\d\d", rest):
                    return zone_named(name)
        return None

    def name_of(self, *meanings: str) -> str | None:
        """The name that follows a label, as in `Point: P7`."""
        for line in self.lines:
            found = re.match(r"\W*([^\W\d][^\d:=]*?)\s*(?:[:=]|\s\s)\s*([^\s,;]+)", line)
            label = read_heading(found[1] if found else "")
            if found and label.field == "point" and label.says(*meanings):
                return found[2]
        return None

    def numbers(self) -> dict[str, str]:
        """The numbers that follow a label, as in `E 1000.000  HI 1.520`, by the label's field.

        A label that is not understood stands for itself.
        """
        found: dict[str, str] = {}
        # A backsight's coordinates may stand above those of the station.
        first = next((at for at, line in enumerate(self.lines) if Title([line]).says("station")), 0)
        for line in [*self.lines[first:], *self.lines[:first]]:
            line = re.sub(r"\b([ENHXYZ])[0s]\b", r"\1", line)
            if Title([line]).says("station") and (place := _TRIPLE.search(line)):
                axes = "yxz" if re.search(r"\bN\w*\W+E", line) else "xyz"
                found = dict(zip(axes, place.groups(), strict=True)) | found
                line = line.replace(place[0], " ")
            pairs = [(_field_of(label), text) for label, text, _ in _LABELLED_NUMBER.findall(line)]
            heights = sorted((text for field, text in pairs if field == "z"), key=len)
            if len(heights) == 2:  # as "H 251.000" and "HT 1.300"
                pairs[:0] = zip(("target_height", "z"), heights, strict=True)
            for field, text in pairs:
                found.setdefault(field, text)
        return found


def _field_of(label: str) -> str:
    words = label.strip().split("  ")[-1].split()  # a wide gap follows the station's name
    headings = [read_heading(" ".join(words[-n:])) for n in (4, 3, 2, 1)]
    if headings[2].says("orientation", "direction") and not headings[2].says("other"):
        return "orientation"
    return next((h.field for h in headings if h.field and not h.is_vague), label.strip())


def statements(lines: Iterable[str]) -> list[str]:
    """Those of some notes that state a unit or a sign."""
    lines = (re.sub(r'["\t]+|[,;]+(?! )', "  ", line[:500]).strip() for line in lines)
    return [line for line in lines if Title([line]).units() or upward_sign([line])]


def upward_sign(texts: Iterable[str]) -> int | None:
    """1 if a text says that positive values point up, and -1 if it says that they point down."""
    for clause in (c for text in texts for c in re.split(r"[,;]|\.\s|\s[-–]\s(?!=)", plain(text))):
        clause = re.sub(r"([+-])ve\b", r" \1= ", clause)
        parts = re.findall(r"[^\W\d_]+|\+|-(?=\s*[=)])", clause)
        signs = [(at, _SIGNS[part]) for at, part in enumerate(parts) if part in _SIGNS]
        ways = [(at, _DIRECTIONS[part]) for at, part in enumerate(parts) if part in _DIRECTIONS]
        signs = signs or [(at, 1) for at, _ in ways if parts[at - 1] in _COUNTING]
        ways = ways or [
            (at, 1 if "heave" in meanings else -1)
            for at, part in enumerate(parts)
            if (meanings := _meanings(part)) & {"settlement", "heave"}
        ]
        if signs and ways:
            if len(signs) > 1:  # "heave positive and settlement negative"
                return signs[-1][1] * ways[-1][1]
            at, sign = signs[0]
            return sign * min(ways, key=lambda way: abs(way[0] - at - 0.1))[1]
    return None


def crs_units(name: str) -> dict[str, str]:
    """The units that the name or the EPSG code of a coordinate reference system states."""
    if code := re.search(r"EPSG\W{0,2}(\d{4,6}(?:\+\d{4,6})?)", name, re.IGNORECASE):
        import pyproj  # slow to load

        with suppress(pyproj.exceptions.CRSError):
            crs = pyproj.CRS(f"EPSG:{code[1]}")
            units = [unit_named(axis.unit_name) or "" for axis in crs.axis_info]
            if crs.is_projected and set(units) <= LENGTHS.keys():
                return {"all": units[0], "height": units[-1]} if units[2:] else {"all": units[0]}
    found: dict[str, str] = {}
    parts = name.split(" + ") if "/" in name else []
    for subject, part in zip(("all", "height"), parts, strict=False):
        for note in re.findall(r"\(([^()]*)\)", part):
            if (unit := unit_named(note)) in ("m", "ft", "us-ft"):
                found[subject] = unit
    return {"all": "m"} | found if found else {}  # such a name leaves only the metre unsaid


def mentions_feet(text: str) -> bool:
    return bool({unit_named(part) for part in tokens(text[:500])} & {"ft", "us-ft"})


def _meanings(text: str) -> set[str | None]:
    return {word.meaning for word in words_of(tokens(text[:500]))}


def _stated_units(line: str) -> Iterator[tuple[str, str]]:
    """A unit counts where it is announced as one. `Wall 30 ft` and `Foot bridge` say nothing."""
    line = re.sub(r"(?i)(?<!us )(?<!s\. )survey(?=\s*[(\[:-])", "", line)  # "Wall survey (feet)"
    for clause in re.split(r"[,;|]|(?<!\b[A-Z])(?<!\bFt)\.\s", line):
        parts, start, at = tokens(clause), 0, 0
        bracketed = {unit_named(note) for note in re.findall(r"[\[(]([^\])]*)", clause)}
        while at < len(parts):
            spans = ((n, unit_named("".join(parts[at : at + n]))) for n in (4, 3, 2, 1))
            length, unit = next(((n, u) for n, u in spans if u in LENGTHS), (1, None))
            before = parts[start:at]
            is_last = at + length >= len(parts)
            at += length
            if not unit or (before and before[-1].isdecimal() and unit not in bracketed):
                continue
            if parts[at - 1 : at] == ["in"] and not is_last:
                continue
            meanings = _meanings(" ".join(before))
            subject = _subject(meanings, before)
            labelled = is_last and (subject != "all" or meanings <= {"neutral"})
            introduced = bool(before) and before[-1] in _INTRODUCING
            if "unit" in meanings or introduced or labelled or unit in {*bracketed, "us-ft"}:
                yield subject, unit
                start = at


def _subject(meanings: set[str | None], parts: list[str]) -> str:
    for meaning, subject in _SUBJECTS.items():
        if meaning in meanings:
            return subject
    is_plan = bool(meanings & {"east", "north", "x", "y", "horizontal"})
    is_plan |= "z" in meanings and "coordinates" in parts and "and" in parts
    return "all" if is_plan == ("z" in meanings) else "plan" if is_plan else "height"
