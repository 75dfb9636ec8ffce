"""How a table is laid out: its separator, its title, its headings, and where its rows start."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

from monitor.config.source import NO_COLUMN, ReadingSettings
from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.numbers import is_numeric
from monitor.formats.common.timestamps import is_date
from monitor.formats.common.units import LENGTHS, plain, unit_named
from monitor.formats.tables.headings import CLOCK, MEASURED, SENSORS, Heading, read_heading
from monitor.formats.tables.rows import (
    DEGREES,
    SEPARATORS,
    SPACES_BUT_IN_TIMES,
    Row,
    in_degrees,
    is_spaces,
    split,
    without_suffixes,
)
from monitor.formats.tables.title import Title
from monitor.formats.tables.wide import VALUE, Wide, find_wide
from monitor.formats.total_stations.shots import angle_unit_named

_MOST_COLUMNS = 10_000
_ROWS_TRIED = 20
_NUMBER_AND_UNIT = re.compile(r"[+-]?\d+[.,][\d.,]+\s?([^\d\s.,][^\d]*)")
_LABELLED_LENGTH = re.compile(r"^\W*[^\W\d]+[ :=]+-?\d{3,}[.,]\d{3,}\W*$")

Wanted = dict[str, int | str]


class NoTableError(InputError):
    """Nothing here looks like a table of measurements."""


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int
    """How many lines come before the rows."""
    width: int
    headings: Sequence[Heading]
    """Those of the long form, if the table is wide."""
    given: dict[str, int] = field(default_factory=dict)
    """The columns that the user named."""
    header: Sequence[str] = ()
    """The cells of the header's own line."""
    above: Sequence[Row] = ()
    """The cells of all lines before the rows, which files that were joined repeat."""
    suffixes: dict[int, str] = field(default_factory=dict)
    """The unit after each number of a column."""
    title: Title = field(default_factory=Title)
    wide: Wide | None = None
    is_logger: bool = False
    """Whether it is a Campbell logger's TOA5 file."""


def find_layout(top: Sequence[str], settings: ReadingSettings) -> Layout:
    """The layout that a file's first lines show."""
    wanted = settings.columns or {}
    by_number = isinstance(wanted, tuple) or any(
        isinstance(at, int) and name in MEASURED for name, at in wanted.items()
    )
    best: tuple[tuple[int, ...], Layout] | None = None
    for number in range(len(top)):
        if best and best[0][0] and number >= best[1].first_line + 2:
            break
        if not isinstance(wanted, tuple):
            for merit, layout in _headers_at(top, number, wanted, settings):
                best = (merit, layout) if best is None or merit > best[0] else best
        has_header = best is not None and best[0][0]
        if by_number and not has_header and (numbered := _from_numbers(top, number, wanted)):
            return numbered
    if not best:
        raise _no_layout(top, wanted)
    for name, column in wanted.items() if isinstance(wanted, dict) else ():
        if name not in best[1].given and column != NO_COLUMN:
            raise InputError(f"no column is called {quoted(column)}; {listing(best[1])}")
    layout = best[1]
    above = [_row_at(top, number, layout.separator) for number in range(layout.first_line)]
    return replace(layout, above=above)


def listing(layout: Layout) -> str:
    return "the columns are " + ", ".join(quoted(h.text) for h in layout.headings[:30])


def column_called(headings: Sequence[Heading], name: str) -> int | None:
    for at, heading in enumerate(headings):
        stems = heading.text, re.sub(r"[\[(].*", "", heading.text), heading.text.split(" [")[0]
        if name != NO_COLUMN and plain(name) in map(plain, stems):
            return at
    return None


def _row_at(top: Sequence[str], number: int, separator: str) -> Row:
    try:
        return next(split(top[number : number + _ROWS_TRIED], separator), []) if number >= 0 else []
    except csv.Error:
        return []


