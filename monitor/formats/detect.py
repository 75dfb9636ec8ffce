"""Tells a format by its content, and reads it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from monitor.errors import InputError
from monitor.formats import jsonl, jsontext, table
from monitor.formats.document import Document
from monitor.formats.reading import Item, Reading


class Format(NamedTuple):
    name: str
    recognises: Callable[[str], bool]
    read: Callable[[Document, Reading], Iterator[Item]]


def _read_json(document: Document, reading: Reading) -> Iterator[Item]:
    for line, value in jsontext.document_values(document):
        try:
            yield from jsonl.from_value(value, reading)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None


JSON = Format("JSON", jsontext.looks_like_json, _read_json)
CSV = Format("CSV", lambda head: True, table.read_table)
FORMATS = (JSON, CSV)


def format_of(document: Document) -> Format:
    if document.start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook or an archive: save the sheet as CSV, or unpack it")
    return next(known for known in FORMATS if known.recognises(document.head))
