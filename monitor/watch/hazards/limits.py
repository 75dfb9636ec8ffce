"""Trigger levels on points: which have reached which, from the zero reading."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask, over_axes
from monitor.values.results import PointTable
from monitor.watch.conditions import Condition
from monitor.watch.hazards import confirmation, tuning
from monitor.watch.hazards.gauges import Gauge, lay_gauges
from monitor.watch.hazards.limit_alerts import LimitAlerts, Reach
from monitor.watch.hazards.places import Blocks


class Shot(NamedTuple):
    """One displacement of each point; NaN for the unseen."""

    displacement: Floats
    sigma: Floats
    alone: Mask
    """Points that neither confirm their neighbours nor are confirmed by them."""


class Trigger(Struct):
    """One gauge's state, for each of its subjects."""

    value: Floats
    """The last confirmed value of those that have reached the level; NaN for the others."""
    was_over: Floats
    """1 where the last velocity was beyond the level, and 0 where not."""
    calm: Floats
    allowance: Floats
    """Added to the threshold where an operator has accepted a position beyond it."""

    @property
    def reached(self) -> Mask:
        return np.asarray(np.isfinite(self.value))

    @property
    def is_at_rest(self) -> bool:
        return not (self.reached.any() or self.allowance.any() or self.was_over.any())

    def count_calm(self, seen: Mask, within: Mask, well_within: Mask) -> None:
        """Only shots count towards clearing, so that missing data never does."""
        self.calm = np.where(seen, (self.calm + 1) * (within & self.reached), self.calm)
        self.value[seen & well_within & (self.calm >= tuning.CALM_SHOTS)] = np.nan


class LimitState(Struct):
    shots: Floats = field(default_factory=lambda: np.zeros((tuning.SHOTS_KEPT, 0, 3)))
    """Each point's last, oldest first, with zero on an axis that is not measured."""
    sigma: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    triggers: list[Trigger] = []
    alerts: LimitAlerts = field(default_factory=LimitAlerts)


