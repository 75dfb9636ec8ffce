"""SINEX: stations' geocentric coordinates, as a set for each reference epoch."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.formats.common.checks import check_name, check_record, point_set, quoted
from monitor.formats.common.context import ParseContext, located
from monitor.formats.common.document import Document
from monitor.formats.common.geocentric import Array
from monitor.formats.common.numbers import plain_number
from monitor.values.measurements import Measurement, Record
from monitor.values.times import DAY

_AXES = ("STAX", "STAY", "STAZ")


class _Estimate(NamedTuple):
    row: int
    value: float
    sigma: float


class _Station(NamedTuple):
    time: float
    code: str
    monument: str
    solution: str


def recognises(head: str) -> bool:
    return head.lstrip().startswith("%=SNX")


def read(document: Document, context: ParseContext) -> Iterator[Measurement]:
    stations: dict[_Station, dict[str, _Estimate]] = defaultdict(dict)
    count = 0
    for _, number, line in _block(document, "SOLUTION/ESTIMATE"):
        count += 1
        if (kind := line[7:13].strip()) in _AXES:
            with located(f"line {number}"):
                station, estimate = _estimate(line)
            stations[station][kind] = estimate
    if not stations:
        raise InputError("SOLUTION/ESTIMATE holds no station coordinates")
    for station, estimates in stations.items():
        if len(estimates) < 3 or not all(0 <= e.row < count for e in estimates.values()):
            raise InputError(f"{quoted(station.code)} lacks STAX, STAY or STAZ, or a valid index")
    rows = [estimates[axis].row for estimates in stations.values() for axis in _AXES]
    covariance = _covariance(document, rows, count, context)

    solutions = Counter((station.time, station.code) for station in stations)
    by_time: dict[float, dict[int, Record]] = defaultdict(dict)
    for index, (station, estimates) in enumerate(stations.items()):
        name = station.code
        if solutions[station.time, name] > 1:  # another monument, or after a discontinuity
            name += f"_{station.monument}{station.solution}"
        x, y, z = (estimates[axis] for axis in _AXES)
        record = Record(station.time, check_name(name), context.source, x.value, y.value, z.value)
        if covariance is None:
            record = replace(record, sx=x.sigma, sy=y.sigma, sz=z.sigma)
        by_time[station.time][index] = check_record(replace(record, frame="ecef"))
    for records in by_time.values():
        if covariance is None:
            yield from records.values()
        else:
            part = [3 * index + axis for index in records for axis in range(3)]
            yield point_set(list(records.values()), covariance[np.ix_(part, part)])


def _block(document: Document, name: str) -> Iterator[tuple[list[str], int, str]]:
    """The words of a block's title, with each of its data lines and their numbers."""
    title: list[str] = []
    with document.text(tolerant=True) as text:
        for number, line in enumerate(text, 1):
            if line.startswith("+") and line[1:].split()[:1] == [name]:
                title = line.split()
            elif title and line.startswith(f"-{name}"):
                return
            elif title and line.strip() and not line.startswith("*"):
                yield title, number, line
            elif not title and line.startswith("%ENDSNX"):
                return
    raise InputError("the file is cut short: it lacks the end of a block, or %ENDSNX")


def _estimate(line: str) -> tuple[_Station, _Estimate]:
    cells = line[26:].split()
    epoch = re.fullmatch(r"(\d\d|(?:19|20)\d\d):(\d{3}):(\d{5})", cells[0]) if cells else None
    if len(cells) != 5 or not epoch or cells[1] != "m" or not 1 <= int(epoch[2]) <= 366:
        raise InputError(f"{quoted(line.strip())} is not a coordinate in metres with its epoch")
    year, day, seconds = map(int, epoch.groups())
    year += 2000 if year <= 50 else 1900 if year < 100 else 0
    time = datetime(year, 1, 1, tzinfo=UTC).timestamp() + (day - 1) * DAY + seconds
    station = _Station(time, line[14:18].strip(), line[19:21].strip(), line[22:26].strip())
    return station, _Estimate(int(_number(line[:6])) - 1, _number(cells[3]), _number(cells[4]))


def _number(text: str) -> float:
    return plain_number(text.upper().replace("D", "E"))  # Fortran's exponent


def _covariance(
    document: Document, rows: list[int], count: int, context: ParseContext
) -> Array | None:
    """The covariance of the parameters in `rows`, from either triangle of any kind of matrix."""
    matrix, kind, place = None, "", {}
    for title, number, line in _block(document, "SOLUTION/MATRIX_ESTIMATE"):
        if matrix is None:
            kind = title[-1]
            if kind not in ("COVA", "CORR", "INFO"):
                raise InputError(
                    f"the matrix is of the kind {quoted(kind)}, not COVA, CORR or INFO"
                )
            # Only the whole of an information matrix can be inverted.
            place = {row: i for i, row in enumerate(range(count) if kind == "INFO" else rows)}
            context.check_matrix_size(len(place))
            if len(set(rows)) < len(rows):
                raise InputError("two estimates have the same index")
            matrix = np.zeros((len(place), len(place)))
        with located(f"line {number}"):
            numbers = [_number(cell) for cell in line.split()]
            if len(numbers) < 3 or not all(1 <= index <= count for index in numbers[:2]):
                raise InputError(f"{quoted(line.strip())} does not fit a matrix of {count} rows")
        row = int(numbers[0]) - 1
        for column, value in enumerate(numbers[2:], int(numbers[1]) - 1):
            if row in place and column in place:
                matrix[place[row], place[column]] = matrix[place[column], place[row]] = value
    if matrix is None or kind == "COVA":
        return matrix
    if kind == "CORR":  # its diagonal holds the standard deviations
        sigmas = matrix.diagonal().copy()
        np.fill_diagonal(matrix, 1.0)
        return matrix * np.outer(sigmas, sigmas)
    try:
        return np.linalg.inv(matrix)[np.ix_(rows, rows)].astype(float)
    except np.linalg.LinAlgError:
        raise InputError("the information matrix is singular: write COVA instead") from None
