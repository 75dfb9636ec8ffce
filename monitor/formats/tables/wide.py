"""Tables with columns for each point, or for each date, as tables with a row for each."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from monitor.formats.common.timestamps import is_compact_date, is_date
from monitor.formats.common.units import LENGTHS, unit_named
from monitor.formats.tables.headings import (
    CLOCK,
    COORDINATES,
    DISPLACEMENTS,
    OBSERVATIONS,
    SENSORS,
    Heading,
    read_heading,
)
from monitor.formats.tables.rows import Columns
from monitor.formats.total_stations.shots import angle_unit_named

VALUE = "value"
"""The heading of cells whose own headings name only their point or date."""

_POSITION = (*COORDINATES, *DISPLACEMENTS, *OBSERVATIONS, "change")
_MARKS = " _.:-/"
_CUT = re.compile(r"[ _.:/|-]+|(?<=\d)(?=[^\W\d_])|(?<=[^\W\d_])(?=\d)|(?<! )(?=[(\[])")
_UNIT = re.compile(r"(.*?)[ _]*([\[(][^\[\]()]*[\])]|(?<=[ _])(?:mm|cm|m|ft|Avg))")
_DATE = re.compile(r"(?<![^ _(])(?:\d|[^\W\d_]{3,9}\.? \d).*[\dZM]")
_SURVEY_NUMBER = r"(?i)\b((cycle|round|epoch) *)?\d+\b"
_FACE = re.compile(r"(.+?)[ _]*(?:F|Face ?|Lage ?)?((?<![A-Z])II?|[12]|(?<=F)[LR])( *[\[(].*|)")

Part = tuple[str, str]
"""A heading's point or date, and the rest of it."""


@dataclass(frozen=True)
class Wide:
    key: str
    """What the groups of columns stand for: `point`, `time` or `face`."""
    shared: list[int]
    groups: dict[str, dict[str, int]]
    """For each point or date, the column of each heading in `parts`."""
    parts: list[str]

    def headings(self, own: Sequence[Heading]) -> list[Heading]:
        shared = [own[at] for at in self.shared]
        if self.key == "time":  # "Date" in the corner names the dates beside it, not the rows below
            shared = [read_heading("point") if h.field in ("time", "date") else h for h in shared]
        return [*shared, *map(read_heading, (self.key, *self.parts))]

    def lengthened(self, columns: Columns) -> Columns:
        """The columns under `headings`, with a row for each group of each row."""
        rows = len(columns[0])
        groups, blank = self.groups.values(), [""] * rows
        shared = [[cell for cell in columns[at] for _ in groups] for at in self.shared]
        parts = [[columns[g[part]] if part in g else blank for g in groups] for part in self.parts]
        interleaved = [[cell for row in zip(*own, strict=True) for cell in row] for own in parts]
        return [*shared, list(self.groups) * rows, *interleaved]


def find_wide(headings: Sequence[Heading], *, bare_names: bool) -> Wide | None:
    """`bare_names` lets a heading that is not understood be a point's name."""
    texts = [heading.text for heading in headings]
    clear = [heading for heading in headings if not heading.is_vague]
    has_time = any(heading.field in CLOCK or not heading.text for heading in headings)
    if not any(heading.field in ("time", "date") for heading in clear[1:]):
        dated = _grouped("time", [_date_part(text) for text in texts])
        is_cornered = headings[0].field in ("time", "date")
        if dated and len(dated.groups) > 1 and (not is_cornered or dated.shared == [0]):
            return dated
    faces = _grouped("face", [_face_part(text) for text in texts])
    if faces and len(faces.groups) == 2:
        return faces
    if any(heading.field == "point" and heading.says("point", "target") for heading in clear):
        return None
    if has_time or not any(heading.field == "point" for heading in clear):
        found = [_by_point(texts, side) for side in (_name_first, _name_last)]
        if best := max(filter(None, found), key=lambda w: -len(w.shared), default=None):
            # One heading such as "Plan E" beside "Easting" makes no wide table.
            rivals = any(headings[at].field in _POSITION for at in best.shared)
            is_named = any(headings[at].field in ("point", None) for at in best.shared)
            # Nor do "X Lambert" and "Z NGF", since points have their axes in common.
            repeats = sum(map(len, best.groups.values())) > len(best.parts)
            is_single = len(best.groups) == 1 and len(best.parts) > 1 and not is_named
            if not rivals and (repeats or is_single):
                return best
    if bare_names and has_time and not any(h.field in ("point", *_POSITION) for h in clear):
        named = _grouped("point", [_bare_name(heading) for heading in headings])
        return named if named and len(named.groups) > 1 else None
    return None


