"""How a table is laid out: its separator, where its rows start, and what its columns hold."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from monitor.config.source import NO_COLUMN, ReadingSettings
from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.numbers import is_numeric
from monitor.formats.common.units import plain, unit_named
from monitor.formats.tables.headings import Heading, read_heading

COORDINATES = ("x", "y", "z", "latitude", "longitude", "dx", "dy", "dz", "value")

_SPACES, _SPACES_BUT_IN_TIMES, _WIDE_SPACES = " ", " :", "  "
_SEPARATORS = ("\t", ";", "|", ",", _WIDE_SPACES, _SPACES_BUT_IN_TIMES, _SPACES)
_CELLS = {
    _SPACES: re.compile(r'"[^"]*"|\S+(?: [\[(]\S*[\])])?'),
    _SPACES_BUT_IN_TIMES: re.compile(r'"[^"]*"|\S+(?: [\[(]\S*[\])]| \d\d?:\d\d\S*(?: [AP]M\b)?)?'),
    _WIDE_SPACES: re.compile(r'"[^"]*"|\S+(?: \S+)*'),
}


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int
    """How many lines come before the rows."""
    width: int
    columns: dict[str, int]
    headings: dict[str, Heading]
    header: tuple[str, ...] = ()


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator not in _CELLS:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ([cell.strip('"') for cell in _CELLS[separator].findall(line)] for line in lines)


def find_layout(top: Sequence[str], settings: ReadingSettings) -> Layout:
    """The layout that a file's first lines show. Title rows above the table are passed over."""
    wanted = settings.columns or {}
    by_number = isinstance(wanted, tuple) or (
        {"z", "x", "dx", "latitude"}
        & {field for field, at in wanted.items() if isinstance(at, int)}
    )
    best: Layout | None = None
    for number in range(len(top)):
        rows = _rows_at(top, number)
        if not isinstance(wanted, tuple):
            found = [_from_header(top, number, s, cells, wanted) for s, cells in rows.items()]
            headers = [layout for layout in found if layout]
            if headers:
                header = max(headers, key=lambda layout: _merit(layout, top))
                if _merit(header, top)[0]:
                    return _settled(header, wanted)
                if best is None or len(header.columns) > len(best.columns):
                    best = header
        if by_number and (layout := _from_numbers(number, rows, wanted)):
            return layout
    if best and len(best.columns) > 1:
        return _settled(best, wanted)
    raise _no_layout(top, wanted)


def _rows_at(top: Sequence[str], number: int) -> dict[str, list[str]]:
    """The row that starts on a line, as each separator would split it."""
    return {separator: _row_at(top, number, separator) for separator in _SEPARATORS}


def _row_at(top: Sequence[str], number: int, separator: str) -> list[str]:
    try:
        return next(split(top[number : number + 20], separator), [])
    except csv.Error:
        return []


def _from_header(
    top: Sequence[str], number: int, separator: str, cells: list[str], wanted: dict[str, int | str]
) -> Layout | None:
    if separator in _CELLS and cells[:1] in (["#"], ["%"]):
        cells = cells[1:]
    if len(cells) > 1000 or sum(map(is_numeric, cells)) > len(cells) / 2:
        return None
    first_line = number + 1 + sum(cell.count("\n") for cell in cells)
    headings = [read_heading(cell) for cell in cells]
    below = _row_at(top, first_line, separator)
    is_rule = any(below) and not "".join(below).strip("-=: ")
    if is_rule or (any(map(unit_named, below)) and not any(map(is_numeric, below))):
        first_line += 1
        for index, cell in enumerate(below[: len(cells)]):
            if cell.strip() and not is_rule:
                headings[index] = read_heading(f"{cells[index]} [{cell.strip('[]() ')}]")
    columns = {}
    for field, column in wanted.items():
        if isinstance(column, int):
            matches = [column - 1] if column <= len(cells) else []
        else:
            matches = [i for i, cell in enumerate(cells) if _is_called(cell, column)]
        if matches:
            columns[field] = matches[0]
    for index in sorted(range(len(cells)), key=lambda index: headings[index].rank):
        known = headings[index].field
        if known and known not in wanted and index not in columns.values():
            columns.setdefault(known, index)
    named = [field for field in COORDINATES if field in columns]
    if not any(headings[columns[f]].field or isinstance(wanted.get(f), str) for f in named):
        return None
    chosen = {field: headings[index] for field, index in columns.items()}
    return Layout(separator, first_line, len(cells), columns, chosen, tuple(cells))


