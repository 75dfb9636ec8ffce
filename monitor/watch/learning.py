"""When and how an instrument's noise, reference and usual parameters are brought up to date."""

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Indices
from monitor.watch import reference
from monitor.watch.connection import Design
from monitor.watch.history import history_length
from monitor.watch.instrument import Instrument
from monitor.watch.noise import FEWEST_FOR_TREND, learn_noise
from monitor.watch.observation import Observation, full_weights
from monitor.watch.robust import without_spikes
from monitor.watch.sitting import Sitting
from monitor.watch.trend import fit_trend

_LONGEST_INTERVAL = 192
_WEATHER_INTERVAL = 72
_MOSTLY = 0.7
_ENOUGH_STILL = 12
_MATRIX_EPOCHS = 48
_SMALLEST_MATRIX_FACTOR = 0.04


def keep_learning(sitting: Sitting, settings: SiteSettings, epochs: int, vouched: bool) -> None:
    """`epochs` is the site's count; `vouched` says that the instrument sees reference points."""
    instrument = sitting.instrument
    in_baseline, first = epochs < settings.baseline, epochs == settings.baseline
    due = bool(instrument.history.samples) and (first or _is_due(instrument, settings, in_baseline))
    if due or instrument.unlearnt % _WEATHER_INTERVAL == 0:
        steady = settings.expect == "steady"
        # With nothing declared stable, a slow shift of all points would show nowhere else.
        pinned = () if steady or vouched else ("tx", "ty", "tz")
        instrument.parameters.learn(steady, np.isin(instrument.parameter_names(), pinned))
    if not due:
        return
    instrument.unlearnt = 0
    cleaned = _learn_noise(instrument, sitting.matrix)
    if not in_baseline:
        times = instrument.history.times()
        reference.form_reference(instrument.channels, times, cleaned, settings, first)


def baseline_drift(instrument: Instrument, rows: Indices) -> Observation:
    """How far each point went over the baseline, by its trend, as an observation to test."""
    channels, design = instrument.channels, instrument.design()
    # Weather that drifts does so by several times its scatter.
    design = Design(design.model, design.columns, design.prior_weights / 9)
    if len(instrument.history.samples) < FEWEST_FOR_TREND:
        unknown = np.zeros(len(rows), dtype=bool)
        return Observation(rows, design, np.zeros_like(channels.mean), channels.weight, unknown)
    times = instrument.history.times()
    trend = fit_trend(times, without_spikes(instrument.history.series()), FEWEST_FOR_TREND)
    known, span = np.isfinite(trend.spread), times[-1] - times[0]
    long_run = instrument.persistence.of_mean(trend.count) * trend.count * channels.slowness
    variance = np.where(known, long_run * span**2 / trend.spread, 1.0)
    weights = channels.weight / variance[:, None, None]
    return Observation(rows, design, trend.velocity * span, weights, known)


def _is_due(instrument: Instrument, settings: SiteSettings, in_baseline: bool) -> bool:
    """Often while the history is short, since each epoch then adds much."""
    epochs = len(instrument.history.samples)
    if in_baseline:
        return instrument.unlearnt >= max(reference.SOUND_SHOTS, epochs * 2 // 3)
    longest = reference.TREND_LAG if settings.expect == "steady" else _LONGEST_INTERVAL
    settled = epochs >= history_length(settings) and instrument.channels.settled.all()
    return instrument.unlearnt > 0 and (
        instrument.unlearnt >= max(3, min(epochs // (2 if settled else 4), longest))
        or reference.newcomers_are_ready(instrument.channels, instrument.history, settings)
    )


def _learn_noise(instrument: Instrument, matrix: Floats | None) -> Floats:
    """Returns the accepted history, cleaned of what the points share."""
    channels, design = instrument.channels, instrument.fresh_design(with_modes=False)
    times = instrument.history.times()
    series = without_spikes(instrument.history.series(accepted_only=True))
    shots = np.isfinite(series[:, :, 0]).sum(axis=0)
    if not design.testable(shots >= 2) or _is_mostly_moving(instrument, shots):
        return series
    stated = channels.stated if np.isfinite(channels.stated).all() else None
    positions = np.nan_to_num(channels.anchor)
    noise = learn_noise(times, series, design, positions, channels.covariance, stated)
    # A point long out of sight, or moving, keeps what was learnt of it before.
    fresh = (shots >= len(series) / 4) | (channels.count < shots) | (channels.count == 0)
    channels.set_covariance(fresh, noise.covariance[fresh])
    channels.freedom[fresh] = noise.freedom[fresh]
    channels.slowness[fresh] = noise.slowness[fresh]
    instrument.modes, instrument.persistence = noise.modes, noise.persistence
    instrument.coherence = noise.coherence
    if matrix is not None:
        instrument.matrix_factor = (
            _matrix_factor(matrix, times, series, design) or instrument.matrix_factor
        )
    return noise.cleaned


def _is_mostly_moving(instrument: Instrument, accepted: Floats) -> bool:
    """Then the few points that pass for still may only be moving less, which is no noise."""
    seen = np.isfinite(instrument.history.series()[:, :, 0]).sum(axis=0)
    still = accepted > _MOSTLY * seen
    return bool(still.sum() < _ENOUGH_STILL and accepted.sum() < _MOSTLY * seen.sum())


def _matrix_factor(matrix: Floats, times: Floats, series: Floats, design: Design) -> float | None:
    """The mean overall F of the last epochs under the stated matrix."""
    trend = fit_trend(times, series, FEWEST_FOR_TREND)
    points = matrix.diagonal().reshape(series.shape[1:]).any(axis=1) & (trend.count >= 2)
    complete = np.isfinite(series[:, points]).all(axis=(1, 2))
    if complete.sum() < 2 or not design.testable(points):
        return None
    weights = full_weights(matrix, design, points)
    departures = np.nan_to_num(series - trend.at(times))[complete][-_MATRIX_EPOCHS:]
    tests = [design.adjust(one, weights) for one in departures]
    factor = np.mean([test.evidence.statistic / test.evidence.redundancy for test in tests])
    return max(float(factor * len(series) / (len(series) - 1)), _SMALLEST_MATRIX_FACTOR)