def _grouped(key: str, parts: Sequence[Part | None]) -> Wide | None:
    groups: dict[str, dict[str, int]] = {}
    for at, part in enumerate(parts):
        if part and groups.setdefault(part[0], {}).setdefault(part[1], at) != at:
            return None
    shared = [at for at, part in enumerate(parts) if not part]
    rests = list(dict.fromkeys(part[1] for part in parts if part))
    return Wide(key, shared, groups, rests) if groups else None


def _face_part(text: str) -> Part | None:
    if found := _FACE.fullmatch(text):
        rest = f"{found[1]} {found[3]}".strip()
        return (found[2], rest) if read_heading(rest).field in OBSERVATIONS else None
    return None


def _date_part(text: str) -> Part | None:
    words = text.split(" ")
    for length in range(min(len(words), 6), 0, -1):
        for start in range(len(words) - length + 1):
            found = _DATE.search(" ".join(words[start : start + length]))
            if found and (is_date(found[0]) or is_compact_date(found[0])):
                rest = text.replace(found[0], "").replace("()", "").strip(_MARKS)
                rest = re.sub(_SURVEY_NUMBER, "", rest).strip()
                return found[0], rest if read_heading(rest).field else f"{VALUE} {rest}".strip()
    return None


def _by_point(texts: Sequence[str], side: Callable[[str], list[Part]]) -> Wide | None:
    options = [side(text) for text in texts]
    positions = [next((part for part in own if _is_position(part[1])), None) for own in options]
    names = Counter(part[0] for part in positions if part)
    if not any(read_heading(name).is_vague or not read_heading(name).words for name in names):
        if all(read_heading(f"{name} x").says("reference", "current", "change") for name in names):
            return None
        if len(names) < 2:
            return None
    parts = [
        position or next((part for part in own if part[0] in names), None)
        for position, own in zip(positions, options, strict=True)
    ]
    return _grouped("point", parts)


def _is_position(text: str) -> bool:
    heading = read_heading(text)
    is_clear = not heading.is_vague and not heading.says("target", "point", "station")
    return heading.field in _POSITION and is_clear and not re.match(r"\d", text)


def _cuts(text: str) -> list[tuple[str, str, str]]:
    """Each way to part a heading in two, with the unit at its end kept aside."""
    found = _UNIT.fullmatch(text)
    is_unit = found and (unit_named(found[2]) or angle_unit_named(found[2]) or found[2] == "Avg")
    stem, unit = found.groups() if found and is_unit else (text, "")
    cuts = [(stem[: cut.start()], stem[cut.end() :], unit) for cut in _CUT.finditer(stem)]
    return [cut for cut in cuts if cut[0] and cut[1]]


def _name_first(text: str) -> list[Part]:
    return [(name, f"{rest} {unit}".strip()) for name, rest, unit in _cuts(text)]


def _name_last(text: str) -> list[Part]:
    return [
        (name.strip("()[]"), f"{rest} {unit}".strip()) for rest, name, unit in _cuts(text)[::-1]
    ]


def _bare_name(heading: Heading) -> Part | None:
    if not heading.text or heading.field in (*CLOCK, *SENSORS, "other", "unit", "source"):
        return None
    found = _UNIT.fullmatch(heading.text)
    if found and unit_named(found[2]) in LENGTHS:
        return found[1], f"{VALUE} {found[2]}"
    return heading.text, VALUE