def _is_called(cell: str, name: str) -> bool:
    bare = re.sub(r"[\[(].*", "", cell)
    return name != NO_COLUMN and plain(name) in (plain(cell), plain(bare))


def _merit(layout: Layout, top: Sequence[str]) -> tuple[bool, int, bool]:
    """Whether numbers follow under the coordinates, how much was recognised, and the fit."""
    places = [layout.columns[field] for field in COORDINATES if field in layout.columns]
    for number in range(layout.first_line, min(layout.first_line + 20, len(top))):
        row = _row_at(top, number, layout.separator)
        cells = [row[index] for index in places if index < len(row) and row[index].strip()]
        if 2 * sum(map(is_numeric, cells)) > len(cells):
            return len(layout.columns) > 1, len(layout.columns), len(row) == layout.width
        if sum(bool(read_heading(cell).field) for cell in row[:100]) > len(layout.columns):
            break  # the real header is further down
    return False, len(layout.columns), False


def _settled(layout: Layout, wanted: object) -> Layout:
    """The layout without columns that others make needless, if no doubt remains."""
    given = wanted if isinstance(wanted, dict) else {}
    columns = dict(layout.columns)
    for field, column in given.items():
        if field not in columns and column != NO_COLUMN:
            raise InputError(f"no column is called {quoted(column)}; {_listing(layout.header)}")
    if {"from", "to", "dx"} <= columns.keys():
        needless = ["point", "x", "y", "z", "latitude", "longitude"]
    elif "latitude" in given or not {"x", "y"} <= columns.keys():
        needless = ["from", "to", "dx", "dy", "dz", *(("x", "y") if "latitude" in columns else ())]
    else:
        needless = ["from", "to", "dx", "dy", "dz", "latitude", "longitude"]
    if columns.keys() & set(COORDINATES) - {"value", *needless}:
        needless.append("value")
    for field in needless:
        columns.pop(field, None)
    for index, cell in enumerate(layout.header):
        rival = read_heading(cell)
        field = rival.field or ""
        unused = field in columns and field not in given and index not in columns.values()
        if unused and rival.rank == layout.headings[field].rank and field != "quality":
            raise InputError(
                f"columns {columns[field] + 1} and {index + 1}, "
                f"{quoted(layout.headings[field].text)} and {quoted(cell)}, could both be {field}: "
                f"choose with --columns {field}=NUMBER"
            )
    return replace(layout, columns=columns, headings={f: layout.headings[f] for f in columns})


def _from_numbers(
    number: int, rows: dict[str, list[str]], wanted: tuple[str, ...] | dict[str, int | str]
) -> Layout | None:
    if isinstance(wanted, tuple):
        columns = {field: index for index, field in enumerate(wanted) if field != NO_COLUMN}
    else:
        columns = {field: at - 1 for field, at in wanted.items() if isinstance(at, int)}
    for separator, cells in rows.items():
        if separator == _SPACES_BUT_IN_TIMES and "date" in columns:
            continue
        if len(cells) > max(columns.values(), default=0) and any(
            is_numeric(cells[columns[field]]) for field in COORDINATES if field in columns
        ):
            width = len(wanted) if isinstance(wanted, tuple) else len(cells)
            return Layout(separator, number, width, columns, dict.fromkeys(columns, Heading("")))
    return None


def _listing(cells: Sequence[str]) -> str:
    return "the columns are " + ", ".join(quoted(cell.strip()) for cell in cells[:30])


def _no_layout(top: Sequence[str], wanted: object) -> InputError:
    rows = [
        max(
            _rows_at(top, number).values(),
            key=lambda cells: sum(map(is_numeric, cells)),
            default=[],
        )
        for number in range(min(len(top), 30))
    ]
    first = max(range(len(rows)), key=lambda n: sum(map(is_numeric, rows[n])), default=0)
    if not rows or not any(map(is_numeric, rows[first])):
        return InputError(
            "no measurements in any known format: expected CSV with a header such as "
            "time,point,x,y,z, JSON, RTKLIB, NMEA, PBO, SINEX, GNU Gama or Leica GSI"
        )
    if wanted:
        return InputError(
            f"the columns given do not fit line {first + 1}, {quoted(top[first].strip())}: check "
            "--columns (columns in the configuration) against the file"
        )
    above = f" by {quoted(top[first - 1].strip())}" if first else ""
    return InputError(
        f"the columns of {quoted(top[first].strip())} are not named in a known way{above}, so the "
        "axes are ambiguous: name them in order with --columns point,east,north,up,time, or by "
        "heading with --columns x=HEADING,y=HEADING (columns in the configuration)"
    )
