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
    established = points.established
    is_connected = 0 < len(instrument.usual) == len(design.prior_weights)
    if not (is_connected and design.testable(established)):
        return np.zeros((2, *points.zero.shape))
    mean, noise = points.filter.mean, points.noise.total
    displacement = points.displacement(moment)
    displacement[np.isnan(displacement)] = 0.0
    columns = (points.basis @ design.columns).reshape(noise.size, -1)
    misfit = _misfit_of_shape(instrument, columns, displacement, is_reference)
    if not (has_its_shape := bool(np.median(misfit[points.established]) < tuning.SAME_SHAPE)):
        misfit = over_axes(displacement**2 / noise) / noise.shape[1]
    weights = _weights(instrument, misfit, is_reference)
    weighted = columns * (weights[:, None] / noise).reshape(-1, 1)
    normal = weighted.T @ columns + np.diag(design.prior_weights)

    # The air and the pillar stay much the same for ever, so they cannot stand in for moving ground.
    strayed = instrument.usual - instrument.settled
    lasting = _lasting_weights(instrument, strayed, pillar=not has_its_shape)
    sums = displacement.ravel() @ weighted - lasting * strayed
    place = solve(normal + np.diag(lasting), sums)
    if gently:
        size = np.sqrt(((columns @ place) ** 2 / noise.ravel()).mean())
        place *= max(tuning.DATUM_STEP / max(size, tuning.DATUM_STEP), tuning.DATUM_SHARE)
    instrument.usual = instrument.usual + place

    # Nor have they a speed. If they seem to have, the places keep needing the same correction.
    days = moment.day - points.first_day[points.established].min()
    interval = tuning.DATUM_EPOCHS * moment.spacing
    inertia = min(days / 2 + interval, max(tuning.DATUM_DAYS, interval)) / interval
    sums = mean[SPEED].ravel() @ weighted + lasting * place / interval
    speed = solve(normal + np.diag(lasting * inertia), sums)

    # What the firm points leave open of the responses, all the others settle.
    weights = (weights / weights.mean() + tuning.LEAST_FIRMNESS) * established
    weighted = columns * (weights[:, None] / noise).reshape(-1, 1)
    sums = mean[RESPONSES].reshape(-1, noise.size) @ weighted
    responses = solve(weighted.T @ columns + np.diag(design.prior_weights), sums.T)

    shared = (columns @ np.column_stack([place, speed, responses])).T.reshape(-1, *noise.shape)
    shared *= np.isfinite(points.anchor)
    mean[PLACE] -= shared[0] - project(moment.regressors.values, shared[2:])
    mean[SPEED] -= shared[1]
    mean[RESPONSES] -= shared[2:]
    added: Floats = -shared[:2]
    return added


def _misfit_of_shape(
    instrument: Instrument, columns: Floats, displacement: Floats, is_reference: Mask
) -> Floats:
    """The mean square of what no transformation explains of each displacement, in sigmas."""
    points, noise = instrument.points, instrument.points.noise.total
    weights = instrument.firmness * points.established * _favour(points.established, is_reference)
    weighted = columns * (weights[:, None] / noise).reshape(-1, 1)
    normal = weighted.T @ columns + np.diag(instrument.design().prior_weights)
    fitted = columns @ solve(normal, displacement.ravel() @ weighted)
    misfit: Floats = ((displacement - fitted.reshape(noise.shape)) ** 2 / noise).mean(axis=1)
    return misfit


def _favour(established: Mask, is_reference: Mask) -> Floats:
    references = int(np.count_nonzero(established & is_reference))
    others = int(np.count_nonzero(established)) - references
    return np.where(is_reference, 1 + tuning.REFERENCE_MAJORITY * others / max(1, references), 1.0)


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
    weights: Floats = instrument.firmness * established * _favour(established, is_reference) / scale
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
