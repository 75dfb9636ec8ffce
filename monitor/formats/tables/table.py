"""CSV and other tables, read a block of rows at a time and column by column, which is fast."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice, repeat
from typing import Any

from monitor.config.source import METRES
from monitor.errors import InputError
from monitor.formats.common.checks import check_baseline, check_name, check_record, quoted
from monitor.formats.common.context import ParseContext, located
from monitor.formats.common.document import Document
from monitor.formats.common.geocentric import from_geodetic
from monitor.formats.common.limits import MAX_LINE_LENGTH
from monitor.formats.common.numbers import MISSING, NumberStyle, infer_style, is_numeric
from monitor.formats.common.units import plain
from monitor.formats.json.records import PRECISION, is_geocentric, quality
from monitor.formats.tables.layout import COORDINATES, Layout, find_layout, split
from monitor.formats.tables.timecolumn import TimeColumn
from monitor.values.measurements import Baseline, Measurement, Reading, Record

_BLOCK = 2000
TOP_LINES, MESSAGE_TOP_LINES = 200, 5
"""How far down the header is looked for."""

Row = list[str]


def layout_of(document: Document, context: ParseContext) -> Layout:
    with document.text() as text:
        lines = islice(text, MESSAGE_TOP_LINES if context.is_message else TOP_LINES)
        top = [line[:MAX_LINE_LENGTH] for line in lines]
    return find_layout(top, context.settings)


def read_table(document: Document, context: ParseContext) -> Iterator[Measurement]:
    layout = layout_of(document, context)
    table = _Table(document, layout, context)
    line = layout.first_line
    for block in _blocks(document, layout):
        try:
            yield from table.read(block)
        except InputError:
            for row in block:  # again, slowly, to find the line
                with located(f"line {line + 1}"):
                    table.read([row])
                line += 1 + "".join(row).count("\n")
            raise
        line += len(block) + "".join(map("".join, block)).count("\n")


def _blocks(document: Document, layout: Layout) -> Iterator[list[Row]]:
    with document.text() as text:
        rows = split(islice(text, layout.first_line, None), layout.separator)
        try:
            while block := list(islice(rows, _BLOCK)):
                yield block
        except csv.Error as error:
            raise InputError(
                f"a quotation mark is not closed, or this is no table ({error})"
            ) from None


class _Table:
    def __init__(self, document: Document, layout: Layout, context: ParseContext) -> None:
        self._layout, self._context, self._columns = layout, context, layout.columns
        self._places = [self._columns[field] for field in COORDINATES if field in self._columns]
        self._check_fields(document.name)
        self._scales = {f: self._scale(f) for f in (*COORDINATES, *PRECISION) if f in self._columns}
        sample = [row for row in next(_blocks(document, layout), []) if self._is_whole(row)]
        self._style: NumberStyle = infer_style(
            (row[self._columns[field]] for row in sample[:500] for field in self._scales),
            context.settings.decimal,
            whole_is_likely=layout.separator == ","
            or "mm" in (context.settings.unit, *(h.unit for h in layout.headings.values())),
        )
        every_row = (r for block in _blocks(document, layout) for r in block if self._is_whole(r))
        self._times = TimeColumn(layout, context, sample, every_row)

    def _is_whole(self, row: Row) -> bool:
        return len(row) > max(self._columns.values()) and any(
            is_numeric(row[place]) for place in self._places
        )

    def _check_fields(self, name: str) -> None:
        columns, headings, context = self._columns, self._layout.headings, self._context
        found = ", ".join(quoted(cell) for cell in self._layout.header[:30]) or "those given"
        needed = [] if context.settings.point or "from" in columns else ["point"]
        for group in ("x y", "latitude longitude", "from to dx dy dz"):
            needed += group.split() if columns.keys() & group.split() else []
        needed += [] if self._places else ["x"]
        if absent := [field for field in needed if field not in columns]:
            raise InputError(
                f"no column for {absent[0]} among {found}: name it with --columns "
                f"{absent[0]}=HEADING" + (", or give --point" if absent[0] == "point" else "")
            )
        unused = [c for i, c in enumerate(self._layout.header) if i not in columns.values()]
        if (
            any(unused)
            and not {"x", "z"} <= columns.keys()
            and not columns.keys() & {"dx", "latitude"}
        ):
            context.warn(
                name,
                f"read as {'2D' if 'x' in columns else 'heights'}, without the columns "
                f"{quoted(unused)}: if one is a coordinate, name it with --columns",
            )
        bare = "x" in columns and headings["x"].text and not headings["x"].compass
        if bare and columns["y"] == columns["x"] - 1 and not context.settings.axes:
            context.warn(
                name,
                "the axes are ambiguous: y comes before x, as in grids where x points north; x was "
                "read as east, and --axes north-east or east-north settles it",
            )

    def _scale(self, field: str) -> float:
        """What turns a column's numbers into metres, or square metres."""
        headings = self._layout.headings
        heading = headings[field]
        if field in ("latitude", "longitude"):
            if heading.unit not in (None, "deg", "wgs84", "wgs 84"):
                raise InputError(f"{quoted(heading.text)} must be in decimal degrees")
            return 1.0
        if heading.unit and heading.metres is None and heading.unit != "deg":
            raise InputError(
                f"the unit of {quoted(heading.text)} is unknown: write one of {', '.join(METRES)}, "
                "or name all columns in order with --columns and give --unit"
            )
        stated = {h.metres for f, h in headings.items() if f in COORDINATES and h.metres}
        if heading.metres is None and stated - {1.0} and (field in COORDINATES or len(stated) > 1):
            raise InputError(
                f"the unit of {quoted(heading.text)} is ambiguous, since other columns state one "
                "that is not metres: add its own to its heading, as in [m]"
            )
        scale = heading.metres or max(stated, default=1.0)
        return scale**2 if field.startswith("c") else scale

    def read(self, rows: list[Row]) -> list[Measurement]:
        if set(map(len, rows)) == {self._layout.width}:
            try:
                return self._convert(rows)
            except InputError:
                pass  # most often a row that holds no measurement
        kept = [self._padded(row) for row in rows if self._holds_measurement(row)]
        return self._convert(kept) if kept else []

    def _holds_measurement(self, row: Row) -> bool:
        cells = [row[place].strip() for place in self._places if place < len(row)]
        if any(map(is_numeric, cells)):
            return True
        if not "".join(row).strip(" \t\x1a") or row[0].lstrip().startswith(("#", "%", "//")):
            return False
        header = self._layout.header
        if len(row) == len(header) and all(
            plain(cell).strip('"') == plain(name) for cell, name in zip(row, header, strict=True)
        ):
            return False  # files were joined
        if any("\n" in cell for cell in row):
            raise InputError("a quotation mark is not closed, and swallows the lines after it")
        if (
            len(row) == 1
            and sum(map(str.isdecimal, row[0])) > 10
            and row[0].count(".") + row[0].count(",") > 1
        ):
            raise InputError(f"{quoted(row[0])} lacks the separator of the other rows")
        if all(cell.lower() in MISSING for cell in cells):
            self._context.skipped["rows without coordinates"] += 1
            return False
        return True

    def _padded(self, row: Row) -> Row:
        width = self._layout.width
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"the row has {len(row)} cells for {width} columns: put quotes around a value that "
                "holds the separator, such as a decimal comma, and name every column"
            )
        if len(row) <= max(self._places):
            raise InputError(f"the row has {len(row)} cells for {width} columns: is it cut short?")
        return row[:width] + [""] * (width - len(row))

    def _convert(self, rows: list[Row]) -> list[Measurement]:
        by_index = list(zip(*rows, strict=True))
        cells = {field: by_index[index] for field, index in self._columns.items()}
        numbers = {field: self._numbers(field, cells[field]) for field in self._scales}
        precision = [numbers.get(field, repeat(None)) for field in PRECISION]
        sources = self._sources(cells.get("source", [""] * len(rows)))
        if "from" in cells:
            vector: list[Any] = [numbers[field] for field in ("dx", "dy", "dz")]
            if any(None in column for column in vector):
                raise InputError("a baseline needs dx, dy and dz")
            ends = _names(cells["from"]), _names(cells["to"])
            times = self._times.read(cells, sources, list(zip(*ends, strict=True)))
            return list(
                map(check_baseline, map(Baseline, times, *ends, *vector, sources, *precision))
            )
        points = _names(cells["point"]) if "point" in cells else [self._context.point] * len(rows)
        if "value" in cells:
            found = zip(
                self._times.read(cells, sources, points),
                points,
                numbers["value"],
                sources,
                strict=True,
            )
            return [Reading(t, name, v, s) for t, name, v, s in found if v is not None]
        axes = ("longitude", "latitude", "z") if "latitude" in cells else ("x", "y", "z")
        position = [numbers.get(field, repeat(None)) for field in axes]
        if any(heading.geocentric for heading in self._layout.headings.values()):
            frames: Any = repeat("ecef")
        elif "frame" in cells:
            frames = ["ecef" if is_geocentric(cell.strip()) else None for cell in cells["frame"]]
        else:
            frames = repeat(None)
        qualities = map(quality, cells["quality"]) if "quality" in cells else repeat(None)
        times = self._times.read(cells, sources, points)
        columns = (times, points, sources, *position, *precision, frames, qualities)
        records = map(check_record, map(Record, *columns))
        return list(map(from_geodetic, records) if "latitude" in cells else records)

    def _numbers(self, field: str, cells: Sequence[str]) -> list[float | None]:
        with located(f"column {quoted(self._layout.headings[field].text or field)}"):
            values, scale = self._style.read_all(cells), self._scales[field]
        if scale == 1:
            return values
        return [value and float(f"{value * scale:.15g}") for value in values]

    def _sources(self, cells: Sequence[str]) -> list[str]:
        context, headings = self._context, self._layout.headings
        names = {c: context.claimed_source(c.strip() or context.source) for c in set(cells)}
        stated = ["axes"] if "x" in headings and headings["x"].compass else []
        stated += ["unit"] if any(heading.metres for heading in headings.values()) else []
        for source in names.values():
            context.already_stated(source, *stated)
        return [names[cell] for cell in cells]


def _names(cells: Sequence[str]) -> list[str]:
    names = {cell: check_name(cell.strip()) for cell in set(cells)}
    return [names[cell] for cell in cells]