def _headers_at(
    top: Sequence[str], number: int, wanted: Wanted, settings: ReadingSettings
) -> Iterator[tuple[tuple[int, ...], Layout]]:
    """Each way to read a line as the header, with its merit."""
    is_logger = top[0].lstrip('"').startswith("TOA5")
    for separator in SEPARATORS if number == 1 or not is_logger else ():
        cells = _uncommented(_row_at(top, number, separator), separator)
        if not 1 < len(cells) <= _MOST_COLUMNS or any(map(is_date, cells[:1])):
            continue
        texts, first_line = _with_units(top, number, separator, cells)
        above = _uncommented(_row_at(top, number - 1, separator), separator)
        texts = _under(above, texts, separator) or texts
        if (
            sum(is_numeric(text) and not is_date(text) for text in texts) > len(cells) / 2
            and not read_heading(texts[0]).field
        ):
            continue
        if sum(bool(_LABELLED_LENGTH.search(cell)) for cell in cells) > 1:
            continue  # a title, such as "Easting 1000.000, Northing 2000.000"
        texts, suffixes = _with_suffixes(texts, _row_at(top, first_line, separator))
        title = Title() if is_logger else _title(top[:number], separator)
        layout = Layout(
            separator,
            4 if is_logger else first_line,
            len(cells),
            _explained([read_heading(text) for text in texts], title),
            header=cells,
            suffixes=suffixes,
            title=title,
            is_logger=is_logger,
        )
        if merit := _merit(layout := _arranged(layout, wanted, settings), top, settings):
            yield merit, layout
            if all(merit):
                return  # later separators would only cut its headings into words


def _explained(headings: list[Heading], title: Title) -> list[Heading]:
    """Under a title about settlement, the only length is that, whatever it is called."""
    lengths = [h for h in headings if (h.unit or unit_named(h.text)) in LENGTHS]
    if len(lengths) != 1 or any(heading.field in MEASURED for heading in headings):
        return headings
    if lengths[0].says("previous") or not title.says("settlement", "heave"):
        return headings
    only = replace(lengths[0], field="value", unit=lengths[0].unit or unit_named(lengths[0].text))
    return [only if heading is lengths[0] else heading for heading in headings]


def _uncommented(cells: Row, separator: str) -> Row:
    return cells[1:] if is_spaces(separator) and cells[:1] in (["#"], ["%"]) else cells


def _with_suffixes(texts: Row, row: Row) -> tuple[Row, dict[int, str]]:
    """The headings with the units that a row's numbers end in, as in `1.5 mm`, and those ends."""
    texts = [*texts]
    suffixes: dict[int, str] = {}
    for at, (text, cell) in enumerate(zip(texts, row, strict=False)):
        found = _NUMBER_AND_UNIT.fullmatch(cell.strip()[:50])
        if read_heading(text).field in ("latitude", "longitude") and in_degrees(row[at : at + 2]):
            texts[at], suffixes[at] = re.sub(r"(?i)\W*dms\W*", "", text), DEGREES
        elif found and (unit := unit_named(found[1])) and read_heading(text).field != "point":
            own = read_heading(text).unit
            texts[at] = text if own else f"{text} [{found[1]}]"
            suffixes |= {at: found[1]} if own in (None, unit) else {}
    return texts, suffixes


def _title(lines: Sequence[str], separator: str) -> Title:
    rows = [_row_at(lines, number, separator) for number in range(len(lines))[-30:]]
    lines = [*lines[-30:]]
    for number, (labels, values) in enumerate(pairwise(rows), 1):  # a station's own small table
        is_table = len(labels) == len(values) and not any(map(is_numeric, labels))
        if is_table and sum(map(is_numeric, values)) > 2:
            pairs = map(": ".join, zip(labels, values, strict=True))
            lines[number - 1 : number + 1] = "", "  ".join(pairs)
    if not is_spaces(separator):  # a label and its value may stand in two cells
        lines = [re.sub(rf'"|[{separator}]+(?! )', "  ", line) for line in lines]
    return Title([line.strip()[:500] for line in lines if line.strip()])


