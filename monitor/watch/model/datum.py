"""Keep an instrument's model in the datum of its firm points: an S-transformation of the state.

The connection absorbs whatever a transformation can describe, so no test depends on the datum.
Displacements and speeds do, and without this they would count from the mean of all points.
"""

import numpy as np

from monitor.geodesy.arrays import Floats, Mask, over_axes, solve
from monitor.watch import tuning
from monitor.watch.model.filter import PLACE, RESPONSES, SPEED, project
from monitor.watch.model.instrument import Instrument
from monitor.watch.model.points import Moment


def hold_datum(instrument: Instrument, moment: Moment, is_reference: Mask, gently: bool) -> Floats:
    """Returns what this has added to each channel's displacement and speed.

    `gently` keeps displacements from jumping when another group of points proves firmer.
    """
    points, design = instrument.points, instrument.design()
    mean, established = points.filter.mean, points.established
    is_connected = 0 < len(instrument.usual) == len(design.prior_weights)
    if not (is_connected and design.testable(established)):
        return np.zeros((2, *points.zero.shape))
    fitter, favour = _Fitter(instrument), _favour(established, is_reference) * established
    displacement = points.displacement(moment)
    displacement[np.isnan(displacement)] = 0.0
    explained = fitter.effect(fitter.fit(displacement, instrument.firmness * favour))
    misfit = fitter.mean_squares(displacement - explained)
    if not (has_its_shape := bool(np.median(misfit[established]) < tuning.SAME_SHAPE)):
        misfit = fitter.mean_squares(displacement)
    weights = _weights(instrument, misfit, is_reference) * favour
    weighted, normal = fitter.normal_equations(weights)

    # The air and the pillar stay much the same for ever, so they cannot stand in for moving ground.
    strayed = instrument.usual - instrument.settled
    lasting = _lasting_weights(instrument, strayed, pillar=not has_its_shape)
    place = solve(normal + np.diag(lasting), displacement.ravel() @ weighted - lasting * strayed)
    if gently:
        size = np.sqrt(fitter.mean_squares(fitter.effect(place)).mean())
        place *= max(tuning.DATUM_STEP / max(size, tuning.DATUM_STEP), tuning.DATUM_SHARE)
    instrument.usual = instrument.usual + place

    # Nor have they a speed. If they seem to have, the places keep needing the same correction.
    days = moment.day - points.first_day[established].min()
    interval = tuning.DATUM_EPOCHS * moment.spacing
    inertia = min(days / 2 + interval, max(tuning.DATUM_DAYS, interval)) / interval
    sums = mean[SPEED].ravel() @ weighted + lasting * place / interval
    speed = solve(normal + np.diag(lasting * inertia), sums)

    # What the firm points leave open of the responses, all the others settle.
    weights = (weights / weights.mean() + tuning.LEAST_FIRMNESS) * established
    responses = fitter.fit(mean[RESPONSES], weights)

    shared = fitter.effect(np.vstack([place, speed, responses])) * np.isfinite(points.anchor)
    mean[PLACE] -= shared[0] - project(moment.regressors.values, shared[2:])
    mean[SPEED] -= shared[1]
    mean[RESPONSES] -= shared[2:]
    return -shared[:2]


class _Fitter:
    """Fits an instrument's parameters to a vector for each channel, or to a stack of such."""

    def __init__(self, instrument: Instrument) -> None:
        points, design = instrument.points, instrument.design()
        self._noise, self._priors = points.noise.total, np.diag(design.prior_weights)
        self._columns = (points.basis @ design.columns).reshape(self._noise.size, -1)

    def normal_equations(self, weights: Floats) -> tuple[Floats, Floats]:
        """W E and Eᵀ W E, for these weights of the channels."""
        weighted = self._columns * (weights[:, None] / self._noise).reshape(-1, 1)
        return weighted, weighted.T @ self._columns + self._priors

    def fit(self, vectors: Floats, weights: Floats) -> Floats:
        weighted, normal = self.normal_equations(weights)
        sums = vectors.reshape(*vectors.shape[:-2], self._noise.size) @ weighted
        return solve(normal, sums.T).T

    def effect(self, parameters: Floats) -> Floats:
        return (parameters @ self._columns.T).reshape(*parameters.shape[:-1], *self._noise.shape)

    def mean_squares(self, vectors: Floats) -> Floats:
        """Over each channel's axes, in sigmas."""
        means: Floats = over_axes(vectors**2 / self._noise) / vectors.shape[1]
        return means


def _favour(established: Mask, is_reference: Mask) -> Floats:
    references = int(np.count_nonzero(established & is_reference))
    others = int(np.count_nonzero(established)) - references
    favour: Floats = np.where(
        is_reference, 1 + tuning.REFERENCE_MAJORITY * others / max(1, references), 1.0
    )
    return favour


def _weights(instrument: Instrument, misfit: Floats, is_reference: Mask) -> Floats:
    """Geman and McClure's weights, which seek the largest group that has kept its shape."""
    established = instrument.points.established
    ordered = np.sort(misfit[established])
    scale = float(ordered[int(tuning.FEWEST_FIRM * len(ordered))])
    if len(references := np.sort(misfit[established & is_reference])):
        scale = min(scale, float(references[len(references) // 2]))
    scale = max(scale, 1.0)
    firmness = 1 / (1 + misfit / scale) ** 2
    # A point that swings with the weather passes through its zero, so weight returns slowly.
    regained = instrument.firmness + tuning.REGAINING * (firmness - instrument.firmness)
    instrument.firmness = np.minimum(firmness, regained)
    weights: Floats = instrument.firmness / scale
    return weights


def _lasting_weights(instrument: Instrument, strayed: Floats, pillar: bool) -> Floats:
    """For the observation that each parameter's mean is what it was. Zero where it need not be."""
    design = instrument.design()
    weights = tuning.CLIMATE * design.prior_weights
    weights[: design.free] = 0.0
    if pillar and instrument.through_air:
        for number, name in enumerate(instrument.parameter_names()):
            # Without a station, a turn of the pillar also shifts the origin.
            if name in tuning.PILLAR and (instrument.has_station or name not in ("tx", "ty")):
                sigma = tuning.PILLAR[name]
                disturbed = (strayed[number] / sigma / tuning.PILLAR_DISTURBED) ** 2
                weights[number] = (sigma * (1 + disturbed)) ** -2 * (disturbed < 9)
    return weights