class Limits:
    def __init__(
        self, settings: SiteSettings, state: LimitState, names: tuple[str, ...], zero: Floats
    ) -> None:
        self._settings, self.state, self._names, self._zero = settings, state, names, zero
        self._gauges = lay_gauges(settings, names, zero) if names else []
        more = (0, len(names) - len(state.sigma))
        state.shots = np.pad(state.shots, ((0, 0), more, (0, 0)), constant_values=np.nan)
        state.sigma = np.pad(state.sigma, (more, (0, 0)))
        state.triggers = state.triggers or [Trigger(*np.zeros((4, 0))) for _ in self._gauges]
        for gauge, one in self._each():
            more = (0, len(gauge.subjects) - len(one.value))
            one.value = np.pad(one.value, more, constant_values=np.nan)
            counts = [one.was_over, one.calm, one.allowance]
            one.was_over, one.calm, one.allowance = np.pad(counts, ((0, 0), more))

    def trial(self) -> "Limits":
        """A copy, on which shots can be tried out."""
        trial = copy.copy(self)
        trial.state = copy.deepcopy(self.state)
        return trial

    def suspects(self, displacement: Floats) -> set[str]:
        """The points that these displacements put beyond a level which they have not reached."""
        vectors, found = _filled(displacement), set[str]()
        for gauge, trigger in self._each(lengths=True):
            value = gauge.measure(gauge.read(vectors, vectors)[0])
            over = (value > gauge.threshold + trigger.allowance) & gauge.covered & ~trigger.reached
            found.update(*(gauge.subjects[row] for row in over.nonzero()[0].tolist()))
        return found

    def take(self, shot: Shot) -> None:
        state, vectors = self.state, _filled(shot.displacement)
        seen = np.isfinite(vectors)  # on all of a point's axes, or on none
        state.shots = np.where(seen, np.concatenate([state.shots[1:], vectors[None]]), state.shots)
        state.sigma = np.where(seen, np.fmax(shot.sigma, 0.0), state.sigma)
        for gauge, trigger in self._within_reach(vectors, lengths=True):
            now, sigma = gauge.read(vectors, state.sigma)
            value, threshold = gauge.measure(now), gauge.threshold + trigger.allowance
            over = gauge.covered & (value > threshold)
            if over.any():
                confirmed = over & self._confirmed(gauge, trigger, shot, over)
                trigger.value[confirmed] = value[confirmed]
            if trigger.reached.any() or trigger.allowance.any():
                noise = np.minimum(4 * gauge.noise(now, sigma), gauge.threshold / 2)
                margin = np.maximum(noise, tuning.WELL_WITHIN * gauge.threshold)
                usual = gauge.measure(gauge.read(confirmation.typical(state.shots), state.sigma)[0])
                trigger.count_calm(np.isfinite(value), ~over, usual < threshold - margin)
                trigger.allowance[usual < gauge.threshold - margin] = 0.0

    def _confirmed(self, gauge: Gauge, trigger: Trigger, shot: Shot, over: Mask) -> Mask:
        shots, sigma = gauge.read(self.state.shots, self.state.sigma)
        threshold = gauge.threshold + trigger.allowance
        confirmed = confirmation.by_own_shots(gauge, shots, sigma, threshold)
        new = over & ~confirmed & ~trigger.reached
        if gauge.pairs is None and new.any() and over.sum() > 2:
            now = _filled(shot.displacement)
            able = confirmation.beyond(gauge, now, sigma, gauge.threshold) & ~shot.alone
            confirmed |= confirmation.by_neighbours(now, able, new, self._zero)
        return confirmed

    def take_velocities(self, table: PointTable, seen: Mask, ages: Floats) -> None:
        """A velocity must be real, and beyond the level by its own error, in two epochs running.

        `ages` are the days that each point has been measured. Errors linger, so over a short
        record many shots give no surer speed than the first and the last.
        """
        for gauge, trigger in self._within_reach(table.velocity, lengths=False):
            velocity = _filled(table.velocity)
            speed = gauge.measure(velocity)
            sigma = np.fmax(table.velocity_sigma, 2**0.5 * table.sigma / ages[:, None])
            noise = gauge.noise(velocity, np.fmax(sigma, 0.0))
            over = speed > np.maximum(gauge.threshold + noise, tuning.CLEAR * noise)
            over &= seen & gauge.covered
            confirmed = over & (trigger.was_over > 0)
            trigger.value[confirmed] = speed[confirmed]
            trigger.was_over[seen] = over[seen]
            slow = speed + noise < (1 - tuning.WELL_WITHIN) * gauge.threshold
            trigger.count_calm(seen, slow, slow)

    def lose(self, lost: Mask) -> None:
        """A prism that jumps and is then gone has most likely fallen with the ground."""
        for gauge, trigger in self._each(lengths=True) if lost.any() else ():
            last, sigma = gauge.read(self.state.shots[-1], self.state.sigma)
            far = tuning.FALLEN * gauge.threshold + trigger.allowance
            fallen = gauge.of_either(lost) & confirmation.beyond(gauge, last, sigma, far)
            np.copyto(trigger.value, gauge.measure(last), where=fallen & gauge.top)

    def accept(self, points: Mask) -> None:
        """The levels reached trip again on further movement; higher ones count from zero still."""
        for gauge, trigger in self._each(lengths=True):
            chosen = gauge.of_either(points) & trigger.reached
            noise = gauge.noise(*gauge.read(self.state.shots[-1], self.state.sigma))
            further = np.maximum(tuning.BEYOND_ACCEPTED * gauge.threshold, tuning.CLEAR * noise)
            trigger.allowance[chosen] = (trigger.value + further - gauge.threshold)[chosen]
            trigger.value[chosen] = np.nan

    def forget(self, points: Mask, levels_too: bool) -> None:
        self.state.shots[:, points] = np.nan
        for gauge, trigger in self._each() if levels_too else ():
            trigger.value[gauge.of_either(points)] = np.nan

    def reaches(self) -> list[Reach]:
        return [
            Reach(gauge, gauge.subjects[row], float(trigger.value[row]))
            for gauge, trigger in self._each()
            for row in trigger.reached.nonzero()[0].tolist()
        ]

    def tell(self, time: float, epochs: int, blocks: Blocks, lost: Mask) -> list[Condition]:
        alerts = self.state.alerts
        if (reaches := self.reaches()) or alerts.open:
            alerts.assign(reaches, time, epochs, blocks, self._names, self._zero)
            alerts.retell(reaches, {self._names[row] for row in lost.nonzero()[0]}, self._settings)
        return alerts.conditions()

    def _within_reach(self, vectors: Floats, lengths: bool) -> Iterator[tuple[Gauge, Trigger]]:
        """Leaves out the gauges that no vector comes near, and that have nothing to undo."""
        if not (gauges := list(self._each(lengths))):
            return
        longest = over_axes(np.fmax(vectors**2, 0.0)).max(initial=0.0) ** 0.5
        for gauge, trigger in gauges:
            if longest > gauge.threshold or gauge.pairs is not None or not trigger.is_at_rest:
                yield gauge, trigger

    def _each(self, lengths: bool | None = None) -> Iterator[tuple[Gauge, Trigger]]:
        """All gauges, or only those of lengths, or only those of velocities."""
        pairs = zip(self._gauges, self.state.triggers, strict=True)
        return (pair for pair in pairs if lengths != (pair[0].quantity == "velocity"))


def _filled(vectors: Floats) -> Floats:
    """Zero on an axis that is not measured, and NaN only for a point that is not seen."""
    known = np.isfinite(vectors)
    filled = np.where(known, vectors, 0.0)
    filled[~(known[:, 0] | known[:, 1] | known[:, 2])] = np.nan
    return filled
