"""RTKLIB's solutions: geodetic, geocentric or from the base, by date or by GPS week."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.formats.common import geocentric
from monitor.formats.common.checks import check_record, quoted
from monitor.formats.common.context import ParseContext
from monitor.formats.common.document import Document
from monitor.formats.common.gpstime import GPS_ZERO, gps_to_utc
from monitor.formats.common.numbers import plain_number
from monitor.formats.common.timestamps import TimeReader
from monitor.values.measurements import Quality, Record
from monitor.values.times import HOUR, WEEK

QUALITIES: dict[float, Quality] = {
    1: "fix",
    2: "float",
    3: "dgps",  # SBAS
    4: "dgps",
    5: "single",
    6: "ppp",
}
_SEPARATOR = r"[ \t,;]+"
_TIME = rf"(?:\d{{4}}/\d\d/\d\d{_SEPARATOR}\d\d:\d\d:\d\d(?:\.\d+)?|\d{{3,4}}{_SEPARATOR}[\d.]+)"
_DECIMAL, _WHOLE = rf"{_SEPARATOR}-?\d+\.\d+", rf"{_SEPARATOR}-?\d+"
_SOLUTION = re.compile(
    rf"[ \t]*{_TIME}(?:(?:{_WHOLE}{_WHOLE})?{_DECIMAL}){{2}}{_DECIMAL}"
    rf"{_SEPARATOR}\d{_WHOLE}(?:{_DECIMAL}){{8}}"
)
_HEADER = re.compile(r"^%\s*(program\s*:\s*(?i:rtk|rnx2|str2)|ref pos\s*:|\(.*Q=1:fix)", re.M)
_COLUMNS = re.compile(r"^%\s*(GPST|UTC|JST)\W+(latitude\(d'|latitude|x-ecef|e-baseline)", re.M)
_FORMS = {"latitude(d'": "dms", "latitude": "llh", "x-ecef": "xyz", "e-baseline": "enu"}
_LAST_DIGIT = 0.0001


def recognises(head: str) -> bool:
    # A stream or a cut file may begin in the middle of a line.
    first, second, *_ = [*head.lstrip().split("\n", 2), ""]
    bare = _SOLUTION.match(first) or (_SOLUTION.match(second) and not re.search("[a-z]", first))
    return bool(bare or _HEADER.search(head) or _COLUMNS.search(head))


def read(document: Document, context: ParseContext) -> Iterator[Record]:
    header = context.memory.setdefault("rtklib", {})
    with document.text(tolerant=True) as text:
        for number, line in enumerate(text, 1):
            line = line.strip("\ufeff\x1a \t\n")
            try:
                if line.startswith("%"):
                    _read_header(line, header, context, document.name)
                elif line and (record := _solution(line, header, context, document.name)):
                    yield record
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None


def _read_header(line: str, header: dict[str, Any], context: ParseContext, name: str) -> None:
    if re.match(r"%\s*program", line):
        header.clear()
    elif columns := _COLUMNS.match(line):
        header["clock"], header["form"] = columns[1], _FORMS[columns[2]]
    elif base := re.match(r"%\s*ref pos\s*:(.*)", line):
        cells = re.split(_SEPARATOR, base[1].strip(" \t,;"))
        if len(cells) not in (3, 7):
            raise InputError(f"{quoted(line)} is not a position")
        first, second, third = _position(cells)
        is_geocentric = abs(first) + abs(second) + abs(third) > 1e6
        header["base"] = (
            geocentric.geodetic_position(first, second, third)
            if is_geocentric
            else (second, first, third)
        )
    elif re.search(r"=(Tokyo|WGS84/geodetic)", line):
        context.warn(
            name,
            "its datum or heights are not WGS 84 ellipsoidal, but were read as such: shifts are "
            "right, and positions have a constant offset",
        )


def _solution(line: str, header: dict[str, Any], context: ParseContext, name: str) -> Record | None:
    cells = re.split(_SEPARATOR, line)
    form = header.get("form") or _form_of(cells[2:])
    end = 9 if form == "dms" else 5
    if len(cells) < end + 10:
        raise InputError(f"{quoted(line)} is not a whole RTKLIB solution: is it cut short?")
    quality = QUALITIES.get(plain_number(cells[end]))
    if not quality:
        context.skipped["lines without a solution"] += 1
        return None
    clock = header.get("clock") or (context.settings.time_system or "").upper()
    if not clock:
        context.warn(name, "no header: times were read as GPS time; if not, give --time-system utc")
    first, second, third = _position(cells[2:end])
    covariance = _covariance([plain_number(cell) for cell in cells[end + 2 : end + 8]])
    if form in ("llh", "dms"):  # north comes first
        first, second, covariance = second, first, covariance[np.ix_([1, 0, 2], [1, 0, 2])]
    time = _time(cells[0], cells[1], clock)
    record = Record(time, context.point, context.source, first, second, third)
    precision = geocentric.precision_fields(covariance) if covariance.any() else {}
    record = check_record(replace(record, quality=quality, **precision))
    if form == "xyz":
        return replace(record, frame="ecef")
    if form != "enu":
        return geocentric.from_geodetic(record)
    if any(header.get("base", ())):
        return geocentric.from_offset(record, *header["base"])
    context.already_stated(context.source, "axes", "unit")
    return record


def _form_of(cells: list[str]) -> str:
    """Without a header, the number of decimals tells: 9 for degrees, and 4 for metres."""
    decimals = len(cells[0].partition(".")[2]) if cells else 0
    if decimals == 0:
        return "dms"
    if decimals > 6:
        return "llh"
    return "xyz" if sum(abs(plain_number(cell)) for cell in cells[:3]) > 6e6 else "enu"


def _position(cells: list[str]) -> list[float]:
    numbers = [plain_number(cell) for cell in cells]
    if len(cells) == 3:
        return numbers
    angles = [  # -0 degrees is south or west too
        (-1 if cells[at].startswith("-") else 1)
        * (abs(numbers[at]) + numbers[at + 1] / 60 + numbers[at + 2] / 3600)
        for at in (0, 3)
    ]
    return [*angles, numbers[6]]


def _time(first: str, second: str, clock: str) -> float:
    spelt: str | float = f"{first.replace('/', '-')} {second}"
    if "/" not in first:
        spelt = GPS_ZERO + plain_number(first) * WEEK + plain_number(second)
    # A receiver's clock strays by milliseconds from the epoch that it means. NMEA rounds too.
    time = round(TimeReader().read(spelt), 2)
    return {"UTC": time, "JST": time - 9 * HOUR}.get(clock, gps_to_utc(time))


def _covariance(roots: list[float]) -> geocentric.Array:
    """From three standard deviations, and signed roots for the axes 1-2, 2-3 and 3-1."""
    if not all(0 <= sigma < 1e9 for sigma in roots[:3]) or not all(abs(r) < 1e9 for r in roots):
        raise InputError(f"{quoted(roots)} are not standard deviations and roots of covariances")
    if not any(roots):
        return np.zeros((3, 3))
    sigmas = np.maximum(roots[:3], _LAST_DIGIT / 2)
    first, second, third = (root * abs(root) for root in roots[3:])
    between = np.array([[0, first, third], [first, 0, second], [third, second, 0]])
    # A static solution is printed with one digit, and rounding alone can make it indefinite.
    lowest = np.linalg.eigvalsh(between / np.outer(sigmas, sigmas))[0]
    covariance: geocentric.Array = np.diag(sigmas**2) + between / max(1.0, -lowest / 0.99)
    return covariance
