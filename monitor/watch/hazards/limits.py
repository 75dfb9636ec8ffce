"""Trigger levels: which points have reached which, from the zero reading."""

import copy
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.watch.hazards import confirmation as witnesses
from monitor.watch.hazards.breaches import Breaches, Reach
from monitor.watch.hazards.conditions import Condition
from monitor.watch.hazards.confirmation import Shots
from monitor.watch.hazards.gauges import POINTS, Gauge, Reading, idle_gauges, lay_gauges
from monitor.watch.kinematics import Velocities

_CALM_SHOTS = 6
_JUMP = 3.0
"""A last shot this many times the top level needs no witness if the point is then lost."""
LOST_AFTER_JUMP = 2
_BEYOND_ACCEPTED = 0.25


class Trigger(Struct):
    """One gauge's state, for each of its subjects."""

    value: Floats
    """The last confirmed value of those that have reached the level; NaN for the others."""
    calm: Floats
    allowance: Floats
    """Added to the threshold where an operator has accepted a position beyond it."""

    @property
    def reached(self) -> Mask:
        reached: Mask = np.isfinite(self.value)
        return reached


class LimitMemory(Struct):
    shots: dict[str, Shots] = {}
    triggers: dict[str, Trigger] = {}
    breaches: Breaches = field(default_factory=Breaches)


