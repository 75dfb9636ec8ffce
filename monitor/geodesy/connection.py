"""The connection adjustment of two epochs (Velsink 2015, §3), iterated to convergence.

The current epoch is carried into the reference's frame, and each step adjusts what is left:
d = T(b) − a = E f + e. So d, and every shift, is current minus reference.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from monitor.errors import InputError
from monitor.geodesy import geometry
from monitor.geodesy.adjustment import Adjustment, Evidence
from monitor.geodesy.arrays import Floats, Indices, times_vectors, traces
from monitor.geodesy.covariance import as_blocks
from monitor.geodesy.extension import Design, Extensions
from monitor.geodesy.names import as_names, check_known, listed
from monitor.geodesy.pairing import Pair
from monitor.geodesy.transformation import (
    Model,
    Transformation,
    parameter_names,
    transformation_columns,
)
from monitor.geodesy.weighting import Weighting, weigh

_MOST_STEPS = 50
CONVERGED = 1e-9
"""Metres, at any point."""
_RUNAWAY = 10.0
"""In radians, or as the logarithm of a scale."""
_SMALL_NETWORK = 600
"""Up to this many coordinates, new weights cost nothing."""


@dataclass(frozen=True)
class Part:
    """The common points that share a transformation, which works between their two centroids."""

    name: str
    rows: Indices
    source_centre: Floats
    target_centre: Floats
    centred: Transformation

    def carry(self, positions: Floats) -> Floats:
        """From the current frame to the reference's, counted from the target centre."""
        return self.centred(positions - self.source_centre)

    @property
    def transformation(self) -> Transformation:
        origin = self.carry(np.zeros_like(self.source_centre))
        return Transformation(self.centred.matrix, origin + self.target_centre)

    def corrected(self, model: Model, step: Floats) -> "Part":
        return replace(self, centred=self.centred.corrected(model, step))

    def values(self, model: Model) -> Floats:
        """The parameters, the translation being that of the centroid."""
        translation = self.centred.translation + self.target_centre - self.source_centre
        return Transformation(self.centred.matrix, translation).parameters(model)


@dataclass(frozen=True)
class Connection:
    pair: Pair
    model: Model
    extensions: Extensions
    parts: tuple[Part, ...]
    design: Design
    weighting: Weighting
    weighted_for: Floats
    """The `maps` that the weights were made with."""

    @property
    def maps(self) -> Floats:
        """The linear part of the transformation: one matrix, or one for each point."""
        return _maps(self.parts)

    @cached_property
    def differences(self) -> Floats:
        differences = np.empty_like(self.pair.reference.positions)
        for part in self.parts:
            target = self.pair.reference.positions[part.rows] - part.target_centre
            differences[part.rows] = part.carry(self.pair.current.positions[part.rows]) - target
        return differences

    @cached_property
    def adjustment(self) -> Adjustment:
        return self._adjust(0.0)

    @property
    def evidence(self) -> Evidence:
        return self.adjustment.evidence

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return _parameter_names(self.model, self.pair.dimension, self.parts, self.extensions)

    @property
    def sensitivity(self) -> Floats:
        return _sensitivity(self.model, self.parts, self.extensions)

    @property
    def approximate_values(self) -> Floats:
        own = [part.values(self.model) for part in self.parts]
        return np.concatenate([*own, np.zeros(len(self.extensions.parameters))])

    @property
    def warnings(self) -> list[str]:
        if not (defect := self.weighting.defect.shape[2]):
            return []
        pair = self.pair
        epochs = pair.reference, pair.current
        variances = sum(traces(as_blocks(e.common_covariance, pair.dimension)) for e in epochs)
        fixed = [pair.names[row] for row in np.flatnonzero(variances == 0)]
        return [
            f"the covariance has a defect of {defect} that the model {self.model} does not "
            "absorb: what has no variance in either epoch counts as datum, and is not tested"
            + (f" (held fixed: {listed(fixed)})" if fixed else "")
        ]

    def converged(self, known_shifts: Floats) -> "Connection":
        """Linearised where the epochs fit best once `known_shifts` are taken away."""
        size = len(parameter_names(self.model, self.pair.dimension))
        columns = self.design.columns[:, :, : size * len(self.parts)]
        # A turn of 1e-4 changes a weight by as little, and a large matrix is dear to invert.
        stale = 1e-9 if known_shifts.size <= _SMALL_NETWORK else 1e-4
        converged = CONVERGED + 1e-14 * np.abs(columns).max(initial=0)
        # A shift stays with the epoch whose point lies further out, or it would lever each step.
        inward = geometry.leads_inward(self.pair.reference.positions, known_shifts)
        connection, as_measured = self, times_vectors(np.linalg.inv(self.maps), known_shifts)
        for _ in range(_MOST_STEPS):
            shifts = np.where(inward, known_shifts, times_vectors(connection.maps, as_measured))
            fit = connection._adjust(shifts) if shifts.any() else connection.adjustment
            step = fit.parameters[: columns.shape[2]]
            if np.abs(np.tensordot(columns, step, 1)).max() < converged:
                return connection
            steps = step.reshape(len(self.parts), size)
            if np.abs(steps[:, self.pair.dimension :]).max(initial=0) > _RUNAWAY:
                break
            parts = tuple(
                part.corrected(self.model, own)
                for part, own in zip(connection.parts, steps, strict=True)
            )
            connection = replace(connection, parts=parts)
            maps = connection.maps
            if np.abs(maps - connection.weighted_for).max() > stale * np.abs(maps).max():
                weighting = _weighting(self.pair, self.design, maps)
                connection = replace(connection, weighting=weighting, weighted_for=maps)
        raise not_converging(self.model)

    @property
    def unexplained(self) -> Floats:
        """The differences less what the constraints prescribe: left for `design.reduced`."""
        return self.differences - self.design.columns @ self.design.offset(self._misclosures)

    @property
    def _misclosures(self) -> Floats:
        return np.array(
            [
                each.value - each.row(self.parameter_names) @ self.approximate_values
                for each in self.extensions.constraints
            ]
        )

    def _adjust(self, known_shifts: Floats | float) -> Adjustment:
        differences, weighting = self.differences - known_shifts, self.weighting
        return self.design.adjust(
            differences, weighting.weights, weighting.defect, self._misclosures
        )


