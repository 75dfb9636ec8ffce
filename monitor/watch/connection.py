"""Connect one epoch of one instrument to its reference, on the points that stand still."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from monitor.geodesy.adjustment import Adjustment, adjust
from monitor.geodesy.arrays import Floats, Mask, quadratic_forms, transposed
from monitor.geodesy.transformation import (
    Model,
    Transformation,
    approximate_transformation,
    parameter_names,
)

_OUTLYING = 25.0
"""A point test above this keeps a point out of the datum. It raises no alarm."""
_LINEAR_ENOUGH = 1e-6
_LOST_ORIENTATION = 0.3
_LOOSE_TRANSLATION = 100.0
_LOOSE_ROTATION = 2e-3


@dataclass(frozen=True)
class Design:
    """The parameters of an epoch: first the model's, which are as good as free, then the others."""

    model: Model
    columns: Floats
    prior_weights: Floats

    @cached_property
    def free(self) -> int:
        return len(parameter_names(self.model, self.columns.shape[1]))

    def testable(self, points: Mask) -> bool:
        """Whether these points fix the model, with something left over to test."""
        return bool(np.count_nonzero(points) * self.columns.shape[1] > self.free)

    def adjust(self, differences: Floats, weights: Floats) -> Adjustment:
        fit = adjust(differences, weights, self.columns, self.prior_weights)
        # The model's loose priors are no observations.
        redundancy = max(0, fit.evidence.redundancy - self.free)
        return replace(fit, evidence=replace(fit.evidence, redundancy=redundancy))


def loose_priors(model: Model, dimension: int) -> list[float]:
    """Weights too small to matter, except that points on a line cannot spin about it."""
    names = parameter_names(model, dimension)
    return [_LOOSE_TRANSLATION**-2 if name[0] == "t" else _LOOSE_ROTATION**-2 for name in names]


def connect(
    design: Design,
    start: Transformation,
    measured: Floats,
    expected: Floats,
    weights: Floats,
    candidates: Mask,
    reference: Mask,
) -> tuple[Transformation, Mask, Adjustment]:
    """A transformation near enough for one linear step, the points it rests on, and that step."""
    transformation = start
    if _misfit(start, measured[candidates], expected[candidates]) > _LOST_ORIENTATION:
        transformation = _fresh_start(design.model, measured[candidates], expected[candidates])
    reach = np.abs(expected[candidates]).max()
    for left in reversed(range(10)):
        differences = transformation(measured) - expected
        differences[np.isnan(differences)] = 0.0
        stable, fit = _Datum(design, differences, weights).choose(candidates, reference)
        turns = fit.parameters[measured.shape[1] : design.free]
        if turns @ turns * reach < _LINEAR_ENOUGH or not left:
            break
        transformation = transformation.corrected(design.model, fit.parameters[: design.free])
    return transformation, stable, fit


def _misfit(transformation: Transformation, measured: Floats, expected: Floats) -> float:
    distances = np.sort(np.abs(transformation(measured) - expected).max(axis=1))
    return float(distances[len(distances) // 2])


def _fresh_start(model: Model, measured: Floats, expected: Floats) -> Transformation:
    """The direct solution, then again without the worst, in case a wrong prism was sighted."""
    transformation = approximate_transformation(model, measured, expected)
    order = np.linalg.norm(transformation(measured) - expected, axis=1).argsort()
    best = order[: max(4, len(order) * 3 // 4)]
    return approximate_transformation(model, measured[best], expected[best])


class _Datum:
    def __init__(self, design: Design, differences: Floats, weights: Floats) -> None:
        self._design, self._differences, self._weights = design, differences, weights

    def choose(self, candidates: Mask, reference: Mask) -> tuple[Mask, Adjustment]:
        """The majority that agrees, unless the reference points agree with each other instead."""
        fit = self._fit(candidates)
        if fit.evidence.point_shifts[1].max() < _OUTLYING:
            return candidates, fit
        stable, fit = self._grow(self._best_half(candidates, fit), candidates)
        reference = reference & candidates
        outvoted = reference & ~stable
        if outvoted.sum() >= max(2, reference.sum() / 2):
            agreeing, _ = self._snoop(reference, np.zeros_like(reference), _OUTLYING)
            if (agreeing & outvoted).sum() >= 2 and agreeing.sum() > (reference & stable).sum():
                return self._grow(agreeing, candidates)
        return stable, fit

    def _fit(self, points: Mask) -> Adjustment:
        return self._design.adjust(self._differences, self._weights * points[:, None, None])

    def _best_half(self, candidates: Mask, fit: Adjustment) -> Mask:
        """Least trimmed squares, by concentration steps."""
        size = max(int(candidates.sum()) // 2 + 1, self._design.free // fit.residuals.shape[1] + 2)
        half = candidates
        for _ in range(5):
            misfit = np.where(candidates, quadratic_forms(self._weights, fit.residuals), np.inf)
            better = candidates & (misfit.argsort().argsort() < size)
            if (better == half).all():
                break
            half, fit = better, self._fit(better)
        return half

    def _grow(self, seed: Mask, candidates: Mask) -> tuple[Mask, Adjustment]:
        """Add the points that agree with the seed, by a measure that allows for a noisy day."""
        fit, columns = self._fit(seed), self._design.columns
        covariance = np.linalg.inv(self._weights) + columns @ fit.covariance @ transposed(columns)
        misfit = quadratic_forms(np.linalg.inv(covariance), fit.residuals)
        usual = special.chdtri(columns.shape[1], 0.7)
        limit = _OUTLYING * max(1.0, float(np.median(misfit[seed])) / usual)
        return self._snoop(seed | (candidates & (misfit < limit)), seed, limit)

    def _snoop(self, points: Mask, kept: Mask, limit: float) -> tuple[Mask, Adjustment]:
        while True:
            fit = self._fit(points)
            tests = np.where(kept, 0.0, fit.evidence.point_shifts[1])
            if tests.max() < limit or points.sum() <= 2:
                return points, fit
            # Among many points the worst go together; among few, one pulls the others with it.
            points = points & (tests < tests.max() * (0.7 if points.sum() > 30 else 1.0))
