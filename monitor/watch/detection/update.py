"""Take one instrument's connected epoch into its model, and into the evidence of the onsets."""

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask, over_axes
from monitor.watch import tuning
from monitor.watch.detection.departures import Departures, Innovations
from monitor.watch.detection.onsets import Onsets
from monitor.watch.model.filter import PLACE


def update(
    departures: Departures,
    innovations: Innovations | None,
    onsets: Onsets,
    held: Mask,
    developing: Mask,
    settings: SiteSettings,
    epochs: int,
) -> bool:
    """Says whether a position changed.

    The channels that are `held` are tested but not followed, once they have a baseline's worth of
    shots. Those of a `developing` event tell nothing of the noise.
    """
    instrument, sighted = departures.instrument, departures.sighted
    points, moment = instrument.points, departures.prediction.moment
    held = held & (points.shots[:, 0] >= settings.baseline)
    points.filter = departures.prediction.filter
    seen = np.isfinite(departures.measured[:, 0]) & ~departures.mistaken
    np.copyto(instrument.last_seen, sighted.coordinates, where=seen[:, None])
    if sighted.stated is not None:
        instrument.follow_stated(sighted.stated)
    if innovations is None and instrument.design().testable(points.shots[:, 0] > 1):
        return False  # too few points were seen to bring new ones into the frame
    starting = seen & (points.shots[:, 0] <= tuning.SOUND_SHOTS)
    begun, changed = starting & np.isnan(points.anchor[:, 0]), False
    if begun.any():
        instrument.assume_noise(begun, departures.positions(), sighted.stated, settings)
    if innovations is not None:
        assert departures.fit is not None
        instrument.follow_connection(departures.transformation, departures.fit, moment.day)
        changed = _take_in(departures, innovations, onsets, held, developing, settings)
        points.loosen(departures.frame_error())
        if held.any():
            points.hold_reference(held, settings.baseline)
        points.noise.restrain(in_baseline=epochs <= settings.baseline)
    if not starting.any():
        return changed
    if innovations is not None:
        # Either this shot or an earlier one was bad, or the noise is larger than was thought.
        disagreeing = innovations.outlying & np.isnan(points.zero[:, 0])
        points.noise.variances[0, disagreeing] *= 2
        begun |= disagreeing
    return _start(departures, begun, seen, settings, epochs) or changed


def _start(
    departures: Departures, begun: Mask, seen: Mask, settings: SiteSettings, epochs: int
) -> bool:
    """Take channels through their first shots. Says whether a position changed."""
    points, moment = departures.instrument.points, departures.prediction.moment
    if begun.any():
        at_rest = settings.expect == "still" and epochs > settings.baseline
        speed_sigma = tuning.STILL_SPEED if at_rest else tuning.UNKNOWN_SPEED
        points.begin(begun, departures.positions(), moment, speed_sigma)
    shots = points.shots[:, 0] * seen
    sound = np.isnan(points.zero[:, 0]) & (shots >= min(tuning.SOUND_SHOTS, settings.baseline))
    if sound.any():
        points.establish(sound, moment)
    if settings.policy != "b-method" and (opened := shots == tuning.SOUND_SHOTS).any():
        points.open_responses(opened, moment, settings)
    return bool(begun.any() or sound.any())


def _take_in(
    departures: Departures,
    innovations: Innovations,
    onsets: Onsets,
    held: Mask,
    developing: Mask,
    settings: SiteSettings,
) -> bool:
    """Update the filters, the onsets and the noise. Says whether a channel's axes turned."""
    instrument, prediction = departures.instrument, departures.prediction
    points, outlying, residuals = instrument.points, innovations.outlying, innovations.residuals
    moment = prediction.moment
    tied = departures.present & (points.untied[:, 0] == 0)
    clipping = np.sqrt(tuning.CLIPPED / np.maximum(innovations.size, tuning.CLIPPED))
    clipped, weights = residuals * clipping[:, None], tied[:, None] / innovations.variance
    followed = ~(outlying | held)[:, None]
    gain = points.filter.update(prediction.covariances, weights * followed, clipped)
    # An outlying shot is evidence only if the one before it went the same way.
    counted, informative = weights, tied & ~developing
    if outlying.any():
        again = _same_way(residuals, onsets.outlying, weights) & ~onsets.erratic(residuals)
        counted = weights * (again | ~outlying)[:, None]
        informative &= ~(outlying & (again | ~departures.established))
    onsets.add(prediction.row, gain, clipped, counted)
    onsets.remember(tied, clipped, weights)
    onsets.note_outliers(tied, outlying, residuals)

    points.shots[:, 0] += tied
    points.last_day[tied] = moment.day
    share = np.minimum(innovations.redundancy * departures.noise / departures.variance, 1.0)
    information = informative[:, None] * share
    before = points.noise.variances[0].copy()
    points.noise.learn(innovations.standardised, information, lingers=settings.policy != "b-method")
    turned = False
    if (early := tied & (points.shots[:, 0] <= tuning.AXES_AFTER)).any():
        growth = np.maximum(points.noise.variances[0] / before, 1.0)
        points.filter.covariance *= np.where(points.shots <= tuning.EARLY_SHOTS, growth, 1.0)
        if not instrument.has_station and departures.sighted.matrix is None:
            turning = points.learn_axes(early, clipped * information**0.5)
            onsets.forget(turning)
            turned = bool(turning.any())
        if (lost := early & (onsets.astray >= 2) & points.has_young_speed(moment)).any():
            # A bad shot among the first few has passed for a speed.
            points.filter.mean[PLACE, lost] += residuals[lost]
            own = lost[:, None]
            points.loosen(points.noise.total * own, tuning.UNKNOWN_SPEED**2 * own)
            onsets.forget(lost)
    if points.untied.any():
        points.tie(departures.present, residuals, outlying)
    return turned


def _same_way(one: Floats, other: Floats, weights: Floats) -> Mask:
    sizes = over_axes(weights * one**2) * over_axes(weights * other**2)
    same: Mask = over_axes(weights * one * other) > 0.7 * np.sqrt(sizes)
    return same
