"""Two point fields checked, brought to one kind of frame, and matched by name."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.errors import InputError
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.covariance import (
    as_blocks,
    as_full,
    is_semidefinite,
    is_symmetric,
    mapped_rows,
    of_points,
    propagated,
    rows_of,
)
from monitor.geodesy.field import PointField
from monitor.geodesy.horizon import Horizon
from monitor.geodesy.names import listed, matching
from monitor.geodesy.testing import check_sigma
from monitor.geodesy.transformation import AXES, Model

_MOST_ROWS_TO_FACTORISE = 1500
"""A larger matrix is factorised once only, as part of the sum of both epochs."""


@dataclass(frozen=True)
class Epoch:
    """A checked field, and where in it the common points are."""

    names: tuple[str, ...]
    coordinates: Floats
    covariance: Floats
    common: Indices

    @cached_property
    def positions(self) -> Floats:
        return self.coordinates[self.common]

    @cached_property
    def common_covariance(self) -> Floats:
        return of_points(self.covariance, self.common, self.coordinates.shape[1])


@dataclass(frozen=True)
class Pair:
    names: tuple[str, ...]
    """The common points that take part, in the reference's order."""
    reference: Epoch
    current: Epoch
    cross_covariance: Floats | None
    """In full, between all coordinates of the reference (rows) and of the current epoch."""
    horizon: Horizon | None
    excluded: tuple[str, ...]

    @cached_property
    def known(self) -> set[str]:
        """The points of either epoch."""
        return {*self.reference.names, *self.current.names}

    @property
    def dimension(self) -> int:
        return int(self.reference.coordinates.shape[1])

    def difference_covariance(self, maps: Floats) -> Floats:
        """Q_d (eq. 9), as a new array, once the current epoch has gone through `maps`."""
        reference = self.reference.common_covariance
        total = propagated(self.current.common_covariance, maps)
        if reference.ndim != total.ndim or self.cross_covariance is not None:
            reference, total = as_full(reference), as_full(total)
        total += reference
        if self.cross_covariance is not None:
            rows = (rows_of(e.common, self.dimension) for e in (self.reference, self.current))
            cross = mapped_rows(self.cross_covariance[np.ix_(*rows)].T, maps)
            total -= cross + cross.T
        return total


def pair_up(
    reference: PointField,
    current: PointField,
    model: Model,
    *,
    exclude: Iterable[str] | None = None,
    sigma: float | None = None,
    cross_covariance: Floats | None = None,
) -> Pair:
    fields = [
        checked(reference, "the reference", sigma),
        checked(current, "the current epoch", sigma),
    ]
    if cross_covariance is not None:
        cross_covariance = _checked_cross(cross_covariance, *fields)
    fields, horizons = in_local_frames(fields, model)
    if cross_covariance is not None:
        for horizon in horizons:  # first the rows, then the columns
            axes = horizon.axes if horizon else np.eye(fields[0].dimension)
            cross_covariance = mapped_rows(cross_covariance, axes).T
    names, others = fields[0].names, fields[1].names
    excluded = () if exclude is None else matching(exclude, {*names, *others}, "--exclude")
    if excluded or names != others:
        in_current = set(others).difference(excluded)
        names = tuple(name for name in names if name in in_current)
    first, second = (_epoch_of(field, names) for field in fields)
    return Pair(names, first, second, cross_covariance, horizons[0], excluded)


def _epoch_of(field: PointField, common: tuple[str, ...]) -> Epoch:
    assert field.covariance is not None
    rows = np.arange(len(common))
    if common != field.names:
        row = {name: index for index, name in enumerate(field.names)}
        rows = np.array([row[name] for name in common], dtype=np.intp)
    return Epoch(field.names, field.coordinates, field.covariance, rows)


def in_local_frames(
    fields: Sequence[PointField], model: Model
) -> tuple[list[PointField], list[Horizon | None]]:
    """Geocentric fields turned to east, north and up at the centre of the first of them."""
    if len(dimensions := dict.fromkeys(field.dimension for field in fields)) > 1:
        kinds = " and ".join(f"{each}D ({', '.join(AXES[each])})" for each in dimensions)
        raise InputError(f"the epochs differ in dimension, {kinds}: give both the same coordinates")
    geocentric = [field for field in fields if field.frame == "ecef"]
    if not geocentric:
        return list(fields), [None] * len(fields)
    if len(geocentric) < len(fields) and model in ("none", "translation"):
        raise InputError(
            f"one epoch is geocentric and another is not, which the model {model} cannot connect: "
            "give them one frame, or use --model congruence"
        )
    horizon = Horizon(geocentric[0].coordinates.mean(axis=0))
    horizons = [horizon if field.frame == "ecef" else None for field in fields]
    return [horizon.local(field) if field.frame == "ecef" else field for field in fields], horizons


