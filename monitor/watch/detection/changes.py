"""A confirmed change, and how the model takes it over so that the points are watched again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.geodesy.arrays import Floats, Mask
from monitor.geodesy.scan import Block
from monitor.watch.detection.departures import Departures, Innovations
from monitor.watch.detection.lasting import Find
from monitor.watch.detection.onsets import IS_RAMP, Onsets
from monitor.watch.model.filter import PLACE, SPEED
from monitor.watch.model.points import Points
from monitor.watch.model.site import SiteModel

Parts = Sequence[tuple[Departures, Innovations | None, Onsets]]
"""Each instrument's share of an epoch."""


@dataclass(frozen=True)
class Change:
    block: Block
    onset: float
    """The label of the epoch in which it began."""
    age: int
    """In epochs; 1 for a jump that single epochs have shown."""
    days: float
    shifts: Floats
    """How far each member has gone from its prediction since the onset: east, north and up."""
    speeds: Floats
    """What each has gained; zero for a step."""
    speed_variances: Floats
    """Of the speed that each had before."""


def follow_jump(
    block: Block,
    onset: float,
    epochs: float,
    model: SiteModel,
    parts: Parts,
) -> Change:
    """Put the members where this epoch has them, and let the next shots say how fast they go."""
    members, days, shifts, variances = (
        model.network.rows_mask(block.members),
        epochs * model.spacing,
        [],
        [],
    )
    for departures, innovations, onsets in parts:
        points, own = departures.instrument.points, members[departures.rows]
        seen = (own & departures.present)[:, None] & (innovations is not None)
        jump = innovations.residuals * seen if innovations else np.zeros_like(departures.variance)
        # An instrument that has missed the point must look for it anew.
        unseen = (own[:, None] & ~seen) * float(block.shift @ block.shift)
        before = points.filter.variances[SPEED].copy()
        points.filter.mean[PLACE] += jump
        points.loosen(
            departures.variance * seen + unseen, (jump / max(days, 3 * model.spacing)) ** 2
        )
        onsets.forget(own)
        shifts.append(np.where(seen, [jump, jump], np.nan))
        variances.append(np.array([departures.variance, before]))
    (shift, _), (_, before) = (
        one[:, block.members] for one in model.on_site_axes(shifts, variances)
    )
    return Change(block, onset, 1, days, shift, 0 * shift, before)


def follow_find(
    find: Find,
    onset: float,
    standing: Mask,
    model: SiteModel,
    parts: Parts,
) -> Change:
    """Give each member's filter the part of the change that it has not yet taken in."""
    members, shifts, variances = model.network.rows_mask(find.block.members), [], []
    is_ramp = bool(IS_RAMP[find.onset])
    span = find.days if is_ramp else 1.0
    for (departures, _, onsets), observation in zip(parts, find.observations, strict=True):
        points, own = departures.instrument.points, members[departures.rows]
        known = (own & observation.testable)[:, None]
        shift = (
            points.to_own_axes(observation.fit_mainly(standing, find.block.shift).residuals) * known
        )
        variance = known * span**2 / (onsets.observed(find.onset)[1] + 1e-20)
        error, before = onsets.errors[:, find.onset] / span, points.filter.variances[SPEED].copy()
        points.filter.mean += error * shift
        points.filter.widen(error * np.sqrt(variance))
        # Neither the kind of change nor its onset is certain.
        points.loosen(variance, (shift**2 + variance) / max(find.days, 8 * model.spacing) ** 2)
        onsets.forget(own)
        shifts.append(np.where(known, [shift, shift], np.nan))
        variances.append(np.array([variance + 1e-20, before]))
    (shift, _), (_, before) = (
        one[:, find.block.members] for one in model.on_site_axes(shifts, variances)
    )
    return Change(find.block, onset, find.age, find.days, shift, shift / span * is_ramp, before)


def catch_up(points: Points, onsets: Onsets, chosen: Mask, spacing: float) -> None:
    """Put channels where their last shot has them. A speed that it went against is dropped."""
    jump, speed = onsets.outlying * chosen[:, None], points.filter.mean[SPEED]
    speed[(jump * speed).sum(axis=1) < 0] = 0.0
    points.loosen(0.0, (jump / (3 * spacing)) ** 2)
    rebase(points, onsets, chosen)


def rebase(points: Points, onsets: Onsets, chosen: Mask) -> None:
    """Take these channels as being where they are, whatever has been found so far."""
    points.filter.mean[PLACE] += onsets.outlying * chosen[:, None]
    points.loosen(points.noise.total * chosen[:, None])
    onsets.forget(chosen)