def not_converging(model: Model) -> InputError:
    return InputError(
        f"the epochs do not fit each other under the model {model}, so the adjustment does not "
        "converge: check that names, units and axes agree"
    )


def connect(pair: Pair, model: Model, extensions: Extensions) -> Connection:
    source, target = pair.current.positions, pair.reference.positions
    geometry.check_count(model, len(pair.names), pair.dimension, 1, "")
    sigma = geometry.typical_sigma(pair.reference)
    parts, columns, gross_errors = [], [], np.zeros_like(target)
    for name, rows in _subsets(pair, extensions).items():
        whose = f" in the subset {name!r}" if name else ""
        geometry.check_count(model, len(rows), pair.dimension, 0, whose)
        for positions in (target, source):
            geometry.check_shape(model, positions[rows], sigma, whose)
        target_centre = target[rows].mean(axis=0)
        source_centre = target_centre if model == "none" else source[rows].mean(axis=0)
        centred = source[rows] - source_centre, target[rows] - target_centre
        start, gross = geometry.robust_start(model, *centred)
        gross_errors[rows[gross]] = start(centred[0][gross]) - centred[1][gross]
        parts.append(Part(name, rows, source_centre, target_centre, start))
        columns.append(np.zeros((*target.shape, len(parameter_names(model, pair.dimension)))))
        # A wild point of the reference is linearised where the current epoch has it.
        levers = centred[1] + gross_errors[rows] * geometry.leads_inward(
            centred[1], gross_errors[rows]
        )
        columns[-1][rows] = transformation_columns(model, levers)
    design = _design(pair, model, extensions, tuple(parts), columns)
    maps = _maps(tuple(parts))
    weighting = _weighting(pair, design, maps)
    start_values = Connection(pair, model, extensions, tuple(parts), design, weighting, maps)
    connection = start_values.converged(gross_errors)
    if connection.evidence.redundancy < 1:
        raise InputError(
            f"too few common points: the parameters use up all that the {len(pair.names)} points "
            "say, and leave nothing to test; add points, or choose a simpler --model"
        )
    return connection


def _subsets(pair: Pair, extensions: Extensions) -> dict[str, Indices]:
    """The rows of each transformation. That of all remaining points has no name."""
    owner: dict[str, str] = {}
    for subset, members in extensions.subsets.items():
        names = as_names(members)
        check_known(names, pair.known, f"the subset {subset!r}")
        if not subset or not owner.keys().isdisjoint(names):
            raise InputError(f"the subset {subset!r} needs a name, and points of its own")
        owner |= dict.fromkeys(names, subset)
    if not extensions.subsets:
        return {"": np.arange(len(pair.names))}
    owners = np.array([owner.get(name, "") for name in pair.names])
    rows = {subset: np.flatnonzero(owners == subset) for subset in ("", *extensions.subsets)}
    return {subset: own for subset, own in rows.items() if subset or len(own)}


def _design(
    pair: Pair,
    model: Model,
    extensions: Extensions,
    parts: tuple[Part, ...],
    columns: Sequence[Floats],
) -> Design:
    names = _parameter_names(model, pair.dimension, parts, extensions)
    if len(set(names)) < len(names):
        raise InputError(f"each parameter needs a name of its own, but they are {', '.join(names)}")
    further = []
    for parameter in extensions.parameters:
        if not callable(parameter.effect):
            check_known(parameter.effect, pair.known, f"the parameter {parameter.name!r}")
        further.append(parameter.column(pair.names, pair.reference.positions)[:, :, None])
    own = len(names) - len(further)
    priors = np.array([0.0] * own + [each.prior_weight for each in extensions.parameters])
    rows = np.array([constraint.row(names) for constraint in extensions.constraints])
    if len(rows):
        rows = rows @ _sensitivity(model, parts, extensions)
    return Design(np.concatenate([*columns, *further], axis=2), priors, rows)


def _sensitivity(model: Model, parts: tuple[Part, ...], extensions: Extensions) -> Floats:
    """How the parameters' values follow the unknowns of the columns.

    A transformation undoes what its columns find; a further parameter is what they find.
    """
    own = (-part.centred.sensitivity(model) for part in parts)
    jacobian: Floats = block_diag(*own, np.eye(len(extensions.parameters)))
    return jacobian


def _parameter_names(
    model: Model, dimension: int, parts: tuple[Part, ...], extensions: Extensions
) -> tuple[str, ...]:
    own = parameter_names(model, dimension)
    names = [f"{part.name}.{name}" if part.name else name for part in parts for name in own]
    return (*names, *(parameter.name for parameter in extensions.parameters))


def _maps(parts: tuple[Part, ...]) -> Floats:
    if len(parts) == 1:
        return parts[0].centred.matrix
    maps = np.empty((sum(len(part.rows) for part in parts), *parts[0].centred.matrix.shape))
    for part in parts:
        maps[part.rows] = part.centred.matrix
    return maps


def _weighting(pair: Pair, design: Design, maps: Floats) -> Weighting:
    positions = pair.reference.positions
    datum = transformation_columns("similarity", positions - positions.mean(axis=0))
    return weigh(lambda: pair.difference_covariance(maps), design.free, datum)
