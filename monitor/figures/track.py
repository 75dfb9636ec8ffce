"""The history of a point, or of a block as the mean of its points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from monitor.figures.scene import lengths
from monitor.store import epochs
from monitor.store.database import Connection
from monitor.values.results import Cause, Floats

_FEWEST_MEMBERS, _MOST_MEMBERS, _MOST_READINGS = 4, 24, 40_000
"""A block is drawn from as many of its points as keep a year of it quick."""
_BAD_SHOT = 6.0
"""Standard deviations."""


@dataclass(frozen=True)
class Track:
    points: Sequence[str]
    drawn: int
    time: Floats
    displacement: Floats
    sigma: Floats
    """Of one point's reading, since the errors of neighbours need not average out."""
    furthest: Floats
    """The largest displacement of any one point."""
    velocity: Floats
    velocity_sigma: Floats
    expected: Floats
    expected_sigma: Floats
    explained: dict[Cause, Floats]


def read_track(
    db: Connection, site: str, points: Sequence[str], since: float, until: float
) -> Track:
    """The first and the last of `points` are always among those drawn."""
    histories = [epochs.point_history(db, site, points[0], since, until)]
    members = np.clip(
        _MOST_READINGS // (len(histories[0].time) or 1), _FEWEST_MEMBERS, _MOST_MEMBERS
    )
    picks = np.unique(np.linspace(0, len(points) - 1, members).round().astype(int))
    histories += [epochs.point_history(db, site, points[pick], since, until) for pick in picks[1:]]
    time = np.unique(np.concatenate([history.time for history in histories]))

    unused = np.zeros((len(histories), len(time)), dtype=bool)

    def stacked(column: Callable[[epochs.PointHistory], Floats | float]) -> Floats:
        values = np.full((len(histories), len(time), 3), np.nan)
        for own, history in zip(values, histories, strict=True):
            own[np.searchsorted(time, history.time)] = column(history)
        values[unused] = np.nan
        return values

    def steady(values: Floats) -> Floats:
        return np.column_stack([_steady_mean(time, values[..., axis]) for axis in range(3)])

    def part(cause: Cause) -> Floats:
        return steady(stacked(lambda history: history.explained.get(cause, np.nan)))

    each = stacked(attrgetter("displacement"))
    # The model goes on predicting a point that is not seen, which must not pass for a measurement.
    unused = np.isnan(lengths(each)) | _bad_shots(each, stacked(attrgetter("sigma")))
    each[unused] = np.nan
    displacement = steady(each)
    causes = dict.fromkeys(cause for history in histories for cause in history.explained)
    return Track(
        points=points,
        drawn=len(picks),
        time=time,
        displacement=displacement,
        sigma=_mean(stacked(attrgetter("sigma"))),
        furthest=_furthest(time, lengths(each)),
        velocity=_mean(stacked(attrgetter("velocity"))),
        velocity_sigma=_mean(stacked(attrgetter("velocity_sigma"))),
        expected=displacement - _mean(each - stacked(attrgetter("expected"))),
        expected_sigma=_mean(stacked(attrgetter("expected_sigma"))),
        explained={cause: part(cause) for cause in causes},
    )


def _bad_shots(shots: Floats, sigma: Floats) -> NDArray[np.bool_]:
    """In a block, those far from their point's shots before and after, where most others are not.

    One of them would make the whole block seem to jump. The newest shot is never among them.
    """
    bad = np.zeros(shots.shape[:2], dtype=bool)
    for own, spread, is_bad in zip(shots, sigma, bad, strict=True):
        rows = np.flatnonzero(np.isfinite(lengths(own)))
        usual = np.median([own[rows[:-2]], own[rows[1:-1]], own[rows[2:]]], axis=0)
        rows = rows[1:-1]
        is_bad[rows] = (abs(own[rows] - usual) > _BAD_SHOT * spread[rows]).any(axis=1)
    bad[:, 2 * bad.sum(axis=0) >= np.isfinite(lengths(shots)).sum(axis=0)] = False
    return bad


def _mean(values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0))


def _bridged(time: Floats, values: Floats) -> Floats:
    """Each row, with straight lines across the gaps between its values."""
    bridged = values.copy()
    for own in bridged:
        if (seen := np.isfinite(own)).any():
            own[:] = np.interp(time, time[seen], own[seen], left=np.nan, right=np.nan)
    return bridged


def _furthest(time: Floats, sizes: Floats) -> Floats:
    """It does not dip whenever the furthest point is missed."""
    furthest = np.fmax.reduce(_bridged(time, sizes), axis=0)
    return np.where(np.isfinite(sizes).any(axis=0), furthest, np.nan)


def _steady_mean(time: Floats, values: Floats) -> Floats:
    """A mean that does not jump when a point is missed, nor fall back when the fastest is lost.

    It adds up the mean step of the points that span each interval.
    """
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(time), np.nan)
    bridged = _bridged(time, values)
    level, steps = _mean(bridged), _mean(np.diff(bridged, axis=1))
    # Where no point spans an interval, the plain mean has to carry the line across.
    anchors = np.flatnonzero(np.isnan(np.append(np.nan, steps)))
    total = np.append(0.0, np.nancumsum(steps))
    anchor = anchors[np.searchsorted(anchors, np.arange(len(time)), side="right") - 1]
    return np.where(known.any(axis=0), level[anchor] + total - total[anchor], np.nan)
