"""Reached trigger levels, gathered into events: one place that moves is one alert."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats
from monitor.values.times import readable_time, rfc3339
from monitor.watch.hazards.conditions import Condition
from monitor.watch.hazards.gauges import Gauge
from monitor.watch.wording import counted, listed, millimetres

_TOGETHER = 3
"""What reaches a level within so many epochs of an event's start belongs to it."""
_NEIGHBOURS = 8
_GROWN = 1.5


class Reach(NamedTuple):
    gauge: Gauge
    subject: tuple[str, ...]
    value: float
    lost: bool


class Breach(Struct):
    since: float
    epoch: int
    points: set[str]
    gist: list[str] = []
    told_excess: float = 0.0
    condition: Condition | None = None


class Breaches(Struct):
    open: list[Breach] = []

    def conditions(self) -> list[Condition]:
        return [breach.condition for breach in self.open if breach.condition]

    def assign(
        self,
        reaches: Sequence[Reach],
        time: float,
        epoch: int,
        blocks: Sequence[Sequence[str]],
        names: tuple[str, ...],
        positions: Floats,
    ) -> None:
        """A point joins the event of its block or of a neighbour, or one that has just begun."""
        involved = {name for reach in reaches for name in reach.subject}
        placed = {name for breach in self.open for name in breach.points}
        for reach in reaches:
            if placed.issuperset(reach.subject):
                continue
            kin = _kin(reach.subject, blocks, names, positions)
            related = (one for one in self.open if not one.points.isdisjoint(kin))
            recent = (one for one in self.open if epoch - one.epoch <= _TOGETHER)
            breach = next(related, None) or next(recent, None)
            if breach is None:
                breach = Breach(time, epoch, set())
                self.open.append(breach)
            breach.points |= set(reach.subject) - placed
            placed.update(reach.subject)
        for breach in self.open:
            breach.points &= involved
        firsts = {reach.subject[0] for reach in reaches}
        self.open = [breach for breach in self.open if not breach.points.isdisjoint(firsts)]

    def retell(self, reaches: Sequence[Reach], site: str) -> None:
        """An event is told again when its points or their levels change, or it has grown."""
        for breach in self.open:
            own = [reach for reach in reaches if reach.subject[0] in breach.points]
            gist = [f"{reach.gauge.key} {reach.subject}" for reach in own]
            excess = max(float(reach.value) / reach.gauge.threshold for reach in own)
            if gist != breach.gist or excess > _GROWN * breach.told_excess:
                breach.gist, breach.told_excess = gist, excess
                breach.condition = _condition(site, breach.since, own)


def _kin(
    subject: tuple[str, ...], blocks: Sequence[Sequence[str]], names: tuple[str, ...], at: Floats
) -> set[str]:
    places = np.nan_to_num(at)
    distances = np.linalg.norm(places - places[names.index(subject[0])], axis=1)
    near = {names[row] for row in distances.argsort()[: _NEIGHBOURS + 1]}
    return near.union(subject, *(block for block in blocks if subject[0] in block))


def _condition(site: str, since: float, reaches: Sequence[Reach]) -> Condition:
    gravest = sorted(reaches, key=lambda one: (-one.gauge.rank, -one.value / one.gauge.threshold))
    worst, told = gravest[0], set()
    by_gauge: dict[str, list[Reach]] = {}
    for reach in gravest:
        if (reach.subject, reach.gauge.quantity) not in told:
            told.add((reach.subject, reach.gauge.quantity))
            by_gauge.setdefault(reach.gauge.key, []).append(reach)
    level, points = worst.gauge.limit.level, tuple(sorted({n for r in reaches for n in r.subject}))
    top = [_described(own) for own in by_gauge.values() if own[0].gauge.limit.level == level]
    milder = [_described(own) for own in by_gauge.values()][len(top) :]
    limits = [reach.gauge.limit for reach in gravest]
    sentences = [f"Level {level} at {site}: {'; '.join(top)}."]
    sentences += dict.fromkeys(limit.instruction for limit in limits if limit.level == level)
    if lost := sorted({name for reach in reaches if reach.lost for name in reach.subject}):
        sentences.append(f"No longer seen: {listed(lost)}.")
    if milder:
        sentences.append(f"Also {'; '.join(milder)}.")
    sentences.append(f"Beyond a limit since {readable_time(since)}.")
    at_level = sorted({n for r in reaches if r.gauge.rank == worst.gauge.rank for n in r.subject})
    return Condition(
        key=f"limit {rfc3339(since)}",
        kind="limit",
        level=level,
        points=points,
        headline=f"level {level}: {_named(worst)} of {_amount(worst.gauge, worst.value)} "
        f"at {counted(at_level)}",
        text=" ".join(filter(None, sentences)),
        rank=worst.gauge.rank,
        urgent=any(reach.gauge.top for reach in reaches),
        recipients=tuple(dict.fromkeys(name for limit in limits for name in limit.recipients)),
    )


def _described(reaches: Sequence[Reach]) -> str:
    gauge, subjects = reaches[0].gauge, sorted(" to ".join(reach.subject) for reach in reaches)
    largest = "up to " * (len(reaches) > 1) + _amount(gauge, reaches[0].value)
    return (
        f"{_named(reaches[0])} of {largest} "
        f"at {listed(subjects)} ({gauge.limit.level}: {_amount(gauge, gauge.threshold)})"
    )


def _named(reach: Reach) -> str:
    return reach.gauge.quantity.replace("_", " ")


def _amount(gauge: Gauge, value: float) -> str:
    if gauge.quantity == "tilt":
        return f"1 in {1 / value:.0f}"
    return millimetres(value) + " a day" * (gauge.quantity == "velocity")
