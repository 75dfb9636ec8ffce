"""Where each point is expected: the zero reading, the baseline's mean, and what renews them."""

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Indices, Mask, quadratic_forms
from monitor.watch.channels import Channels
from monitor.watch.history import WINDOWS, History
from monitor.watch.robust import median
from monitor.watch.trend import fit_trend

SOUND_SHOTS = 3
"""The fewest of which the median outvotes a bad shot."""
TREND_LAG = WINDOWS[-1]
"""A steady site's trend ends this many epochs back, so that it cannot follow what is tested."""
_FEWEST_FOR_NEWCOMER = 6
_SAME_PLACE = 14.0


def fix_zero_readings(channels: Channels, history: History, settings: SiteSettings) -> bool:
    """Give each point that has had its first shots their median. Says whether any had."""
    waiting = np.isnan(channels.zero[:, 0])
    if not waiting.any():
        return False
    shots = history.series()
    ready = waiting & (_shot_count(shots) >= min(SOUND_SHOTS, settings.baseline))
    channels.zero[ready] = channels.mean[ready] = median(shots[:, ready])
    return bool(ready.any())


def newcomers_are_ready(channels: Channels, history: History, settings: SiteSettings) -> bool:
    """Whether a point without a reference has just had enough shots for one."""
    waiting = (channels.count == 0) & history.samples[-1].accepted
    if not waiting.any():
        return False
    shots = _shot_count(history.series(accepted_only=True)[:, waiting])
    return bool((shots == min(_FEWEST_FOR_NEWCOMER, settings.baseline)).any())


def form_reference(
    channels: Channels, times: Floats, series: Floats, settings: SiteSettings, first: bool
) -> None:
    """Average the series of each point whose reference is still open, or follow its trend."""
    series = np.where((times[:, None] >= channels.since)[:, :, None], series, np.nan)
    following = np.zeros(len(channels.count), dtype=bool)
    if settings.expect == "steady":
        end = len(times) if first else max(len(times) - TREND_LAG, settings.baseline)
        span = slice(max(0, end - settings.baseline), end)
        trend = fit_trend(times[span], series[span], max(3, settings.baseline / 2))
        following = np.isfinite(trend.spread)
        for name in ("mean", "velocity", "centre", "spread", "count"):
            getattr(channels, name)[following] = getattr(trend, name)[following]
        channels.settled |= following
    drift = channels.velocity * (times - times[-1])[:, None, None]
    average = fit_trend(times, series - drift, np.inf)
    fewest = min(SOUND_SHOTS if first else _FEWEST_FOR_NEWCOMER, settings.baseline)
    averaged = ~channels.settled & ~following & (average.count >= fewest)
    mean = average.mean + channels.velocity * (average.centre - times[-1])[:, None]
    channels.mean[averaged] = mean[averaged]
    channels.centre[averaged] = average.centre[averaged]
    channels.count[averaged] = average.count[averaged]
    enough = settings.baseline / 2 if first else max(settings.baseline, TREND_LAG) / 2
    channels.settled |= averaged & (average.count >= enough)


def sharpen_zero_readings(channels: Channels, start: float, stood_still: Mask) -> None:
    """Where a point stood still, the whole baseline knows its first position best."""
    first = channels.expected(start)
    misfit = quadratic_forms(channels.weight, first - channels.zero)
    agrees = stood_still & (channels.count > 0) & (misfit < _SAME_PLACE)
    channels.zero[agrees] = first[agrees]


def accept_positions(channels: Channels, history: History, chosen: Mask) -> None:
    """Start the reference of these points again from their last shots. Zero readings stay."""
    times, series = history.times(), history.series()
    for row in np.flatnonzero(chosen & (channels.count > 0)):
        shots = _last_shots(series[:, row])
        if not len(shots):
            continue
        position, time = median(series[shots, row]), float(times[shots].mean())
        # Earlier epochs move along, so that the step does not pass for noise.
        step = position - channels.expected(time)[row]
        for sample in history.samples[: shots[0]]:
            sample.positions[row] += step
        for shot in shots:
            history.samples[shot].accepted[row] = True
        channels.mean[row], channels.centre[row] = position, time
        channels.count[row], channels.since[row] = len(shots), times[shots[0]]
        channels.settled[row] = False


def hold_positions(channels: Channels, history: History, chosen: Mask, time: float) -> None:
    """Remember where these prisms were, for the ones that replace them."""
    series = history.series()
    for row in np.flatnonzero(chosen):
        shots = _last_shots(series[:, row])
        if len(shots):
            channels.held[row], channels.since[row] = median(series[shots, row]), time


def tie_replacements(channels: Channels, history: History) -> Mask:
    """Move each new prism's anchor so that its history goes on. Returns those now tied for good."""
    waiting = np.isfinite(channels.held[:, 0])
    if not waiting.any():
        return waiting
    after = (history.times()[:, None] >= channels.since) & waiting
    shots = np.where(after[:, :, None], history.series(), np.nan)
    jump = np.nan_to_num(median(shots) - channels.held)
    channels.anchor += jump
    history.shift(-jump, channels.since)
    tied: Mask = _shot_count(shots) >= SOUND_SHOTS
    channels.held[tied] = np.nan
    return tied


def _shot_count(series: Floats) -> Floats:
    return np.asarray(np.isfinite(series[:, :, 0]).sum(axis=0))


def _last_shots(series: Floats) -> Indices:
    return np.flatnonzero(np.isfinite(series[:, 0]))[-SOUND_SHOTS:]
