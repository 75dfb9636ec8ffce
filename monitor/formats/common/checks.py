"""What every measurement must satisfy, whichever format it came in."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.formats.common.limits import MAX_COORDINATE, MAX_NAME_LENGTH, MAX_SIGMA
from monitor.values.measurements import Baseline, PointSet, Record

Vector = TypeVar("Vector", Record, Baseline)

ROUNDING = 1e-3
"""How far below zero an eigenvalue of a printed correlation matrix may be."""

FAILURE_CODES = frozenset(
    sign * float(f"{whole}.{'9' * decimals}")
    for whole in ("999", "9999", "99999", "999999", "9999999", "99999999")
    for decimals in range(6)
    for sign in (1, -1)
) | {6999.0, -6999.0, 7999.0, -7999.0, -32768.0, -(2.0**31), 2.0**31 - 1}
"""What data loggers write in place of a value that they could not measure."""

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")
_ESCAPING_BACKSLASH = re.compile(r"\\(?:[ ,=]|$)")


def quoted(value: object) -> str:
    """A user's value for an error message: short, and with its control characters escaped."""
    text = repr(value[:80] if isinstance(value, str | bytes | list) else value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def check_name(name: str, what: str = "point") -> str:
    """The name, if it can be stored, shown and written to InfluxDB unchanged."""
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(
            f"the {what} name {quoted(name)} is longer than {MAX_NAME_LENGTH} characters"
        )
    return _check_short_name(name, what)


@lru_cache(maxsize=32768)  # also makes all records of a point share one string
def _check_short_name(name: str, what: str) -> str:
    name = name.translate(_INVISIBLE)
    if not name.strip():
        raise InputError(f"the {what} has no name")
    if _CONTROL.search(name):
        raise InputError(
            f"the {what} name {quoted(name)} holds a line break or another control character, "
            f"which InfluxDB cannot store: rename the {what}"
        )
    if _ESCAPING_BACKSLASH.search(name):
        raise InputError(
            f"the {what} name {quoted(name)} has a backslash at its end or before a space, comma "
            f"or equals sign, which InfluxDB cannot store: rename the {what}"
        )
    # What nobody can see, such as how an accent is encoded, must not split one point into two.
    return unicodedata.normalize("NFC", name.strip())


def check_record(record: Record) -> Record:
    """The record, without any precision of a coordinate that it lacks."""
    x, y, z = record.x, record.y, record.z
    if (x is None) != (y is None) or (x is None and z is None):
        raise InputError(
            f"point {quoted(record.point)} needs x, y and z, or x and y alone, or z alone"
        )
    for value in (x, y, z):
        if value is not None and not -MAX_COORDINATE <= value <= MAX_COORDINATE:
            raise InputError(f"point {quoted(record.point)}: {_not_a_length(value)}")
    if record.frame and (x is None or z is None):
        raise InputError(f"point {quoted(record.point)} is geocentric, so it needs x, y and z")
    if record.sx is record.sy is record.sz is record.cxy is record.cxz is record.cyz is None:
        return record
    if z is None:
        record = replace(record, sz=None, cxz=None, cyz=None)
    elif x is None:
        record = replace(record, sx=None, sy=None, cxy=None, cxz=None, cyz=None)
    return _check_precision(record, record.point)


def is_failure_code(value: float) -> bool:
    """Whether a value can be nothing else. A pressure or a level may well be 999."""
    return (value in FAILURE_CODES and not 0 < value < 1000) or not abs(value) < 1e30


def check_baseline(baseline: Baseline) -> Baseline:
    if baseline.start == baseline.end:
        raise InputError(f"a baseline goes from {quoted(baseline.start)} to the same point")
    for value in (baseline.dx, baseline.dy, baseline.dz):
        if not abs(value) <= MAX_COORDINATE:
            raise InputError(f"the baseline to {quoted(baseline.end)}: {_not_a_length(value)}")
    return _check_precision(baseline, baseline.end)


def _not_a_length(value: float) -> str:
    return f"{value} is not a coordinate: it must be finite and within ±{MAX_COORDINATE:g}"


def _check_precision(vector: Vector, name: str) -> Vector:
    sx, sy, sz = vector.sx, vector.sy, vector.sz
    for sigma in (sx, sy, sz):
        if sigma is not None and not 0 <= sigma <= MAX_SIGMA:
            raise InputError(
                f"point {quoted(name)}: {sigma} is not a standard deviation: it must lie between 0 "
                f"and {MAX_SIGMA:g}; leave it out where it is unknown"
            )
    if not (vector.cxy or vector.cxz or vector.cyz):
        return vector
    xy = _correlation(name, "xy", vector.cxy, sx, sy)
    xz = _correlation(name, "xz", vector.cxz, sx, sz)
    yz = _correlation(name, "yz", vector.cyz, sy, sz)
    if 1 + 2 * xy * xz * yz - xy * xy - xz * xz - yz * yz < -3 * ROUNDING:
        raise InputError(
            f"point {quoted(name)}: cxy, cxz and cyz make an indefinite matrix, which is no "
            "covariance matrix: check their signs and their order"
        )
    return vector


def _correlation(
    name: str, axes: str, covariance: float | None, first: float | None, second: float | None
) -> float:
    if not covariance:
        return 0.0
    if first is None or second is None:
        raise InputError(f"point {quoted(name)}: c{axes} needs s{axes[0]} and s{axes[1]} beside it")
    if not abs(covariance) <= first * second * (1 + ROUNDING):
        raise InputError(
            f"point {quoted(name)}: c{axes} = {covariance} exceeds s{axes[0]}·s{axes[1]}, which "
            "makes the matrix indefinite: covariances are in m², and standard deviations in m"
        )
    return covariance / (first * second)


def coordinates(record: Record) -> list[float]:
    return [value for value in (record.x, record.y, record.z) if value is not None]


def point_set(records: Sequence[Record], covariance: NDArray[np.float64]) -> PointSet:
    """Checked records of one time and source as a set, if the matrix can be their covariance."""
    check_distinct(records)
    size = sum(len(coordinates(record)) for record in records)
    if covariance.shape != (size, size):
        raise InputError(
            f"the covariance matrix has the wrong size, {'×'.join(map(str, covariance.shape))}: "
            f"{len(records)} points with {size} coordinates need {size}×{size}"
        )
    if len({record.frame for record in records}) > 1:
        raise InputError("the points of a set must all be in one frame")
    matrix = _check_matrix(covariance).astype("<f8", copy=False)
    return PointSet(records[0].time, records[0].source, tuple(records), matrix.tobytes())


def check_distinct(records: Sequence[Record]) -> None:
    seen = set()
    for record in records:
        if record.point in seen:
            raise InputError(
                f"duplicate point name {quoted(record.point)}: a solution holds each point once"
            )
        seen.add(record.point)


def matrix_of(points: PointSet) -> NDArray[np.float64]:
    values = np.frombuffer(points.covariance, "<f8")
    return values.reshape(round(len(values) ** 0.5), -1)


def _check_matrix(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    from monitor.geodesy.covariance import is_semidefinite  # SciPy is slow to load

    if not (np.abs(matrix) <= MAX_SIGMA**2).all():
        raise InputError(
            f"the covariance matrix must hold finite numbers within ±{MAX_SIGMA**2:g} m²"
        )
    # Judged as correlations, so that one weak point cannot hide a fault among the precise ones.
    variances = matrix.diagonal()
    scale = np.sqrt(np.maximum(variances, max(1e-6 * variances.max(), 1e-30)))
    correlation = matrix / scale / scale[:, None]
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > ROUNDING:
        row, column = (int(index) + 1 for index in divmod(asymmetry.argmax(), len(matrix)))
        raise InputError(
            f"the covariance matrix is not symmetric: row {row}, column {column} differs from "
            f"row {column}, column {row}; give both of its triangles"
        )
    if not is_semidefinite(matrix):
        raise InputError(
            "the covariance matrix is indefinite: it has an eigenvalue further below zero than "
            "rounding explains; give the whole matrix, with at least six digits"
        )
    return (matrix + matrix.T) / 2
