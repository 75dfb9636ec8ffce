"""The Nevada Geodetic Laboratory's tenv3: a station's daily positions, east, north and up."""

import re
from collections.abc import Iterator

from monitor.errors import InputError
from monitor.formats.common.checks import check_name, check_record, quoted
from monitor.formats.common.context import ParseContext, located
from monitor.formats.common.document import Document
from monitor.formats.common.numbers import plain_number
from monitor.formats.common.timestamps import TimeReader
from monitor.values.measurements import Record
from monitor.values.times import DAY

_LINE = re.compile(
    r"^[ \t]*\S+[ \t]+\d\d[A-Za-z]{3}\d\d[ \t]+\d{4}\.\d+[ \t]+\d{5}([ \t]+[-+\d.]+){16}",
    re.MULTILINE,
)
_UNIX_ZERO_MJD = 40587
_NUMBERS = 17
"""From the modified Julian date to the last correlation. Later versions add to them."""


def recognises(head: str) -> bool:
    return _LINE.search(head[:2000]) is not None or head.lstrip().startswith("site YYMMMDD")


def read(document: Document, context: ParseContext) -> Iterator[Record]:
    context.already_stated(context.source, "axes", "unit")
    with document.text(tolerant=True) as text:
        for number, line in enumerate(text, 1):
            cells = line.strip("\x1a\ufeff").split()
            if cells and cells[0] != "site" and not cells[0].startswith(("#", "```")):
                with located(f"line {number}"):
                    yield _record(cells, context)


def _record(cells: list[str], context: ParseContext) -> Record:
    if len(cells) < 3 + _NUMBERS:
        raise InputError(f"{quoted(' '.join(cells))} lacks columns of tenv3: is it cut short?")
    day, _, _, _, *values = map(plain_number, cells[3 : 3 + _NUMBERS])
    # Each coordinate comes as whole metres and a fraction.
    x, y, z = (round(values[at] + values[at + 1], 6) for at in (0, 2, 4))
    sx, sy, sz, xy, xz, yz = values[7:]
    noon = TimeReader().read((day - _UNIX_ZERO_MJD + 0.5) * DAY)
    point = check_name(context.overrides.get("point") or cells[0])
    covariances = xy * sx * sy, xz * sx * sz, yz * sy * sz
    return check_record(Record(noon, point, context.source, x, y, z, sx, sy, sz, *covariances))
