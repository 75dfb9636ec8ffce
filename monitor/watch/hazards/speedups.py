"""The test for acceleration: has a point gone faster lately than it did before?

It is made at each level of the history, and so on every scale of time. Either ground that was
moving has about doubled its speed, in both halves of the last four intervals. Or the speed has
risen three times in a row, which also finds a collapse of still ground within five readings.
A step and a bad shot do neither, and the start of constant creep seldom does.
"""

from typing import NamedTuple

import numpy as np

from monitor.geodesy.arrays import Floats, Indices, Mask, over_axes, unit
from monitor.watch.hazards import tuning
from monitor.watch.hazards.history import INSTANT, History

LATELY = -5
"""The sample with which the earlier stretch ends, and the last four intervals begin."""


class Speedups(NamedTuple):
    """One entry for each point and level, finest first. Speeds are along `direction`."""

    rows: Indices
    levels: Indices
    direction: Floats
    before: Floats
    lately: Floats
    since: Floats
    """The day until which it went at the speed `before`."""
    swing: Floats
    """How far it strays from its pace within a day."""


def find_speedups(history: History, fresh: list[Mask]) -> Speedups | None:
    """`fresh` has the points with a new sample, for each level that was due."""
    ends = history.samples[: len(fresh), LATELY::2]
    first, second = ends[:, 1] - ends[:, 0], ends[:, 2] - ends[:, 1]
    onward = over_axes((first * second)[..., 1:] / history.sigma**2)
    onward[1:] /= tuning.NOISE_OF_MEDIAN**2
    levels, rows = ((onward > tuning.UNDER_WAY) & fresh).nonzero()
    if not len(rows):
        return None
    own = history.samples[levels, :, rows]
    direction = unit(own[:, -1, 1:] - own[:, LATELY, 1:])
    weights, sigma = along(direction, history.sigma[rows])
    sigma *= np.where(levels, tuning.NOISE_OF_MEDIAN, 1.0)
    time, place = own[..., 0].T, np.einsum("psa,pa->sp", own[..., 1:], weights)
    lately, earlier = _speed(time, place, LATELY, -1), _speed(time, place, 0, LATELY)
    if not (faster := lately > np.maximum(tuning.FASTER * earlier, tuning.SLOWEST)).any():
        return None
    rows, levels, direction, weights, sigma, lately = (
        one[faster] for one in (rows, levels, direction, weights, sigma, lately)
    )

    # From here on, arrays are (sample, level, candidate), and `own` picks each one's level.
    samples = history.samples[:, :, rows]
    times, places = (
        samples[..., 0].swapaxes(0, 1),
        np.einsum("lspa,pa->slp", samples[..., 1:], weights),
    )
    each = np.arange(len(rows))
    time, place = times[:, levels, each], places[:, levels, each]
    setback, behind = _swings(times, places)
    in_plan = np.isfinite(history.sigma[rows, 0])
    least = np.where(in_plan, tuning.LEAST_GAIN_OF_COORDINATES, tuning.LEAST_GAIN)
    least = np.maximum(least, tuning.BEYOND_SWING * setback.max(axis=0))
    before, doubled = _has_doubled(times, places, levels, sigma, least)
    swing = behind[: history.level_of(0.5) + 1].max(axis=0)
    found = doubled | _runs_away(time, place, sigma, np.maximum(least, tuning.BEYOND_SWING * swing))
    # A coarse level learns of a speed-up late, perhaps when it is over.
    finer = np.maximum(levels - [[1], [2]], 0)
    spans, travel = (one[-1, finer, each] - one[LATELY, finer, each] for one in (times, places))
    found &= (travel + tuning.SIGNIFICANT * sigma > spans * (before + lately) / 2).all(axis=0)
    for level in np.unique(levels[found]).tolist():
        change, speed = tuning.LEAKS * _fastest_ground(history.samples[level])
        gain = lately - before
        slight = gain * (time[-1] - time[LATELY]) < tuning.LARGE_GAIN[1]
        leaked = (before < speed) & ((gain < change) | slight)
        found &= ~(leaked & in_plan & (levels == level))
    if not found.any():
        return None
    candidates = Speedups(rows, levels, direction, before, lately, time[LATELY], swing)
    return Speedups._make(one[found] for one in candidates)


