"""Connect one epoch of one instrument to the predicted coordinates, on the points that agree."""

import numpy as np

from monitor.geodesy.adjustment import Adjustment
from monitor.geodesy.arrays import Floats, Mask, inverses, quadratic_forms, transposed
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.transformation import (
    Model,
    Transformation,
    approximate_transformation,
)
from monitor.watch.detection.observation import Observation
from monitor.watch.model.instrument import Design
from monitor.watch.tuning import OUTLYING

_LINEAR_ENOUGH = 1e-6
_LOST_ORIENTATION = 0.3
_FEW = 0.1


def connect(
    observation: Observation,
    start: Transformation,
    measured: Floats,
    expected: Floats,
    candidates: Mask,
    reference: Mask,
) -> tuple[Transformation, Floats, Mask, Adjustment]:
    """Improve `start`, which gave the observation, until it is near enough for one linear step.

    Returns that transformation, its differences, the points that it rests on, and the step.
    """

    def differences_after(transformation: Transformation) -> Floats:
        differences = transformation(measured) - expected
        differences[np.isnan(differences)] = 0.0
        return differences

    design, transformation, differences = observation.design, start, observation.differences
    if _is_lost(differences, candidates):
        transformation = _fresh_start(design.model, measured[candidates], expected[candidates])
        differences = differences_after(transformation)
    reach = np.abs(expected.compress(candidates, axis=0)).max()
    for left in reversed(range(10)):
        stable, fit = _Datum(design, differences, observation.weights).choose(candidates, reference)
        turns = fit.parameters[measured.shape[1] : design.free]
        if turns @ turns * reach < _LINEAR_ENOUGH or not left:
            break
        transformation = transformation.corrected(design.model, fit.parameters[: design.free])
        differences = differences_after(transformation)
    return transformation, differences, stable, fit


def _is_lost(differences: Floats, points: Mask) -> bool:
    """Whether half of these points are far from their places."""
    far = np.abs(differences) > _LOST_ORIENTATION
    return bool(far.any() and 2 * far[points].any(axis=1).sum() >= points.sum())


def _fresh_start(model: Model, measured: Floats, expected: Floats) -> Transformation:
    """The direct solution, then again without the worst, in case a wrong prism was sighted."""
    transformation = approximate_transformation(model, measured, expected)
    order = np.linalg.norm(transformation(measured) - expected, axis=1).argsort()
    best = order[: max(4, len(order) * 3 // 4)]
    return approximate_transformation(model, measured[best], expected[best])


class _Datum:
    def __init__(self, design: Design, differences: Floats, weights: Floats) -> None:
        self._design, self._differences, self._weights = design, differences, weights
        self._fits: dict[bytes, Adjustment] = {}

    def choose(self, candidates: Mask, reference: Mask) -> tuple[Mask, Adjustment]:
        """The majority that agrees, unless the reference points agree with each other instead."""
        fit = self._fit(candidates)
        outlying = fit.evidence.point_shifts[1] >= OUTLYING
        if not outlying.any():
            return candidates, fit
        if outlying.sum() < _FEW * candidates.sum() and (outlying & reference).sum() < 2:
            # Most often a bad shot or two are all that is wrong.
            trimmed = self._fit(candidates & ~outlying)
            if trimmed.evidence.point_shifts[1].max() < OUTLYING:
                return candidates & ~outlying, trimmed
        stable, fit = self._grow(self._best_half(candidates, fit), candidates)
        reference = reference & candidates
        outvoted = reference & ~stable
        if outvoted.sum() >= max(2, reference.sum() / 2):
            agreeing, _ = self._snoop(reference, np.zeros_like(reference), OUTLYING)
            if (agreeing & outvoted).sum() >= 2 and agreeing.sum() > (reference & stable).sum():
                return self._grow(agreeing, candidates)
        return stable, fit

    def _fit(self, points: Mask) -> Adjustment:
        if (key := points.tobytes()) not in self._fits:
            weights = self._weights * points[:, None, None]
            self._fits[key] = self._design.adjust(self._differences, weights)
        return self._fits[key]

    def _best_half(self, candidates: Mask, fit: Adjustment) -> Mask:
        """Least trimmed squares, by concentration steps."""
        fewest = 0 if self._design.is_held else self._design.free // fit.residuals.shape[1] + 2
        size = max(int(candidates.sum()) // 2 + 1, fewest)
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
        fit = self._fit(seed)
        reach = self._design.columns @ fit.root
        covariance = inverses(self._weights) + reach @ transposed(reach)
        misfit = quadratic_forms(inverses(covariance), fit.residuals)
        usual = critical_statistic(0.7, reach.shape[1])
        limit = OUTLYING * max(1.0, float(np.median(misfit[seed])) / usual)
        return self._snoop(seed | (candidates & (misfit < limit)), seed, limit)

    def _snoop(self, points: Mask, kept: Mask, limit: float) -> tuple[Mask, Adjustment]:
        while True:
            fit = self._fit(points)
            tests = np.where(kept, 0.0, fit.evidence.point_shifts[1])
            if tests.max() < limit or points.sum() <= 2:
                return points, fit
            # Among many points the worst go together; among few, one pulls the others with it.
            points = points & (tests < tests.max() * (0.7 if points.sum() > 30 else 1.0))