class Limits:
    def __init__(self, settings: SiteSettings, memory: LimitMemory) -> None:
        self._settings, self.memory = settings, memory
        self._names: tuple[str, ...] = ()
        self._positions: Floats = np.zeros((0, 3))
        self._gauges: list[Gauge] = []

    def lay_out(self, names: tuple[str, ...], positions: Floats) -> None:
        memory, self._names, self._positions = self.memory, names, positions
        self._gauges = lay_gauges(self._settings, names, positions) if names else []
        triggers = {}
        for gauge in self._gauges:
            count = len(gauge.subjects)
            memory.shots.setdefault(gauge.family, Shots.empty()).widen(count)
            known = memory.triggers.get(gauge.key, Trigger(*np.zeros((3, 0))))
            more = (0, count - len(known.value))
            value = np.pad(known.value, more, constant_values=np.nan)
            triggers[gauge.key] = Trigger(
                value, np.pad(known.calm, more), np.pad(known.allowance, more)
            )
        memory.triggers = triggers

    def trial(self) -> "Limits":
        """A copy, on which shots can be tried out."""
        trial = copy.copy(self)
        trial.memory = copy.deepcopy(self.memory)
        return trial

    def warnings(self) -> tuple[str, ...]:
        return tuple(idle_gauges(self._gauges, self._settings, self._names, self._positions))

    @property
    def smallest_length(self) -> float:
        """No smaller movement in metres reaches any level."""
        return min((gauge.least_movement for gauge, _ in self._lengths()), default=np.inf)

    def last_shots(self) -> Floats | None:
        shots = self.memory.shots.get(POINTS)
        return shots.vectors[-1] if shots else None

    def suspects(self, displacement: Floats, sigma: Floats) -> bool:
        """Whether these shots lie beyond a level that has not been reached."""
        return any(
            self._over(gauge, trigger, gauge.read(displacement, sigma).vectors).any()
            for gauge, trigger in self._lengths()
        )

    def undecided(self) -> set[str]:
        """The points whose last shot awaits a witness."""
        return {
            name
            for gauge, trigger in self._lengths()
            for row in np.flatnonzero(
                self._over(gauge, trigger, self.memory.shots[gauge.family].vectors[-1])
            )
            for name in gauge.subjects[row]
        }

    def shoot(self, displacement: Floats, sigma: Floats, alone: Mask | None = None) -> None:
        """Take one shot of each point. Points that are `alone` neither have nor are witnesses."""
        readings: dict[str, Reading] = {}
        for gauge, trigger in self._lengths():
            shots = self.memory.shots[gauge.family]
            if gauge.family not in readings:
                readings[gauge.family] = gauge.read(displacement, sigma)
                shots.push(readings[gauge.family])
            now, threshold = readings[gauge.family], gauge.threshold + trigger.allowance
            value = gauge.measure(now.vectors)
            over = gauge.covered & (value > threshold)
            if over.any():
                confirmed = over & witnesses.by_own_shots(gauge, shots, threshold)
                if gauge.pairs is None and (new := over & ~confirmed & ~trigger.reached).any():
                    able = now.seen if alone is None else ~alone
                    confirmed |= over & witnesses.by_neighbours(
                        gauge, now, new, able, self._positions
                    )
                trigger.value[confirmed] = value[confirmed]
            if trigger.reached.any() or trigger.allowance.any():
                # Noise about the threshold must not clear and raise it by turns.
                noise = np.minimum(4 * gauge.noise(now), gauge.threshold / 2)
                margin = np.maximum(noise, gauge.threshold / 5)
                typical = gauge.measure(shots.typical.vectors)
                _settle(trigger, now.seen, ~over, typical < threshold - margin)
                trigger.allowance[typical < gauge.threshold - margin] = 0.0

    def count_misses(self, displacement: Floats, sigma: Floats) -> None:
        """At the close of an epoch."""
        for family, gauge in {gauge.family: gauge for gauge, _ in self._lengths()}.items():
            shots = self.memory.shots[family]
            shots.missed = (shots.missed + 1) * ~gauge.read(displacement, sigma).seen
            if (lost := shots.missed == LOST_AFTER_JUMP).any():
                self.lose(family, lost)

    def lose(self, family: str | None = None, lost: Mask | bool = True) -> None:
        """A prism that jumps and is then gone has most likely fallen with the ground."""
        for gauge, trigger in self._lengths():
            if gauge.top and family in (None, gauge.family):
                last = self.memory.shots[gauge.family].latest
                far = witnesses.beyond(gauge, last, _JUMP * gauge.threshold + trigger.allowance)
                fallen = lost & far & gauge.covered & ~trigger.reached
                trigger.value[fallen] = gauge.measure(last.vectors)[fallen]

    def clock(self, velocities: Velocities, seen: Mask) -> None:
        """A velocity trips a level when it is real, and above it by more than its own error."""
        for gauge in self._gauges:
            trigger = self.memory.triggers[gauge.key]
            if gauge.quantity == "velocity" and (velocities.moving | trigger.reached).any():
                reading = Reading.of(velocities.vector, velocities.sigma)
                speed, noise = gauge.measure(reading.vectors), gauge.noise(reading)
                over = seen & gauge.covered & velocities.moving & (speed - noise > gauge.threshold)
                trigger.value[over] = speed[over]
                slow = speed + noise < 0.8 * gauge.threshold
                _settle(trigger, seen, slow, slow)

    def accept(self, points: Sequence[str]) -> None:
        """The levels reached trip again on further movement; higher ones count from zero still."""
        for gauge, trigger in self._lengths():
            shots = self.memory.shots[gauge.family]
            chosen = _involving(gauge, points) & trigger.reached
            further = np.maximum(_BEYOND_ACCEPTED * gauge.threshold, 5 * gauge.noise(shots.latest))
            trigger.allowance[chosen] = (trigger.value + further - gauge.threshold)[chosen]
            trigger.value[chosen] = np.nan

    def forget(self, points: Sequence[str], levels_too: bool) -> None:
        for gauge in self._gauges:
            chosen = _involving(gauge, points)
            self.memory.shots[gauge.family].vectors[:, chosen] = np.nan
            if levels_too:
                self.memory.triggers[gauge.key].value[chosen] = np.nan

    def reaches(self) -> list[Reach]:
        reaches = []
        for gauge in self._gauges:
            trigger, missed = (
                self.memory.triggers[gauge.key],
                self.memory.shots[gauge.family].missed,
            )
            reaches += [
                Reach(
                    gauge, gauge.subjects[row], trigger.value[row], missed[row] >= LOST_AFTER_JUMP
                )
                for row in np.flatnonzero(trigger.reached)
            ]
        return reaches

    def tell(self, time: float, blocks: Sequence[Sequence[str]], epochs: int) -> list[Condition]:
        breaches = self.memory.breaches
        if (reaches := self.reaches()) or breaches.open:
            breaches.assign(reaches, time, epochs, blocks, self._names, self._positions)
            breaches.retell(reaches, self._settings.name)
        return breaches.conditions()

    def _lengths(self) -> Iterator[tuple[Gauge, Trigger]]:
        for gauge in self._gauges:
            if gauge.quantity != "velocity":
                yield gauge, self.memory.triggers[gauge.key]

    @staticmethod
    def _over(gauge: Gauge, trigger: Trigger, vectors: Floats) -> Mask:
        over: Mask = gauge.measure(vectors) > gauge.threshold + trigger.allowance
        return over & gauge.covered & ~trigger.reached


def _settle(trigger: Trigger, seen: Mask, within: Mask, well_within: Mask) -> None:
    """Only shots count towards clearing, so that missing data never does."""
    trigger.calm = np.where(seen, (trigger.calm + 1) * (within & trigger.reached), trigger.calm)
    trigger.value[seen & well_within & (trigger.calm >= _CALM_SHOTS)] = np.nan


def _involving(gauge: Gauge, points: Sequence[str]) -> Mask:
    chosen = set(points)
    return np.array([not chosen.isdisjoint(subject) for subject in gauge.subjects], dtype=bool)
