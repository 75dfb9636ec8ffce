"""Reads a table: finds its layout, chooses its columns from a sample, and converts its rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, takewhile

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.context import ColumnsError, ParseContext, located
from monitor.formats.common.document import HEAD_BYTES, Document
from monitor.formats.common.limits import MAX_HEADER_LENGTH, MAX_LINE_LENGTH
from monitor.formats.common.numbers import is_missing, is_numeric
from monitor.formats.tables.account import give_account
from monitor.formats.tables.conversion import Conversion
from monitor.formats.tables.failures import is_summary
from monitor.formats.tables.headings import MEASURED, SENSORS
from monitor.formats.tables.layout import Layout, find_layout
from monitor.formats.tables.plan import Plan
from monitor.formats.tables.rows import Block, Columns, Row, blocks, without_suffixes
from monitor.formats.tables.sample import Sample
from monitor.formats.tables.title import Title, statements, upward_sign
from monitor.values.measurements import Measurement

TOP_LINES, MESSAGE_TOP_LINES = 200, 8
"""How far down the header is looked for."""
_SAMPLE_ROWS = 20_000
"""Enough for several epochs of the largest site."""
_SAMPLE_ROWS_IF_PLAIN = 500
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+")
_UNSEEN = str.maketrans("", "", ' "\ufeff')
_PLAIN = frozenset(("time", "point", "source", "x", "y", "z", "sx", "sy", "sz", "sensor", "value"))


def layout_of(document: Document, context: ParseContext) -> Layout:
    with document.text() as text:
        top, size = [], 0
        for line in islice(text, MESSAGE_TOP_LINES if context.is_message else TOP_LINES):
            top.append(line[:MAX_HEADER_LENGTH])
            if (size := size + len(line)) > 10 * MAX_LINE_LENGTH and len(top) > 4:
                break
    layout = find_layout(top, context.settings)
    notes = [*layout.title.lines, *_footnotes(document, context), *context.notes]
    return replace(layout, title=Title(notes))


def _footnotes(document: Document, context: ParseContext) -> list[str]:
    """Those of a short file. In a long or growing one they stop the reading when it gets there."""
    if len(document.start) == HEAD_BYTES or context.is_message or context.beginning:
        return []
    lines = document.head.splitlines()[:0:-1][:30]
    notes = list(takewhile(lambda line: not re.search(r"\d[.,;\t]\d", line), lines))
    return statements(notes) if len(notes) < len(lines) else []


def read_table(document: Document, context: ParseContext) -> Iterator[Measurement]:
    return chain.from_iterable(_Table(document, context).batches())


def _next_sound(found: Iterator[Block]) -> Block | None:
    try:
        return next(found, None)
    except InputError:  # it is reported when its row is read
        return None


def _spelling(row: Row) -> str:
    return "".join(row).casefold().translate(_UNSEEN)


def _undated(row: Row) -> str:
    return re.sub(r"\d", "", _spelling(row))


class _Table:
    def __init__(self, document: Document, context: ParseContext) -> None:
        self._document, self._context = document, context
        beginning = context.beginning or document
        self._layout = layout = layout_of(beginning, context)
        self._above = set(map(_spelling, layout.above))
        self._dated_above = {_undated(row) for row in layout.above if _DATE.search(" ".join(row))}
        if layout.wide:
            self._places = [at for group in layout.wide.groups.values() for at in group.values()]
        else:
            given = [at for name, at in layout.given.items() if name in MEASURED]
            fields = [(at, heading.field) for at, heading in enumerate(layout.headings)]
            self._places = (
                given
                or [at for at, name in fields if name in MEASURED]
                or [at for at, name in fields if name in (None, "other", *SENSORS)]
            )
        plan = Plan(layout, self._sample(beginning), context)
        try:
            self._conversion = Conversion(plan, self._whole_rows(document))
        except InputError as error:
            raise ColumnsError(str(error)) from None
        self._last_needed = layout.width - 1 if layout.wide else max(self._conversion.places)
        give_account(document.name, plan, self._conversion.details())

    def batches(self) -> Iterator[list[Measurement]]:
        for block in self._blocks(self._document):
            try:
                yield self._read(block)
            except InputError:
                line = block.first_line
                for row in block.rows:  # again, slowly, to find the line
                    with located(f"line {line}"):
                        self._read(Block(line, None, [row]))
                    line += 1 + "".join(row).count("\n")
                raise

    def _blocks(self, document: Document) -> Iterator[Block]:
        layout = self._layout
        with document.text() as text:
            for block in blocks(text, layout.separator, layout.width, layout.first_line):
                if layout.suffixes:
                    rows = [without_suffixes(row, layout.suffixes) for row in block.rows]
                    block = Block(block.first_line, None, rows)
                yield block

    def _long(self, columns: Columns) -> Columns:
        return self._layout.wide.lengthened(columns) if self._layout.wide else columns

    def _whole_rows(self, document: Document) -> Iterator[Columns]:
        """The rows that hold numbers, without a complaint about any other."""
        width = self._layout.width
        found = self._blocks(document)
        while block := _next_sound(found):
            rows = [
                row[:width] + [""] * (width - len(row))
                for row in block.rows
                if any(is_numeric(row[at]) for at in self._places if at < len(row))
                and (all(map(str.strip, row)) or not is_summary(row[0]))
            ]
            if rows:
                yield self._long(list(zip(*rows, strict=True)))

    def _sample(self, document: Document) -> Sample:
        headings = self._layout.headings
        is_plain = all(heading.text in _PLAIN for heading in headings)
        columns: list[list[str]] = [[] for _ in headings]
        for part in self._whole_rows(document):
            for column, cells in zip(columns, part, strict=True):
                column += cells
            if len(columns[0]) >= (_SAMPLE_ROWS_IF_PLAIN if is_plain else _SAMPLE_ROWS):
                break
        return Sample(columns)

    def _read(self, block: Block) -> list[Measurement]:
        skipped = self._context.skipped.copy()
        if block.columns:
            try:
                return self._conversion.read(self._long(block.columns))
            except InputError:  # most often a row that holds no measurement
                self._context.skipped = skipped
        rows = [self._padded(row) for row in block.rows if self._is_entry(row)]
        return self._conversion.read(self._long(list(zip(*rows, strict=True)))) if rows else []

    def _is_entry(self, row: Row) -> bool:
        """Whether a row is meant as a measurement, and is no remark, total or second header."""
        places = self._places if self._layout.wide else self._conversion.places
        cells = [row[at] for at in places if at < len(row)]
        filled = [cell for cell in row if cell.strip(" \t\x1a")]
        if filled and is_summary(filled[0]) and self._conversion.lacks_name_or_time(row):
            self._context.skipped["rows of totals"] += 1
            return False
        if _spelling(row) in self._above:
            return False  # files were joined
        if any(map(is_numeric, cells)):
            return True
        if not filled or row[0].lstrip().startswith(("#", "%", "//", "```")):
            return False
        if any("\n" in cell for cell in row):
            raise InputError("a quotation mark is not closed, and swallows the lines after it")
        self._refuse_second_title(row)
        digits, marks = sum(map(str.isdecimal, row[0])), row[0].count(".") + row[0].count(",")
        if len(row) == 1 and digits > 10 and marks > 1:
            raise InputError(f"{quoted(row[0])} lacks the separator of the other rows")
        if all(map(is_missing, cells)):
            self._context.skipped["rows without coordinates"] += 1
            return False
        return True

    def _refuse_second_title(self, row: Row) -> None:
        """Another unit, sign or station further down would be applied to no row."""
        own, first = Title(["  ".join(row)[:500]]), self._layout.title
        settings, sign = self._context.settings, upward_sign(own.lines)
        if not settings.unit and own.units().items() - first.units().items():
            what, remedy = "a unit", "give --unit if it holds for all rows"
        elif sign and not settings.positive and sign != self._conversion.sign:
            what, remedy = "a sign", "give --positive if it holds for all rows"
        elif (
            self._conversion.is_raw
            and own.says("station")
            and own.numbers().items() - first.numbers().items()
        ):
            what, remedy = "a station", "give the stations columns of their own"
        elif self._conversion.is_untimed and _undated(row) in self._dated_above:
            what, remedy = "a date", "give the dates a column of their own"
        else:
            return
        raise InputError(
            f"{quoted(own.lines[0])} states {what} in the middle of the table: {remedy}, or give "
            "each part a file of its own"
        )

    def _padded(self, row: Row) -> Row:
        width = self._layout.width
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"the row has {len(row)} cells for {width} columns: put quotes around a value that "
                "holds the separator, such as a decimal comma, and name every column"
            )
        is_by_date = self._layout.wide is not None and self._layout.wide.key == "time"
        if len(row) <= self._last_needed and not is_by_date:
            raise InputError(f"the row has {len(row)} cells for {width} columns: is it cut short?")
        return row[:width] + [""] * (width - len(row))
