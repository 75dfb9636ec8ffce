"""The test for acceleration: has a point gone faster lately than it did before?

At each level of the history, the last two intervals must both be faster than the three before
them, which a step or a bad shot cannot bring about. Then either the ground was already moving and
has about doubled its speed, or the speed has risen from interval to interval. Constant creep
that begins on still ground does neither.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Mask, unit
from monitor.watch.hazards import tuning
from monitor.watch.hazards.history import History

_AXES = np.ones(3)
_INSTANT = 1e-9
"""Stands in for the time between two copies of a point's first reading."""


class Speedup(Struct, frozen=True):
    """Speeds are in metres a day along `direction`."""

    point: int
    level: int
    direction: tuple[float, ...]
    before: float
    lately: float
    since: float
    """The day until which it went at the speed `before`."""
    swing: float
    """How far it strays from its pace within a day."""


def find_speedups(
    history: History, fresh: list[Mask], eased: Mapping[int, tuple[float, float]]
) -> Iterator[Speedup]:
    """Finest levels first. `eased` has the day and the speed at which a point's alert ended."""
    # The readings themselves, then every other sample of each level, which halves the delay.
    due = history.samples[: len(fresh)]
    series = np.concatenate([due[:1, -7:], due[:, ::2]])
    squares = ((series[:, -2:, :, 1:] - series[:, -3:-1, :, 1:]) / history.sigma) ** 2 @ _AXES
    going = np.minimum(squares[:, 0], squares[:, 1]) > tuning.SIGNIFICANT**2
    if not going.any():
        return
    chosen, points = (going & [fresh[0], *fresh]).nonzero()
    samples, levels = series[chosen, :, points], np.maximum(chosen - 1, 0)
    direction = unit(samples[:, -1, 1:] - samples[:, -3, 1:])
    weights, noise = along(direction, history.sigma[points])
    time, place = samples[..., 0].T, np.einsum("psa,pa->sp", samples[..., 1:], weights)
    noise = noise * np.where(levels, tuning.NOISE_OF_MEDIAN, 1.0)

    def speed(first: int, last: int) -> tuple[Floats, Floats]:
        span = np.maximum(time[last] - time[first], _INSTANT)
        return (place[last] - place[first]) / span, 2**0.5 * noise / span

    last, previous, before, lately = speed(-2, -1), speed(-3, -2), speed(-6, -3), speed(-3, -1)[0]
    gained = (lately - np.maximum(before[0], 0.0)) * (time[-1] - time[-3])
    passed = _faster(last, before) & _faster(previous, before) & (lately > tuning.SLOWEST)
    passed &= gained > np.maximum(tuning.LEAST_GAIN_IN_SIGMAS * noise, tuning.LEAST_GAIN)
    if not passed.any():
        return
    third = speed(-4, -3)
    rising = _faster(third, speed(-7, -4)) & _faster(last, previous)
    rising &= last[0] > tuning.DOUBLED * third[0]
    for one in passed.nonzero()[0].tolist():
        point, level = int(points[one]), int(levels[one])
        own = history.samples[:, :, point]
        days, places = own[..., 0], own[..., 1:] @ weights[one]
        ended, speed_then = eased.get(point, (0.0, 0.0))
        if time[-6, one] < ended and lately[one] < tuning.DOUBLED * speed_then:
            continue  # the speed-up of the last alert, seen at a coarser level
        if _has_slowed(days[: level + 1], places[: level + 1], lately[one], noise[one]):
            continue
        creep = _earlier_speed(days[level:], places[level:], time[-6, one], noise[one])
        if rising[one] or 0 < creep < lately[one] / tuning.DOUBLED:
            back, behind = _swings(days, places)
            daily = float(behind[: history.level_of(0.5) + 1].max())
            if gained[one] > tuning.BEYOND_SWING * max(*back, *behind[: level + 2], daily):
                way, since = tuple(direction[one].tolist()), float(time[-3, one])
                slow = min(creep, max(float(before[0][one]), 0.0))
                yield Speedup(point, level, way, slow, float(lately[one]), since, daily)


def along(direction: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """The weights of the axes that best measure travel in a direction, and its noise."""
    weights = direction / sigma**2
    information = np.maximum(np.einsum("...a,...a->...", weights, direction), 1e-12)
    return weights / information[..., None], information**-0.5


def _faster(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> Mask:
    margin = np.maximum(tuning.SIGNIFICANT * np.hypot(one[1], other[1]), tuning.FASTER * other[0])
    return np.asarray(one[0] > np.maximum(other[0], 0.0) + margin)


def _has_slowed(time: Floats, place: Floats, speed: float, noise: float) -> bool:
    """Whether the next finer levels show the point at under half that speed again."""
    spans, travel = time[-2:, -1] - time[-2:, -3], place[-2:, -1] - place[-2:, -3]
    return bool((travel + noise < speed * spans / 2).any())


def _earlier_speed(time: Floats, place: Floats, until: float, noise: float) -> float:
    """Up to a day, at the finest level that shows steady travel; zero for still ground."""
    for days, places in zip(time, place, strict=True):
        spans, travel = np.diff(days), np.diff(places)
        chosen = ((days[1:] <= until) & (spans > 0)).nonzero()[0][-6:]
        whole = travel[chosen].sum()
        if whole > tuning.SIGNIFICANT * 2**0.5 * noise:
            mean = whole / spans[chosen].sum()
            if np.median(travel[chosen] / spans[chosen]) > mean / 2:  # else it was a step
                return float(mean)
    return 0.0


def _swings(time: Floats, place: Floats) -> tuple[Floats, Floats]:
    """For each level, how far the point has gone back, and how far it has fallen behind its pace.

    The largest of each is left out, since it may be a single step.
    """
    spans, travel = np.diff(time[:, :-2]), np.diff(place[:, :-2])
    speeds = travel / np.maximum(spans, _INSTANT)
    behind = -np.diff(speeds) * np.minimum(spans[:, 1:], spans[:, :-1])
    return np.sort(-travel)[:, -2], np.sort(behind)[:, -2]