def _with_units(top: Sequence[str], number: int, separator: str, cells: Row) -> tuple[Row, int]:
    """The headings with any row of units below them, and the line after both."""
    after = number + 1 + sum(cell.count("\n") for cell in cells)
    below = _row_at(top, after, separator)
    if any(below) and not "".join(below).strip("-=: "):
        return cells, after + 1
    has_unit = any(unit_named(cell) or angle_unit_named(cell) for cell in below if len(cell) < 30)
    if not has_unit or any(map(is_numeric, below)):
        return cells, after
    units = [cell.strip("[]() -") for cell in below] + [""] * len(cells)
    return [f"{c} [{u}]" if u else c for c, u in zip(cells, units, strict=False)], after + 1


def _under(above: Row, cells: Row, separator: str) -> Row | None:
    """Headings that repeat or have gaps, completed by the row above them."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    labels = [cell.strip() for cell in above if cell.strip()]
    repeated = [at for at, cell in enumerate(cells) if filled.count(cell.strip()) > 1]
    above = [cell.strip() for cell in above] + [""] * (len(cells) - len(above))
    if len(labels) < 2 or any(map(is_numeric, filled[-1:] if not repeated else ())):
        return None
    if not repeated:
        has_gap = any(up and not cell.strip() for up, cell in zip(above, cells, strict=False))
        # An unheaded first column before the names is a row number, and the line above a title.
        is_whole = all(map(str.strip, cells[1:])) and "point" in _fields(cells)
        is_failed_shot = cells[0] and _fields(above) & set(CLOCK) and any(map(is_date, cells))
        if not has_gap or is_whole or is_failed_shot or len(above) != len(cells):
            return None
        return [cell if cell.strip() else up for up, cell in zip(above, cells, strict=True)]
    period = len({cells[at].strip() for at in repeated})
    spread: Row = list(accumulate(above, _latest_label))
    if len(labels) * period == len(repeated):  # wherever over its group each label stands
        spread = [""] * len(cells)
        for count, at in enumerate(repeated):
            spread[at] = labels[count // period]
        return [f"{up} {cell}".strip() for up, cell in zip(spread, cells, strict=True)]
    if is_spaces(separator):  # nothing shows which columns a label stands over
        return None
    return [
        f"{spread[at]} {cell}".strip() if at in repeated else cell.strip() or above[at]
        for at, cell in enumerate(cells)
    ]


def _latest_label(last: str, cell: str) -> str:
    return cell or last


def _arranged(layout: Layout, wanted: Wanted, settings: ReadingSettings) -> Layout:
    """The layout in its long form, with the columns that the user named."""
    own = _given(layout.headings, wanted)
    is_settled = own.keys() & {*MEASURED, "point"} or settings.point
    bare_names = not layout.is_logger and not settings.sensor_columns
    if (
        wide := None
        if is_settled and VALUE not in wanted.values()
        else find_wide(layout.headings, bare_names=bare_names)
    ):
        layout = replace(layout, wide=wide, headings=wide.headings(layout.headings))
    return replace(layout, given=_given(layout.headings, wanted))


def _given(headings: Sequence[Heading], wanted: Wanted) -> dict[str, int]:
    found = {
        name: column - 1 if isinstance(column, int) else column_called(headings, column)
        for name, column in wanted.items()
    }
    return {name: at for name, at in found.items() if at is not None and at < len(headings)}


def _merit(layout: Layout, top: Sequence[str], settings: ReadingSettings) -> tuple[int, ...] | None:
    """Whether numbers follow where they should, whether rows fit, and how much is understood."""
    wanted = settings.columns if isinstance(settings.columns, dict) else {}
    fields = {at: h.field for at, h in enumerate(layout.headings) if h.field not in (None, "other")}
    fields |= {
        at: name
        for name, at in layout.given.items()
        if at in fields or isinstance(wanted[name], str)
    }
    places = [at for at, name in fields.items() if name in MEASURED]
    if layout.is_logger or (not places and set(fields.values()) & set(CLOCK)):
        has_sensors = layout.is_logger or settings.sensor_columns
        places = [at for at in range(layout.width) if has_sensors or fields.get(at) in SENSORS]
    understood = len(set(fields.values()) | layout.given.keys())
    if layout.wide:
        places = [at for group in layout.wide.groups.values() for at in group.values()]
    if not places or understood < 2 - layout.is_logger:
        return None
    for number in range(layout.first_line, min(layout.first_line + _ROWS_TRIED, len(top))):
        row = without_suffixes(_row_at(top, number, layout.separator), layout.suffixes)
        cells = [row[at] for at in places if at < len(row) and row[at].strip()]
        if sum(map(is_numeric, cells)) > (0 if len(row) == layout.width else len(cells) / 2):
            if any(heading.says("station") for heading in layout.headings) and any(
                _heads_shots(_row_at(top, number + gap, layout.separator), layout) for gap in (1, 2)
            ):
                return None
            # The words of a title may by chance be as many as the cells of a row further down.
            is_near = number == layout.first_line or not is_spaces(layout.separator)
            return True, len(row) == layout.width, is_near, understood
        if len(_fields(row)) > understood:
            break  # the real header is further down
    is_last = not "".join(top[layout.first_line :]).strip()
    is_clear = sum(not layout.headings[at].is_vague for at in fields) > max(1, layout.width / 2)
    return (False, is_last, False, understood) if is_clear and not layout.wide else None


def _heads_shots(row: Row, layout: Layout) -> bool:
    """Whether a row is the header of shots, so that the table above it was that of the station."""
    return {"direction", "distance"} <= _fields(row) - _fields([*layout.header])


def _fields(row: Row) -> set[str | None]:
    return {read_heading(cell).field for cell in row[:100]} - {None, "other"}


def _from_numbers(
    top: Sequence[str], number: int, wanted: tuple[str, ...] | Wanted
) -> Layout | None:
    if isinstance(wanted, tuple):
        given = {name: index for index, name in enumerate(wanted) if name != NO_COLUMN}
    else:
        given = {name: at - 1 for name, at in wanted.items() if isinstance(at, int)}
    for separator in SEPARATORS:
        if separator == SPACES_BUT_IN_TIMES and "date" in given:
            continue
        cells = _row_at(top, number, separator)
        if len(cells) > max(given.values(), default=0) and any(
            is_numeric(cells[given[name]]) for name in MEASURED if name in given
        ):
            width = len(wanted) if isinstance(wanted, tuple) else len(cells)
            title = _title(top[:number], separator)
            return Layout(separator, number, width, [Heading()] * width, given, title=title)
    return None


def _no_layout(top: Sequence[str], wanted: object) -> InputError:
    counts = [
        max(sum(map(is_numeric, _row_at(top, number, separator))) for separator in SEPARATORS)
        for number in range(min(len(top), 30))
    ]
    if not any(counts):
        return NoTableError(
            "no measurements in any known format: expected a table with a header such as "
            "time,point,x,y,z, JSON, RTKLIB, NMEA, PBO, NGL, SINEX, GNU Gama, GSI or GKA"
        )
    first = counts.index(max(counts))
    if wanted:
        return NoTableError(
            f"the columns given do not fit line {first + 1}, {quoted(top[first].strip())}: check "
            "--columns (columns in the configuration) against the file"
        )
    above = f" by {quoted(top[first - 1].strip())}" if first else ""
    return NoTableError(
        f"the columns of {quoted(top[first].strip())} are not named in a known way{above}, so the "
        "axes are ambiguous: name them in order with --columns point,east,north,up,time, or by "
        "heading with --columns x=HEADING,y=HEADING (columns in the configuration)"
    )
