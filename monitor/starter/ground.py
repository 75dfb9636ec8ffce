"""How the points of a history behave: which stand firm, which creep, and which settle.

This is a first look that needs no settings, and no test. It works on each point's daily medians,
which blunders and the daily cycle do not reach.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from monitor.geodesy.arrays import Mask
from monitor.geodesy.total_station import EARTH_RADIUS
from monitor.starter.survey import Array, Instrument
from monitor.values.times import DAY

Complex = NDArray[np.complex128]

FEWEST_FOR_CREEP = 6
_FEWEST_PERIODS, _MOST_PERIODS = 12, 400
_BREATHING = 0.003
"""Metres by which a firm point may follow the seasons."""
_SIGMAS = 4.0
_REFRACTION = 0.3
"""By how much the refraction coefficient may change from week to week."""
_AIR_SCALE = 10e-6
"""By how much the scale of distances may, after the instrument's own correction."""
_LONGEST_SIGHT = 5000.0
_TRIED_AS_FIRM = 40


@dataclass(frozen=True)
class Behaviour:
    kind: Literal["firm", "creeps", "settles", "other"]
    """Creep and settling go on from the point's first days. A later start, a step or a cycle is
    "other"."""
    place: Array
    unrest: float
    """Its usual furthest departure, as a share of what a firm point may show."""
    speed: float
    """Metres a day, on average."""
    is_always_seen: bool


def behaviours(instrument: Instrument) -> dict[str, Behaviour]:
    tracks = [track.rows for track in instrument.tracks.values()]
    first, last = min(rows[0, 0] for rows in tracks), max(rows[-1, 0] for rows in tracks)
    period = (last - first) / _FEWEST_PERIODS or DAY
    if period > DAY:
        period = DAY * math.ceil((last - first) / DAY / _MOST_PERIODS)
    count = int((last - first) / period) + 1
    medians = np.stack([_medians(rows, first, period, count) for rows in tracks], axis=1)
    measured = np.asarray(np.isfinite(medians).any(axis=2))
    always_seen = _always_seen(measured[measured.any(axis=1)])
    with warnings.catch_warnings(action="ignore"):  # an axis that is never measured
        places = np.nanmedian(medians, axis=0)
        extent = np.ptp(places[:, :2], axis=0).max()
        if not instrument.is_gnss and extent < 2 * _LONGEST_SIGHT and always_seen.sum() > 3:
            tolerance = _take_out_the_instrument(medians, always_seen)
        else:
            tolerance = _tolerance(medians)
    found = {}
    for row, name in enumerate(instrument.tracks):
        periods = np.flatnonzero(np.isfinite(medians[:, row]).any(axis=1))
        if not len(periods):
            continue
        days, path = periods * period / DAY, medians[periods, row]
        path = np.nan_to_num(path - path[0])
        speed = float(np.linalg.norm(path[-1]) / (np.ptp(days) or 1))
        path /= tolerance[row]
        unrest = float(np.quantile(np.linalg.norm(path, axis=1), 0.95))
        unrest = float(np.fmax(unrest, _deflection(tracks[row][:, 3], tolerance[row, 2])))
        kind = "firm" if unrest < 1 else _kind_of_movement(days, path)
        found[name] = Behaviour(kind, places[row], unrest, speed, bool(always_seen[row]))
    return found


def _always_seen(seen: Mask) -> Mask:
    """Of a table of periods by points: at the start, near the end, and most of the time."""
    early, late = seen[:3].any(axis=0), seen[-len(seen) // 4 :].any(axis=0)
    return np.asarray(early & late & (seen.mean(axis=0) > 0.5))


def _deflection(heights: Array, tolerance: float) -> float:
    """As `Behaviour.unrest`, for what is too short to show in medians: a bridge under load."""
    noise = np.median(np.abs(np.diff(heights))) if len(heights) > 1 else 0.0
    return float(np.ptp(np.quantile(heights, [0.05, 0.95])) / (2 * tolerance + 10 * noise))


def _medians(rows: Array, first: float, period: float, count: int) -> Array:
    """(count, 3), with NaN for a period without solutions."""
    index = ((rows[:, 0] - first) / period).astype(int)
    periods, starts, sizes = np.unique(index, return_index=True, return_counts=True)
    medians = np.full((count, 3), np.nan)
    for axis, values in enumerate(rows[:, 1:].T):
        ordered = values[np.lexsort((values, index))]
        medians[periods, axis] = ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]
    return np.asarray(medians / 2)


