"""An epoch's measurements, reduced to one solution for each point of each source."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from operator import attrgetter, ne

import numpy as np
from scipy.linalg import block_diag

from monitor.config.site import SiteSettings
from monitor.geodesy.adjustment import diagonal_blocks
from monitor.geodesy.arrays import Floats, Indices
from monitor.values.measurements import Measurement, PointSet, Record

Axes = tuple[int, ...]
"""Which of east (0), north (1) and up (2) something has."""

_ECCENTRICITY_SQUARED = 0.00669437999014  # WGS 84
_UNSOUND = {"float", "dgps", "single"}
_IDENTITY = attrgetter("source", "point", "time")
_COORDINATES = attrgetter("x", "y", "z", "time")
_SHOTS_DISAGREE = 0.015
_PRECISION = attrgetter("sx", "cxy", "cxz", "cxy", "sy", "cyz", "cxz", "cyz", "sz")


@dataclass(frozen=True)
class Solutions:
    source: str
    axes: Axes
    points: list[str]
    times: Floats
    """The mean time of each point's shots."""
    coordinates: Floats
    stated: Floats | None
    """The covariance block that came with each point; NaN where none did."""
    matrix: Floats | None
    """The full covariance matrix, where one came that ties points together."""


def current_records(
    measurements: Sequence[Measurement], settings: SiteSettings
) -> tuple[list[Record], list[PointSet]]:
    """The records that count, after duplicates, corrections and unsound fixes; and the sets."""
    records = {_IDENTITY(one): one for one in measurements if isinstance(one, Record)}
    sets: list[PointSet] = []
    if len(records) < len(measurements):
        for measurement in dict.fromkeys(measurements):
            if isinstance(measurement, Record):
                records[_IDENTITY(measurement)] = measurement
            elif isinstance(measurement, PointSet):
                sets.append(measurement)
                records |= {_IDENTITY(record): record for record in measurement.records}
    sound = [
        record
        for record in map(records.__getitem__, sorted(records))
        if record.quality not in _UNSOUND or settings.source(record.source).accept_float
    ]
    return sound, sorted(sets, key=attrgetter("time"))


def reduce_records(
    records: list[Record],
    sets: list[PointSet],
    geocentric_origin: Floats | None,
    last_seen: Callable[[str, Axes, str], Floats | None],
) -> list[Solutions]:
    """`records` are sorted by source and point; `last_seen` settles two shots that disagree."""
    groups: dict[tuple[str, bool, bool], list[Record]] = {}
    for record in records:
        groups.setdefault((record.source, record.x is None, record.z is None), []).append(record)
    solutions = []
    for (source, no_plan, no_height), shots in sorted(groups.items()):
        axes: Axes = (2,) if no_plan else (0, 1) if no_height else (0, 1, 2)
        points = [record.point for record in shots]
        values = _table(shots, _COORDINATES)
        coordinates, times, stated = values.take(axes, axis=1), values[:, 3], _stated(shots, axes)
        turns = _turn_to_local(shots, coordinates, geocentric_origin)
        if turns is not None and stated is not None:
            stated = turns @ stated @ turns.swapaxes(1, 2)
        if len(set(points)) < len(points):
            starts = np.flatnonzero([True, *map(ne, points, points[1:])])
            points = [points[start] for start in starts.tolist()]
            shares = _shares(coordinates, starts, partial(last_seen, source, axes), points)
            coordinates = np.add.reduceat(coordinates * shares[:, None], starts)
            times = times[0] + np.add.reduceat((times - times[0]) * shares, starts)
            # Shots minutes apart share their errors, so many are stated no better than one.
            if stated is not None:
                stated = np.add.reduceat(stated * shares[:, None, None], starts)
            turns = None if turns is None else turns[starts]
        matrix = _matrix([s for s in sets if s.source == source], points, len(axes))
        if matrix is not None:
            if turns is not None:
                matrix = block_diag(*turns) @ matrix @ block_diag(*turns).T
            stated = diagonal_blocks(matrix, len(axes))
            if np.count_nonzero(matrix) == np.count_nonzero(stated):
                matrix = None
        solutions.append(Solutions(source, axes, points, times, coordinates, stated, matrix))
    return solutions


def _table(shots: list[Record], fields: Callable[[Record], tuple[float, ...]]) -> Floats:
    """A row for each shot, with NaN for None."""
    return np.fromiter(chain.from_iterable(map(fields, shots)), float).reshape(len(shots), -1)


def _shares(
    shots: Floats, starts: Indices, last_seen: Callable[[str], Floats | None], points: list[str]
) -> Floats:
    """Each shot's share in its point's mean: none for those that disagree with the majority."""
    ends = np.append(starts[1:], len(shots))
    counts, agrees = ends - starts, np.ones(len(shots), dtype=bool)
    apart = np.linalg.norm(shots[starts] - shots[ends - 1], axis=1) > _SHOTS_DISAGREE
    for row in np.flatnonzero((counts > 2) | apart):
        own = slice(starts[row], ends[row])
        if counts[row] > 2:
            distance = np.linalg.norm(shots[own] - np.median(shots[own], axis=0), axis=1)
            agrees[own] = distance <= 3 * np.median(distance)
        elif (before := last_seen(points[row])) is not None:
            # With no majority, the shot that says "as before" stands; the next epoch will tell.
            distance = np.linalg.norm(shots[own] - before, axis=1)
            agrees[own] = ~(distance > distance.min())
    shares: Floats = agrees / np.repeat(np.add.reduceat(agrees, starts, dtype=int), counts)
    return shares


def _stated(shots: list[Record], axes: Axes) -> Floats | None:
    if all(record.sx is None and record.sz is None for record in shots):
        return None
    blocks: Floats = _table(shots, _PRECISION).reshape(-1, 3, 3)
    blocks = np.where(np.eye(3), blocks**2, np.nan_to_num(blocks))[:, axes][:, :, axes]
    blocks[~(np.einsum("nii->ni", blocks) > 0).all(axis=1)] = np.nan
    return blocks


def _matrix(sets: list[PointSet], points: list[str], dimension: int) -> Floats | None:
    """The matrix of the latest set that holds all these points, in their order."""
    for candidate in reversed(sets):
        position = {record.point: row for row, record in enumerate(candidate.records)}
        matrix = np.frombuffer(candidate.covariance, dtype="<f8")
        size = len(position) * dimension
        if matrix.size == size**2 and position.keys() >= set(points):
            rows = [position[p] * dimension + axis for p in points for axis in range(dimension)]
            return matrix.reshape(size, size)[np.ix_(rows, rows)]
    return None


def _turn_to_local(
    shots: list[Record], coordinates: Floats, origin: Floats | None
) -> Floats | None:
    """Make geocentric rows east, north and up about the origin; return each row's rotation."""
    if origin is None:
        return None
    geocentric = np.array([record.frame == "ecef" for record in shots])
    if not geocentric.any():
        return None
    up = origin / (1, 1, 1 - _ECCENTRICITY_SQUARED)
    up /= np.linalg.norm(up)
    longitude = np.arctan2(origin[1], origin[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    rotation = np.array([east, np.cross(up, east), up])
    coordinates[geocentric] = (coordinates[geocentric] - origin) @ rotation.T
    return np.where(geocentric[:, None, None], rotation, np.eye(3))