def along(direction: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """The weights of the axes that best measure travel in a direction, and its noise."""
    weights = direction / sigma**2
    information = np.maximum(np.einsum("...a,...a->...", weights, direction), 1e-12)
    return weights / information[..., None], information**-0.5


def _has_doubled(
    times: Floats, places: Floats, levels: Indices, sigma: Floats, least: Floats
) -> tuple[Floats, Mask]:
    """The earlier speed, and whether it has doubled. Slow creep shows only at coarser levels."""
    each, spans = np.arange(len(levels)), times[LATELY] - times[0]
    speeds, scatter = _lines(times[: LATELY + 1], places[: LATELY + 1])
    noise = np.maximum(scatter, sigma)
    creeps = (speeds * spans > tuning.CREEPING * noise) & (times[LATELY - 2] > times[0])
    # A line also fits ground that stood at first, and then set off at a constant speed.
    creeps &= _speed(times, places, 0, 2 * LATELY + 1) > tuning.NO_STEP * speeds
    creeps &= np.arange(len(creeps))[:, None] >= levels
    shown = creeps.argmax(axis=0)
    before = np.maximum(speeds[levels, each], speeds[shown, each] * creeps.any(axis=0)).clip(0)
    time, place = times[LATELY::2, levels, each], places[LATELY::2, levels, each]
    halves = np.diff(time, axis=0)
    gains = np.diff(place, axis=0) - before * halves
    slight = (shown == levels) & (halves.sum(axis=0) > tuning.LASTS)
    sigmas, metres = np.where(slight[:, None], tuning.SLIGHT_GAIN, tuning.LARGE_GAIN).T
    needed = np.maximum(np.maximum(sigmas * noise[levels, each], metres), least)
    gained = gains.sum(axis=0)
    doubled = gained > np.maximum(needed, (tuning.DOUBLED - 1) * before * halves.sum(axis=0))
    # Two steps, such as a foreshock and its earthquake, leave a quiet pair of intervals.
    quarters = np.diff(
        places[LATELY:, levels, each] - before * times[LATELY:, levels, each], axis=0
    )
    gradual = (gains > tuning.NO_STEP * gained).all(axis=0)
    gradual &= np.sort(quarters, axis=0)[1] > tuning.NO_STEP / 2 * gained
    return before, creeps.any(axis=0) & doubled & gradual


def _runs_away(time: Floats, place: Floats, sigma: Floats, least: Floats) -> Mask:
    spans = np.diff(time[-4:], axis=0).clip(INSTANT)
    speeds, before = np.diff(place[-4:], axis=0) / spans, _speed(time, place, -8, -4).clip(0)
    # Each rise must exceed the noise, or a single change of speed could pass for three.
    earlier, noise = np.vstack([before, speeds[:-1]]), tuning.RISE_IN_SIGMAS * sigma / spans
    rising = (speeds > np.maximum(tuning.FASTER * earlier, earlier + noise)).all(axis=0)
    rising &= time[-5] < time[-4]  # or the speed before is unknown
    first, second, third = (speeds - before) * spans
    sigmas, metres = tuning.LARGE_GAIN
    needed = np.maximum(np.maximum(sigmas * sigma, metres), least)
    gradual = (first > tuning.NO_STEP * second) & (second > tuning.NO_STEP * third)
    return np.asarray(rising & gradual & (first + second + third > needed))


def _fastest_ground(samples: Floats) -> Floats:
    """Among the points that were seen lately: the largest change of speed, and earlier speed."""
    samples = samples[:, samples[-1, :, 0] > samples[LATELY, :, 0].max()]
    time, place = samples[..., :1], samples[..., 1:]
    earlier = _speed(time, place, 0, LATELY)
    change = _speed(time, place, LATELY, -1) - earlier
    return np.asarray(np.linalg.norm([change, earlier], axis=2).max(axis=1, initial=0.0))


def _speed(time: Floats, place: Floats, first: int, last: int) -> Floats:
    return np.asarray((place[last] - place[first]) / (time[last] - time[first] + INSTANT))


def _lines(time: Floats, place: Floats) -> tuple[Floats, Floats]:
    """The slopes of straight lines along the first axis, and the scatter about them."""
    time, place = time - time.mean(axis=0), place - place.mean(axis=0)
    slope = (time * place).sum(axis=0) / ((time**2).sum(axis=0) + INSTANT**2)
    return slope, np.sqrt(((place - slope * time) ** 2).sum(axis=0) / (len(time) - 2))


def _swings(time: Floats, place: Floats) -> tuple[Floats, Floats]:
    """For each level, how far the point has gone back, and how far it has fallen behind its pace.

    The largest of each is left out, since it may be a single step.
    """
    spans, travel = np.diff(time[:-2], axis=0), np.diff(place[:-2], axis=0)
    behind = -np.diff(travel / spans.clip(INSTANT), axis=0) * np.minimum(spans[1:], spans[:-1])
    return np.sort(-travel, axis=0)[-2], np.sort(behind, axis=0)[-2]
