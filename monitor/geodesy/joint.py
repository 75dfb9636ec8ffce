"""Many epochs in one adjustment: one set of coordinates, and a transformation for each epoch.

Each epoch's transformation is eliminated first, which leaves its weights P = W − U Uᵀ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.errors import InputError
from monitor.geodesy import geometry
from monitor.geodesy.adjustment import Evidence, adjust, diagonal_blocks
from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.connection import CONVERGED, Part, not_converging
from monitor.geodesy.covariance import as_full, of_points, propagated, rows_of
from monitor.geodesy.field import PointField
from monitor.geodesy.transformation import Model, Transformation, transformation_columns
from monitor.geodesy.weighting import orthonormal, weigh

_MOST_STEPS = 30
_MOST_COORDINATES = 3000
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class _Epoch:
    part: Part
    positions: Floats
    covariance: Floats


@dataclass(frozen=True)
class Joint:
    model: Model
    coordinates: Floats
    """Adjusted, in the first epoch's frame."""
    parts: list[Part]
    evidences: list[Evidence]
    """Of each epoch against the adjusted coordinates, for the points of its part."""
    root: Floats
    """R, where R Rᵀ is a generalised inverse of the coordinates' normal matrix."""

    @property
    def statistic(self) -> float:
        return sum(evidence.statistic for evidence in self.evidences)

    @property
    def redundancy(self) -> int:
        return sum(evidence.redundancy for evidence in self.evidences) - int(self.root.shape[1])

    def normal_equations(self, columns: Floats, patterns: Floats) -> tuple[Floats, Floats]:
        """Cᵀ r̂ and Cᵀ Q_r̂ C, where epoch k holds the share `patterns[k, j]` of column j."""
        unknowns = columns.shape[2]
        reciprocal, normal = np.zeros(unknowns), np.zeros((unknowns, unknowns))
        mixed = np.zeros(columns.shape)
        for part, evidence, shares in zip(self.parts, self.evidences, patterns, strict=True):
            own = (columns[part.rows] * shares).reshape(-1, unknowns)
            weighted = _reduced_weights(evidence) @ own
            reciprocal += evidence.reciprocal_residuals.ravel() @ own
            normal += own.T @ weighted
            mixed[part.rows] += weighted.reshape(len(part.rows), -1, unknowns)
        taken = self.root.T @ mixed.reshape(-1, unknowns)
        return reciprocal, normal - taken.T @ taken

    def evidence_for(self, pattern: Floats) -> Evidence:
        """What tests a movement C ∇ that is present in each epoch in proportion to `pattern`.

        It has the form that two epochs give, so every hypothesis and search applies to it.
        """
        count, dimension = self.coordinates.shape
        pattern = pattern - pattern.mean()
        reciprocal, mixed = _sums(count, self.parts, self.evidences, pattern)
        _, gross = _sums(count, self.parts, self.evidences, pattern**2)
        taken = mixed @ self.root
        normal = gross - taken @ taken.T
        # A point that was not measured on both sides of a step says nothing about it.
        kept, whole = (m.diagonal().reshape(count, -1).sum(axis=1) for m in (normal, gross))
        present = np.repeat(kept > 1e-8 * whole, dimension)
        normal *= np.outer(present, present)
        reciprocal *= present
        root = _pseudo_inverse_root(normal)
        columns = transformation_columns(self.model, self.coordinates - self.coordinates.mean(0))
        absorbed = orthonormal(columns.reshape(len(present), -1) * present[:, None])
        absorbed *= np.sqrt(normal.diagonal().mean())
        weights = normal + absorbed @ absorbed.T
        return Evidence(
            reciprocal.reshape(count, dimension),
            diagonal_blocks(weights, dimension),
            absorbed.reshape(count, dimension, -1),
            float(np.square(reciprocal @ root).sum()),
            root.shape[1],
            weights,
        )


