"""One epoch's file as a point field, for the comparison of two epochs."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.formats.common.checks import check_distinct, coordinates, matrix_of, quoted
from monitor.formats.common.context import located
from monitor.formats.common.geocentric import Array, covariance_of, precision_fields
from monitor.formats.detect import format_of
from monitor.formats.files import AnyPath, context_for, open_document, read_items
from monitor.formats.reduced import as_records
from monitor.geodesy.field import PointField
from monitor.values.measurements import Baseline, Measurement, PointSet, Record, Shot
from monitor.values.times import HOUR

log = logging.getLogger(__name__)

_BEST_FIRST = (None, "fix", "ppp", "float", "dgps", "single")
_AXES = {1: "z", 2: "xy", 3: "xyz"}
_LONGEST_SURVEY = 3 * HOUR


def read_field(path: AnyPath, **options: Any) -> PointField:
    """The points of a file in any supported format. The keywords are `convert`'s options.

    A receiver's series of positions becomes one point, named `receiver` unless the file or
    `point` names it. Geodetic input comes out geocentric.
    """
    measurements, is_series = _read(Path(path), options)
    with located(str(path)):
        solutions = [each for each in measurements if isinstance(each, Record | PointSet)]
        if not solutions:
            raise InputError(
                "it holds baselines, not points" if measurements else "it has no points"
            )
        if is_series:
            solutions = [_typical([each for each in solutions if isinstance(each, Record)])]
        return _field(solutions, str(path))


def read_baselines(path: AnyPath, **options: Any) -> list[Baseline]:
    """The baselines of a file, in its order. Their time is NaN where it gives none."""
    measurements, _ = _read(Path(path), options)
    baselines = [each for each in measurements if isinstance(each, Baseline)]
    if not baselines or len(baselines) < len(measurements):
        raise InputError(f"{path}: expected baselines only, with the fields from, to, dx, dy, dz")
    return baselines


def _read(path: Path, options: dict[str, Any]) -> tuple[list[Measurement], bool]:
    context = context_for(path, None, None, options)
    context.receiver = "receiver"  # two epochs' files have different names, but the same point
    context.needs_time = False
    document = open_document(path, context)
    items = [item for item in read_items(document, context) if isinstance(item, Measurement)]
    if shots := [item for item in items if isinstance(item, Shot)]:
        log.warning("%s: precision is that of a total station of 0.3 mgon and 1 mm + 1 ppm", path)
        items = [item for item in items if not isinstance(item, Shot)]
        items += _means_of_sets([one for one in as_records(shots) if isinstance(one, Record)], path)
    return items, context.one_receiver or format_of(document).one_receiver


def _means_of_sets(records: list[Record], path: Path) -> list[Record]:
    """Sets of one survey become their mean, which is taken to be as precise as one of them."""
    sets: dict[str, list[Record]] = {}
    for record in records:
        sets.setdefault(record.point, []).append(record)
    if len(sets) == len(records) or records[-1].time - records[0].time > _LONGEST_SURVEY:
        return records
    log.warning("%s: a point that is measured in several sets has their mean", path)
    means = [np.mean([coordinates(one) for one in own], axis=0).tolist() for own in sets.values()]
    return [
        replace(own[0], x=x, y=y, z=z) for own, (x, y, z) in zip(sets.values(), means, strict=True)
    ]


def _typical(series: list[Record]) -> Record:
    """The median of the best solutions. Their errors persist, so it is as precise as one."""
    best = min((record.quality for record in series), key=_BEST_FIRST.index)
    chosen = [record for record in series if record.quality == best]
    x, y, z = np.median([coordinates(record) for record in chosen], axis=0).tolist()
    typical = Record(chosen[0].time, chosen[0].point, x=x, y=y, z=z, frame=chosen[0].frame)
    if stated := [covariance_of(record) for record in chosen if record.sx is not None]:
        return replace(typical, **precision_fields(sorted(stated, key=np.trace)[len(stated) // 2]))
    return typical


def _field(solutions: list[Record | PointSet], name: str) -> PointField:
    records = [r for s in solutions for r in (s.records if isinstance(s, PointSet) else [s])]
    try:
        check_distinct(records)
    except InputError as error:
        raise InputError(f"{error}, so give each epoch a file of its own") from None
    if len({record.frame for record in records}) > 1:
        raise InputError("some of its points are geocentric and some are not")
    axes = _AXES[Counter(len(coordinates(record)) for record in records).most_common(1)[0][0]]
    odd = [record.point for record in records if _axes(record) != axes]
    has_matrix = any(isinstance(solution, PointSet) for solution in solutions)
    if odd and not has_matrix:
        raise InputError(
            f"most points have {', '.join(axes)}, but {quoted(odd)} have other coordinates: "
            "complete or remove them"
        )
    if odd:  # an adjustment's results cannot be edited by hand
        log.warning(
            "%s: only %s are used, and only of points that have them", name, ", ".join(axes)
        )
    kept = [record for record in records if set(axes) <= set(_axes(record))]
    covariance: Array | None = None
    if has_matrix:
        from scipy.linalg import block_diag

        parts = [matrix_of(s) if isinstance(s, PointSet) else _own_block(s) for s in solutions]
        used = np.array(
            [a in axes and set(axes) <= set(_axes(r)) for r in records for a in _axes(r)]
        )
        covariance = block_diag(*parts)[np.ix_(used, used)]
    elif any(map(_states_precision, records)):
        unknown = np.full((len(axes), len(axes)), np.nan)  # for the analysis's `sigma` to fill
        covariance = np.array([_own_block(r) if _states_precision(r) else unknown for r in records])
    positions = np.array([[getattr(record, axis) for axis in axes] for record in kept])
    return PointField(tuple(record.point for record in kept), positions, covariance, kept[0].frame)


def _axes(record: Record) -> str:
    return _AXES[len(coordinates(record))]


def _states_precision(record: Record) -> bool:
    return not (record.sx is record.sy is record.sz is None)


def _own_block(record: Record) -> Array:
    for axis in _axes(record):
        if getattr(record, f"s{axis}") is None:
            raise InputError(
                f"point {quoted(record.point)} has no s{axis}: give standard deviations for every "
                "coordinate of a point, or for none"
            )
    rows = ["xyz".index(axis) for axis in _axes(record)]
    return covariance_of(record)[np.ix_(rows, rows)]
