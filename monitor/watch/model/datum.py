"""Keep an instrument's model in the datum of its firm points: an S-transformation of the state.

The connection absorbs whatever a transformation can describe, so no test depends on the datum.
Displacements and speeds do, and without this they would count from the mean of all points.
"""

import numpy as np

from monitor.geodesy.arrays import Floats, Mask
from monitor.watch.model.filter import PLACE, RESPONSES, SPEED, project
from monitor.watch.model.instrument import Instrument
from monitor.watch.model.points import Moment

_FEWEST_FIRM = 0.2
"""This share of the points counts as firm, however far they all have gone."""
_REFERENCE_MAJORITY = 3.0
"""Together the reference points outweigh all others by this factor."""
_REGAINING = 0.1
_CLIMATE = 25.0
"""The mean of the weather has this many times the prior weight of one epoch's."""
_LONGEST_DRIFT = 30.0
_GENTLE = 0.15
"""In sigmas of a shot, each time."""


def hold_datum(instrument: Instrument, moment: Moment, is_reference: Mask, gently: bool) -> None:
    """`gently` keeps displacements from jumping when another group of points proves firmer."""
    points, design = instrument.points, instrument.design()
    established = points.established
    if not (design.columns.shape[2] and design.testable(established)):
        return
    noise, displacement = points.noise.total, np.nan_to_num(points.displacement(moment))
    misfit = (displacement**2 / noise).mean(axis=1)
    scale = _scale(misfit, established, is_reference)
    # Geman and McClure's weights, which seek the largest group that has kept its shape.
    firmness = 1 / (1 + misfit / scale) ** 2
    # A point that swings with the weather passes through its zero, so weight returns slowly.
    regained = instrument.firmness + _REGAINING * (firmness - instrument.firmness)
    instrument.firmness = np.minimum(firmness, regained)
    weights = instrument.firmness * established
    if references := np.count_nonzero(is_reference & established):
        others = np.count_nonzero(established) - references
        weights = weights * np.where(is_reference, 1 + _REFERENCE_MAJORITY * others / references, 1)

    mean, air = points.filter.mean, slice(design.free, design.free + len(instrument.atmosphere))
    columns = (points.basis @ design.columns).reshape(noise.size, -1)
    weighted = columns * (weights[:, None] / noise / scale).reshape(-1, 1)
    priors = design.prior_weights.copy()
    priors[air] *= _CLIMATE
    normal = weighted.T @ columns + np.diag(priors)
    states = np.concatenate([[displacement, mean[SPEED]], mean[RESPONSES]])
    sums = (states.reshape(len(states), -1) @ weighted).T
    # The air stays much the same for ever, so it cannot stand in for ground that keeps moving.
    sums[air, 0] -= priors[air] * (instrument.atmosphere - instrument.climate)
    parameters = np.linalg.solve(normal, sums)
    if gently:
        correction = (columns @ parameters[:, 0]).reshape(noise.shape)
        size = np.sqrt((correction**2 / noise)[established].mean())
        parameters[:, 0] *= _GENTLE / max(size, _GENTLE)
    instrument.atmosphere = instrument.atmosphere + parameters[air, 0]
    # Nor has it a speed. If it seems to have, the places keep needing the same correction.
    days = moment.day - points.first_day[established].min()
    drift = parameters[air, 0] / min(days / 2 + 4 * moment.spacing, _LONGEST_DRIFT)
    free = slice(design.free)
    parameters[air, 1] = drift
    parameters[free, 1] = np.linalg.solve(
        normal[free, free], sums[free, 1] - normal[free, air] @ drift
    )
    shared = (columns @ parameters).T.reshape(states.shape) * np.isfinite(points.anchor)
    mean[PLACE] -= shared[0] - project(moment.regressors.values, shared[2:])
    mean[SPEED] -= shared[1]
    mean[RESPONSES] -= shared[2:]


def _scale(misfit: Floats, established: Mask, is_reference: Mask) -> float:
    """The misfit up to which a point counts as firm."""
    ordered = np.sort(misfit[established])
    scale = ordered[int(_FEWEST_FIRM * len(ordered))]
    if len(references := np.sort(misfit[established & is_reference])):
        scale = min(scale, references[len(references) // 2])
    return max(float(scale), 1.0)
