"""Excel and OpenDocument workbooks. Each sheet is read as a table."""

import io
import json
import math
import re
import subprocess
import sys
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.context import ParseContext
from monitor.formats.common.document import HEAD_BYTES, Document
from monitor.formats.common.limits import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES
from monitor.formats.common.timestamps import is_date
from monitor.formats.tables.layout import NoTableError
from monitor.formats.tables.table import read_table
from monitor.formats.tables.title import statements
from monitor.values.measurements import Measurement, Record

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DATES_ON_A_COVER = 2
_NUMBERS = re.compile(r"\t-?\d+\.\d")
_REMEDY = "save the sheet as CSV"


def recognises(start: bytes) -> bool:
    return start.startswith((_ZIP, _OLD_EXCEL))


def read(document: Document, context: ParseContext) -> Iterator[Measurement]:
    if context.is_message:
        raise InputError("a workbook cannot be a message: send it with `deformon publish`")
    sheets = _sheets(document)
    wanted = context.settings.sheet
    if wanted and wanted not in sheets:
        raise InputError(f"no sheet is called {quoted(wanted)}; it has {quoted([*sheets])}")
    # Beside a history, a sheet without dates is a cover or a summary, whose notes hold for all.
    covers = {name: text for name, text in sheets.items() if text and not _has_dates(name, text)}
    if len(covers) == len(sheets):  # of a single survey, only the numbers tell them apart
        covers = {name: text for name, text in covers.items() if not _NUMBERS.search(text)}
    notes = [note for name, text in covers.items() if name != wanted for note in _notes(text)]
    sheets = {wanted: sheets[wanted]} if wanted else sheets
    found: dict[str, list[Measurement]] = {}
    faults = []
    for name, text in sheets.items():
        try:
            label = f"{document.name}, sheet {quoted(name)}"
            found[name] = _read_sheet(label, name, text, replace(context, notes=notes))
        except InputError as error:
            other = "; --sheet chooses another" if len(sheets) > 1 else ""
            faults.append(InputError(f"sheet {quoted(name)}: {error}{other}"))
            if not (isinstance(error, NoTableError) or (name in covers and not wanted)):
                raise faults[-1] from None
    if not found:
        raise faults[0] if faults else InputError("the workbook is empty")
    # A list of positions without times is the reference for another sheet's measurements.
    timed = {name: own for name, own in found.items() if own and not math.isnan(own[0].time)}
    found = timed or found
    if left_out := [name for name in sheets if name not in found]:
        context.warn(document.name, f"left out the sheets {quoted(left_out)}")
    _refuse_rivals(found)
    for measurements in found.values():
        yield from measurements


def _has_dates(name: str, text: str) -> bool:
    cells = re.findall(r"[^\t\r\n]+", text[:HEAD_BYTES])
    return is_date(name) or sum(map(is_date, cells[:1000])) > _DATES_ON_A_COVER


def _notes(text: str) -> list[str]:
    """What a sheet says in words, which leaves out the headings of its own tables."""
    return statements(
        line for line in text.splitlines()[:200] if sum(map(bool, line.split("\t"))) < 3
    )


def _read_sheet(
    label: str, name: str, text: str | None, context: ParseContext
) -> list[Measurement]:
    if text is None:
        raise InputError(f"it spans more than {MAX_SHEET_CELLS:,} cells: {_REMEDY}")
    own = replace(context, receiver=name, memory={}, skipped=defaultdict(int))
    sheet = Document.of_bytes(text.encode(errors="replace"), label, "utf-8")
    measurements = list(read_table(sheet, own))
    for reason, count in own.skipped.items():
        context.skipped[reason] += count
    is_undated = measurements and math.isnan(measurements[0].time) and not context.given_time
    if is_undated and is_date(name):
        with suppress(InputError):  # a date that is ambiguous is no time
            time = context.times(context.source).read(name)
            return [structs.replace(one, time=time) for one in measurements]
    return measurements


def _refuse_rivals(found: dict[str, list[Measurement]]) -> None:
    first: dict[tuple[str, str, str], tuple[str, Record]] = {}
    for name, measurements in found.items():
        for record in (one for one in measurements if isinstance(one, Record)):
            key = record.source, record.point, str(record.time)
            sheet, other = first.setdefault(key, (name, record))
            if sheet != name and (other.x, other.y, other.z) != (record.x, record.y, record.z):
                raise InputError(
                    f"the sheets {quoted(sheet)} and {quoted(name)} differ about point "
                    f"{quoted(record.point)} at one time: choose with --sheet"
                )


def _sheets(document: Document) -> dict[str, str | None]:
    with document.binary() as stream:
        data = stream.read(MAX_UNPACKED_BYTES + 1)
    if max(len(data), _unpacked_size(data)) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it is larger than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB when unpacked: "
            f"split it, or {_REMEDY}"
        )
    program = [
        sys.executable,
        "-P",
        str(Path(__file__).with_name("sheets.py")),
        str(MAX_SHEET_CELLS),
    ]
    result = subprocess.run(program, input=data, capture_output=True, check=False)
    if result.returncode:
        raise InputError(
            "this workbook is damaged, protected by a password, or too large, or it is some other "
            f"archive: {_REMEDY}, or unpack it"
        )
    sheets: dict[str, str | None] = json.loads(result.stdout)
    return {name: text for name, text in sheets.items() if text is None or text.strip()}


def _unpacked_size(data: bytes) -> int:
    if not data.startswith(_ZIP) or len(data) > MAX_UNPACKED_BYTES:
        return len(data)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            # A member that is longer than it claims fails its checksum.
            if size > MAX_UNPACKED_BYTES or archive.testzip() is None:
                return size
    except (zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, EOFError, OSError):
        pass
    raise InputError(f"this workbook or archive is damaged or cut short: {_REMEDY}")
