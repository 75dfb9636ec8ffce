"""From the frame that a source declares to the site's: metres east, north and up, or geocentric."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from monitor.config.site import SiteSettings
from monitor.config.source import METRES, ReadingSettings
from monitor.errors import InputError
from monitor.formats.common.checks import matrix_of
from monitor.formats.common.geocentric import Array, covariance_of, precision_fields
from monitor.values.actions import Action
from monitor.values.measurements import Baseline, Measurement, PointSet, Reading, Record, Shot

FRAME_KEYS = frozenset(("axes", "unit", "crs"))

Event = TypeVar("Event", Measurement, Measurement | Action)
Step = Callable[[Record], tuple[Record, Array]]
"""Gives a record its new position, and the 3×3 matrix that carries its precision there."""

_DIRECTIONS = {"east": (1, 0, 0), "north": (0, 1, 0), "west": (-1, 0, 0), "south": (0, -1, 0)}


def declares_frames(site: SiteSettings) -> bool:
    return bool(site.crs) or any(s.model_fields_set & FRAME_KEYS for s in site.sources.values())


def to_site_frame(measurements: Iterable[Event], site: SiteSettings) -> Iterator[Event]:
    """The journal keeps values as they were sent; this is how they enter the analysis."""
    return _converted(measurements, site) if declares_frames(site) else iter(measurements)


def _converted(measurements: Iterable[Event], site: SiteSettings) -> Iterator[Event]:
    converters: dict[str, Callable[[Measurement], Measurement]] = {}
    for item in measurements:
        if isinstance(item, Action):
            yield item
            continue
        if item.source not in converters:
            converters[item.source] = from_declared_frame(site.source(item.source), site.crs)
        yield converters[item.source](item)


def axes_matrix(axes: str) -> Array:
    """Takes coordinates along axes such as `south-west` to east, north and up."""
    first, second = axes.split("-")
    return np.array([_DIRECTIONS[first], _DIRECTIONS[second], (0, 0, 1)], float).T


def from_declared_frame(
    settings: ReadingSettings, site_crs: str | None
) -> Callable[[Measurement], Measurement]:
    turn, metres = axes_matrix(settings.axes or "east-north"), METRES[settings.unit or "m"]
    steps: list[Step] = []
    if settings.crs or site_crs:
        from monitor.formats.common import projections  # pyproj is slow to load

        if projections.is_geodetic(settings.crs):
            steps.append(partial(_linear, turn * [1, 1, metres], turn * metres))
        steps.append(partial(projections.reproject, settings.crs, site_crs))
    if len(steps) < 2 and (settings.axes or settings.unit):
        steps.insert(0, partial(_linear, turn * metres, turn * metres))

    def convert(measurement: Measurement) -> Measurement:
        if isinstance(measurement, Reading):
            return measurement
        if isinstance(measurement, Shot):
            if settings.crs and site_crs not in (None, settings.crs):
                raise InputError(
                    "angles and distances cannot be carried into another grid: remove the source's "
                    "crs, and give its station in the site's"
                )
            return _turned_shot(measurement, turn, metres)
        if isinstance(measurement, Baseline):
            return _turned_baseline(measurement, turn * metres) if steps else measurement
        for step in steps:
            measurement = carried(measurement, step)
        return measurement

    return convert


def turned(points: Record | PointSet, matrix: Array) -> Record | PointSet:
    return carried(points, partial(_linear, matrix, matrix))


def carried(points: Record | PointSet, step: Step) -> Record | PointSet:
    """A record or a set after a step, with all its covariances propagated."""
    if isinstance(points, Record):
        return _with_precision(points, *step(points))
    records, start = [], 0
    covariance = matrix_of(points).copy()
    for record in points.records:
        moved, jacobian = step(record)
        records.append(_with_precision(record, moved, jacobian))
        axes = [i for i, value in enumerate((record.x, record.y, record.z)) if value is not None]
        block, rows = jacobian[np.ix_(axes, axes)], slice(start, start + len(axes))
        covariance[rows] = block @ covariance[rows]
        covariance[:, rows] = covariance[:, rows] @ block.T
        start = rows.stop
    return replace(points, records=tuple(records), covariance=(covariance + 0.0).tobytes())


def _linear(of_position: Array, of_precision: Array, record: Record) -> tuple[Record, Array]:
    if record.frame:
        return record, np.eye(3)
    x, y, z = (of_position @ [record.x or 0.0, record.y or 0.0, record.z or 0.0]).tolist()
    if record.x is None:
        return replace(record, z=z), of_precision
    return replace(record, x=x, y=y, z=None if record.z is None else z), of_precision


def _with_precision(before: Record, after: Record, jacobian: Array) -> Record:
    if after is before or before.sx is before.sy is before.sz is None:
        return after
    return replace(after, **_propagated(before, jacobian))


def _propagated(vector: Record | Baseline, jacobian: Array) -> dict[str, float | None]:
    """An axis gets no precision if it draws on one whose precision is not given."""
    unknown = [sigma is None for sigma in (vector.sx, vector.sy, vector.sz)]
    fields = precision_fields(jacobian @ covariance_of(vector) @ jacobian.T)
    for axis, row in zip("xyz", np.abs(jacobian), strict=True):
        if row[unknown].sum() > 1e-3 * row.sum():
            fields |= {name: None for name in fields if axis in name}
    return fields


def _turned_shot(shot: Shot, turn: Array, metres: float) -> Shot:
    """Bearings count clockwise from whichever of the two axes has the other on its right."""
    setup = shot.setup
    if setup:
        east, north, _ = turn[:, 1 if np.linalg.det(turn) > 0 else 0]
        setup = replace(
            setup,
            position=setup.position and tuple((turn * metres @ setup.position).tolist()),
            height=setup.height * metres,
            orientation=setup.orientation + round(math.atan2(east, north) * 200 / math.pi),
        )
    lengths = ("distance", "target_height", "prism_constant")
    return replace(shot, setup=setup, **{name: getattr(shot, name) * metres for name in lengths})


def _turned_baseline(baseline: Baseline, matrix: Array) -> Baseline:
    dx, dy, dz = (matrix @ [baseline.dx, baseline.dy, baseline.dz]).tolist()
    return replace(baseline, dx=dx, dy=dy, dz=dz, **_propagated(baseline, matrix))