def adjust_jointly(fields: Sequence[PointField], names: Sequence[str], model: Model) -> Joint:
    """`fields` are checked, and each of `names` is in at least two of them."""
    approximate, epochs = _start(fields, names, model)
    centred = approximate - epochs[0].part.target_centre
    columns, datum = (transformation_columns(each, centred) for each in (model, "similarity"))
    for _ in range(_MOST_STEPS):
        parts = [epoch.part for epoch in epochs]
        problems = [_linearised(epoch, centred, columns, datum) for epoch in epochs]
        evidences = [adjust(*problem).evidence for problem in problems]
        reciprocal, normal = _sums(len(names), parts, evidences, np.ones(len(parts)))
        root = _pseudo_inverse_root(normal)
        change = (root @ (reciprocal @ root)).reshape(centred.shape)
        fits = [
            adjust(differences - change[part.rows], weights, own)
            for part, (differences, weights, own) in zip(parts, problems, strict=True)
        ]
        first, *others = (fit.parameters[: columns.shape[2]] for fit in fits)
        steps = [other - first for other in others]  # the first epoch keeps its frame
        if max(np.abs(columns @ step).max() for step in steps) < CONVERGED:
            adjusted = approximate + change + columns @ first
            return Joint(model, adjusted, parts, [fit.evidence for fit in fits], root)
        epochs[1:] = [
            replace(epoch, part=epoch.part.corrected(model, step))
            for epoch, step in zip(epochs[1:], steps, strict=True)
        ]
    raise not_converging(model)


def _start(
    fields: Sequence[PointField], names: Sequence[str], model: Model
) -> tuple[Floats, list[_Epoch]]:
    """Approximate coordinates, each from the first epoch that has the point."""
    dimension, row = fields[0].dimension, {name: index for index, name in enumerate(names)}
    approximate = np.full((len(names), dimension), np.nan)
    if approximate.size > _MOST_COORDINATES:
        raise InputError(
            f"{len(names)} points are too many for one adjustment of many epochs, which takes "
            f"{_MOST_COORDINATES:,} coordinates: compare them in pairs, or use `deformon replay`"
        )
    centre, epochs = fields[0].coordinates.mean(axis=0), list[_Epoch]()
    for number, field in enumerate(fields, 1):
        assert field.covariance is not None
        own = np.flatnonzero([name in row for name in field.names])
        rows: Indices = np.array([row[field.names[index]] for index in own], dtype=np.intp)
        positions, known = field.coordinates[own], ~np.isnan(approximate[rows, 0])
        part = Part("", rows, centre, centre, Transformation.identity(dimension))
        whose = f" between epoch {number} and " + ("those before it" if epochs else "the others")
        geometry.check_count(model, int(known.sum()) if epochs else len(rows), dimension, 0, whose)
        if epochs and model != "none":
            source_centre = positions[known].mean(axis=0)
            ends = positions[known] - source_centre, approximate[rows[known]] - centre
            geometry.check_shape(model, ends[1], geometry.typical_sigma(field), whose)
            part = Part("", rows, source_centre, centre, geometry.robust_start(model, *ends)[0])
        approximate[rows[~known]] = part.carry(positions[~known]) + centre
        epochs.append(_Epoch(part, positions, of_points(field.covariance, own, dimension)))
    return approximate, epochs


def _linearised(
    epoch: _Epoch, centred: Floats, columns: Floats, datum: Floats
) -> tuple[Floats, Floats, Floats]:
    """An epoch's differences, weights and columns."""
    part, rows = epoch.part, epoch.part.rows
    weighting = weigh(
        lambda: propagated(epoch.covariance, part.centred.matrix), columns[rows], datum[rows]
    )
    own = np.concatenate([columns[rows], weighting.defect], axis=2)
    return part.carry(epoch.positions) - centred[rows], weighting.weights, own


def _sums(
    count: int, parts: Sequence[Part], evidences: Sequence[Evidence], factors: Floats
) -> tuple[Floats, Floats]:
    """Σ factor · r̂ and Σ factor · P over the epochs, for all coordinates."""
    dimension = evidences[0].weights.shape[1]
    size = count * dimension
    reciprocal, normal = np.zeros(size), np.zeros((size, size))
    for part, evidence, factor in zip(parts, evidences, factors, strict=True):
        rows = rows_of(part.rows, dimension)
        reciprocal[rows] += factor * evidence.reciprocal_residuals.ravel()
        normal[np.ix_(rows, rows)] += factor * _reduced_weights(evidence)
    return reciprocal, normal


def _reduced_weights(evidence: Evidence) -> Floats:
    weights = as_full(evidence.weights) if evidence.full_weights is None else evidence.full_weights
    absorbed = evidence.absorbed.reshape(len(weights), -1)
    return weights - absorbed @ absorbed.T


def _pseudo_inverse_root(normal: Floats) -> Floats:
    values, vectors = np.linalg.eigh(normal)
    determined = values > _RANK_TOLERANCE * values[-1]
    root: Floats = vectors[:, determined] / np.sqrt(values[determined])
    return root
