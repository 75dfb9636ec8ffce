"""PBO's CSV, as EarthScope and UNAVCO publish it: one station's daily offsets."""

import re
from collections.abc import Iterator

from monitor.errors import InputError
from monitor.formats.common.checks import check_name, check_record, quoted
from monitor.formats.common.context import ParseContext, located
from monitor.formats.common.document import Document
from monitor.formats.common.geocentric import from_offset
from monitor.formats.common.numbers import plain_number
from monitor.formats.common.timestamps import TimeReader, spelt_as_number
from monitor.values.measurements import Record
from monitor.values.times import DAY

_COLUMNS = re.compile(r"date\W+north \(mm\W+east \(mm\W+vertical \(mm\W+north std", re.IGNORECASE)
_NUMBER = r"(?<![\d.])(-?\d{1,9}(?:\.\d{1,20})?)"
_NAME = re.compile(r'4-character ID[\s,;"]+([^\s,;"]+)', re.IGNORECASE)
_OFFSET = re.compile(
    rf"{_NUMBER} mm North\W+?{_NUMBER} mm East\W+?{_NUMBER} mm Vertical", re.IGNORECASE
)
_REFERENCE = re.compile(
    rf"{_NUMBER} North Latitude\W+?{_NUMBER} East Longitude\W+?{_NUMBER} meters",
    re.IGNORECASE,
)


def recognises(head: str) -> bool:
    return "pbo station position time series" in head[:1000].lower()


def header_lines(document: Document, context: ParseContext) -> int:
    if not (columns := _COLUMNS.search(document.head)):
        raise InputError(
            "the columns Date, North (mm), East (mm), Vertical (mm) and their deviations are "
            "missing: take the station's .csv file, not its .pos file"
        )
    return document.head.count("\n", 0, columns.start()) + 1


def read(document: Document, context: ParseContext) -> Iterator[Record]:
    first_line = header_lines(document, context)
    head = " ".join(document.head.split())  # a web page's spaces are not plain ones
    name, reference = _NAME.search(head), _REFERENCE.search(head)
    if not name or not reference:
        raise InputError("the PBO header lacks its 4-character ID or its reference position")
    point = check_name(context.overrides.get("point") or name[1])
    latitude, longitude, height = map(float, reference.groups())
    # The rows were shifted by this to start at zero; without it they count from the reference.
    offset = _OFFSET.search(head)
    shift = [float(value) for value in offset.groups()] if offset else [0.0] * 3
    times = TimeReader(date_order=context.settings.date_order)
    with document.text(tolerant=True) as text:
        for number, line in enumerate(text, 1):
            separator = ";" if ";" in line else "\t" if "\t" in line else ","
            cells = [cell.strip('" \n\x1a').replace(",", ".") for cell in line.split(separator)]
            if number <= first_line or not any(cells):
                continue
            with located(f"line {number}"):
                if len(cells) < 8:
                    raise InputError(f"{quoted(line)} lacks columns: is it cut short?")
                values = [plain_number(cell) for cell in cells[1:7]]
                north, east, up = ((v - s) / 1000 for v, s in zip(values, shift, strict=False))
                sy, sx, sz = (value / 1000 for value in values[3:])
                if spelt_as_number(cells[0]):
                    raise InputError(f"{quoted(cells[0])} is no date: write it as 2026-03-01")
                noon = times.read(cells[0]) // DAY * DAY + DAY / 2  # the middle of the day's data
                record = Record(noon, point, context.source, east, north, up, sx, sy, sz)
                yield from_offset(check_record(record), longitude, latitude, height)