def checked(field: PointField, label: str, sigma: float | None) -> PointField:
    """The field as arrays of floats, with a covariance: its own, or else that of `sigma`."""
    names = tuple(map(str, field.names))
    coordinates = np.asarray(field.coordinates, dtype=float)
    if coordinates.ndim == 1:
        coordinates = coordinates[:, None]
    if coordinates.shape not in [(len(names), dimension) for dimension in AXES] or not names:
        raise InputError(
            f"{label} has {len(names)} names and coordinates of shape {coordinates.shape}: give a "
            "row of one, two or three coordinates for each point"
        )
    if len(set(names)) < len(names):
        twice = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(f"{label} has duplicate names, {listed(twice)}: give each point once")
    if not np.isfinite(coordinates).all():
        bad = [names[row] for row in np.flatnonzero(~np.isfinite(coordinates).all(axis=1))]
        raise InputError(f"{label} has coordinates that are no numbers: remove {listed(bad)}")
    check_sigma(sigma)
    count, dimension = coordinates.shape
    if field.frame is not None and (field.frame, dimension) != ("ecef", 3):
        raise InputError(f"{label} has the frame {field.frame!r}: only x, y, z can be 'ecef'")
    covariance = _covariance_of(field, count, dimension, label)
    if (unstated := _unstated(covariance)).any():
        if sigma is None:
            columns = ", ".join(f"s{axis}" for axis in AXES[dimension])
            some = listed([names[row] for row in np.flatnonzero(unstated)])
            raise InputError(
                f"{label} states no precision{'' if unstated.all() else f' for {some}'}: add "
                f"{columns} or a covariance matrix, or give the standard deviation of one "
                "coordinate in metres, such as --sigma 0.002"
            )
        covariance = np.where(unstated[:, None, None], sigma**2 * np.eye(dimension), covariance)
    _check_covariance(covariance, dimension, label)
    return replace(field, names=names, coordinates=coordinates, covariance=covariance)


def states_precision(field: PointField) -> bool:
    return field.covariance is not None and not _unstated(np.asarray(field.covariance)).any()


def _unstated(covariance: Floats) -> Mask:
    if covariance.ndim != 3 or not np.isnan(covariance[:, 0, 0]).any():
        return np.zeros(0, dtype=bool)
    return np.asarray(np.isnan(covariance).all(axis=(1, 2)))


def _covariance_of(field: PointField, count: int, dimension: int, label: str) -> Floats:
    blocks, full = (count, dimension, dimension), (count * dimension,) * 2
    if field.covariance is None:
        return np.full(blocks, np.nan)
    covariance = np.ascontiguousarray(field.covariance, dtype=float)
    if covariance.shape not in (blocks, full):
        raise InputError(
            f"the covariance matrix of {label} has the wrong size, {covariance.shape}: {count} "
            f"points in {dimension}D need {full}, or {blocks}"
        )
    return covariance


def _check_covariance(covariance: Floats, dimension: int, label: str) -> None:
    if not np.isfinite(covariance.sum()):
        raise InputError(f"the covariance matrix of {label} holds what is no number: correct it")
    if not is_symmetric(covariance):
        raise InputError(f"the covariance matrix of {label} is not symmetric: give both triangles")
    is_large = len(covariance) > _MOST_ROWS_TO_FACTORISE
    if not is_semidefinite(as_blocks(covariance, dimension) if is_large else covariance):
        raise InputError(
            f"the covariance matrix of {label} is indefinite: it has an eigenvalue further below "
            "zero than rounding explains; give the whole matrix, with at least six digits"
        )


def _checked_cross(given: Floats, reference: PointField, current: PointField) -> Floats:
    try:
        cross = np.asarray(given, dtype=float)
    except ValueError:  # its rows differ in length
        cross = np.zeros(0)
    shape = reference.coordinates.size, current.coordinates.size
    if cross.shape != shape or not np.isfinite(cross).all():
        raise InputError(
            f"the covariance between the epochs has the wrong size, {cross.shape}, or holds what "
            f"is no number: give {shape}, with a row for each coordinate of the reference"
        )
    assert reference.covariance is not None and current.covariance is not None
    joint = np.block(
        [[as_full(reference.covariance), cross], [cross.T, as_full(current.covariance)]]
    )
    if not is_semidefinite(joint):
        raise InputError(
            "with the covariance between the epochs, their joint matrix is indefinite: it "
            "claims a correlation above 1; check its order and its unit, m²"
        )
    return cross