def _tolerance(medians: Array) -> Array:
    """What a firm point may show along each axis. A steady speed does not count as its noise."""
    bends = np.abs(np.diff(medians, n=2, axis=0))
    typical = np.nanmedian(bends, axis=0) if len(bends) else np.zeros(medians.shape[1:])
    tolerance: Array = _BREATHING + _SIGMAS * np.nan_to_num(typical) * 1.4826 / math.sqrt(6)
    return tolerance


def _take_out_the_instrument(medians: Array, always_seen: Mask) -> Array:
    """Undo the turn of a total station's pillar in each period, and return the tolerances.

    Most points may be moving. So each of several points is tried as firm, and the turn is taken
    from the largest number that then stand still with it.
    """
    plan = medians[:, :, 0] + 1j * medians[:, :, 1]
    plan -= _centre_of_turn(plan[:, always_seen])
    first = plan[np.isfinite(plan).argmax(axis=0), np.arange(plan.shape[1])]
    turns, reach = np.angle(plan / first)[:, always_seen], np.abs(first)

    def turned_back(turn: Array) -> Array:
        fixed = plan * np.exp(-1j * turn)[:, None]
        return np.dstack([fixed.real, fixed.imag, medians[:, :, 2]])

    tolerance = _tolerance(turned_back(np.nanmedian(turns, axis=1)))
    air = np.column_stack([_AIR_SCALE * np.abs([first.real, first.imag]).T, reach**2])
    tolerance += air * (1, 1, _REFRACTION / (2 * EARTH_RADIUS))

    def unrest(turn: Array) -> Array:
        path = turned_back(turn)[:, always_seen]
        path = (path - np.nanmedian(path[:3], axis=0)) / tolerance[always_seen]
        return np.asarray(np.sqrt(np.nansum(np.nanmean(path**2, axis=0), axis=1)))

    tried = turns.T[:: math.ceil(always_seen.sum() / _TRIED_AS_FIRM)]
    agreement = max((np.nan_to_num(1 - unrest(turn)).clip(0) for turn in tried), key=np.sum)
    weights = np.isfinite(turns) * (agreement + 1e-9) * reach[always_seen] ** 2
    medians[:] = turned_back(np.nansum(weights * turns, axis=1) / weights.sum(axis=1))
    return tolerance


def _centre_of_turn(plan: Complex) -> complex:
    """Where the instrument stands, from the way all points turn about it from period to period.

    Where they hardly turn, this is near their middle, and then does not matter.
    """
    middle = np.nanmean(plan)
    arms = np.nanmean(plan, axis=0) - middle
    products, squares = 0j, 0.0
    for bend in np.diff(plan, n=2, axis=0):
        known = np.isfinite(bend)
        if known.sum() < 4:
            continue
        design, weights = np.column_stack([arms[known], np.ones(known.sum())]), np.ones(known.sum())
        for _ in range(5):  # points that changed their speed lose their weight
            factor, offset = np.linalg.lstsq(design * weights[:, None], bend[known] * weights)[0]
            misfit = np.abs(bend[known] - design @ (factor, offset))
            weights = 1 / np.maximum(1, misfit / (np.median(misfit) + 1e-6))
        products, squares = products + offset * factor.conjugate(), squares + abs(factor) ** 2
    return complex(middle - products / (squares + _AIR_SCALE**2))


def _kind_of_movement(days: Array, path: Array) -> Literal["creeps", "settles", "other"]:
    """`path` counts from its first row, in units of what a firm point may show."""
    travel = np.linalg.norm(path[-1])
    if len(path) < FEWEST_FOR_CREEP or travel < 1:
        return "other"
    progress = path @ path[-1] / travel
    setback = np.quantile(np.maximum.accumulate(progress) - progress, 0.95)
    sixth, third, half = np.interp(days[0] + np.ptp(days) / np.array([6, 3, 2]), days, progress)
    early = days[1:] <= days[0] + np.ptp(days) / 3
    largest_step = np.diff(progress)[early].max(initial=0)
    from_the_start = sixth > 0.2 * third and third > min(1, 0.2 * travel)
    if not from_the_start or setback > 0.4 * travel or largest_step > max(1, 0.6 * third):
        return "other"
    return "settles" if half > 0.75 * travel else "creeps"
