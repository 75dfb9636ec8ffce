"""The formats, and how each is told by its content."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from monitor.errors import InputError
from monitor.formats.adjustments import gama, sinex
from monitor.formats.common.context import Item, ParseContext
from monitor.formats.common.document import Document
from monitor.formats.gnss import ngl, nmea, pbo, rtklib
from monitor.formats.json import gateways
from monitor.formats.json import text as jsontext
from monitor.formats.tables import table, workbook
from monitor.formats.total_stations import gka, gsi


class Format(NamedTuple):
    name: str
    recognises: Callable[[str], bool]
    read: Callable[[Document, ParseContext], Iterator[Item]]
    header_lines: Callable[[Document, ParseContext], int] | None = None
    """For a format that grows by lines: how many at the top are needed to read any later one."""
    one_receiver: bool = False
    """Whether it is a series of positions of one point."""


def _read_json(document: Document, context: ParseContext) -> Iterator[Item]:
    for line, value in jsontext.document_values(document):
        try:
            yield from gateways.from_json(value, context)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None


def _no_header(document: Document, context: ParseContext) -> int:
    return 0


def _table_header(document: Document, context: ParseContext) -> int:
    return table.layout_of(document, context).first_line


JSON = Format("JSON", jsontext.looks_like_json, _read_json, _no_header)
CSV = Format("CSV", lambda head: True, table.read_table, _table_header)
WORKBOOK = Format("workbook", lambda head: False, workbook.read)
FORMATS = (
    JSON,
    Format("GNU Gama", gama.recognises, gama.read),
    Format("SINEX", sinex.recognises, sinex.read),
    Format("PBO", pbo.recognises, pbo.read, pbo.header_lines, one_receiver=True),
    Format("NGL", ngl.recognises, ngl.read, _no_header, one_receiver=True),
    Format("Leica GSI", gsi.recognises, gsi.read, _no_header),
    Format("Trimble GKA", gka.recognises, gka.read, _no_header),
    Format("RTKLIB", rtklib.recognises, rtklib.read, _no_header, one_receiver=True),
    Format("NMEA", nmea.recognises, nmea.read, _no_header, one_receiver=True),
    CSV,
)


def format_of(document: Document) -> Format:
    if workbook.recognises(document.start):
        return WORKBOOK
    return next(known for known in FORMATS if known.recognises(document.head))
