"""Reached trigger levels, gathered so that one place that moves is one alert."""

from collections.abc import Sequence, Set
from typing import NamedTuple

from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.values.times import readable_time, rfc3339
from monitor.watch.conditions import Condition
from monitor.watch.hazards import tuning
from monitor.watch.hazards.gauges import Gauge
from monitor.watch.hazards.places import Blocks, same_place
from monitor.watch.wording import counted, listed, millimetres


class Reach(NamedTuple):
    gauge: Gauge
    subject: tuple[str, ...]
    value: float


class Breach(Struct):
    since: float
    epoch: int
    points: set[str]
    condition: Condition | None = None


class LimitAlerts(Struct):
    open: list[Breach] = []

    def conditions(self) -> list[Condition]:
        return [breach.condition for breach in self.open if breach.condition]

    def assign(
        self,
        reaches: Sequence[Reach],
        time: float,
        epoch: int,
        blocks: Blocks,
        names: Sequence[str],
        positions: Floats,
    ) -> None:
        """A point joins the alert of its place, or one that has just begun."""
        placed = {name for breach in self.open for name in breach.points}
        for subject in (one.subject for one in reaches if not placed.issuperset(one.subject)):
            breach = next((one for one in self.open if epoch - one.epoch <= tuning.TOGETHER), None)
            # Finding a place takes a pass over the site, so not for thousands that have no choice.
            if any(one is not breach for one in self.open):
                near = same_place(subject[0], names, positions, blocks).union(subject)
                breach = next((one for one in self.open if not one.points.isdisjoint(near)), breach)
            if breach is None:
                self.open.append(breach := Breach(time, epoch, set()))
            breach.points |= set(subject) - placed
            placed.update(subject)
        involved = {name for reach in reaches for name in reach.subject}
        for breach in self.open:
            breach.points &= involved
        firsts = {reach.subject[0] for reach in reaches}
        self.open = [breach for breach in self.open if not breach.points.isdisjoint(firsts)]

    def retell(self, reaches: Sequence[Reach], lost: Set[str], settings: SiteSettings) -> None:
        for breach in self.open:
            own = [reach for reach in reaches if reach.subject[0] in breach.points]
            breach.condition = _condition(settings, breach.since, own, lost & breach.points)


def _condition(
    settings: SiteSettings, since: float, reaches: Sequence[Reach], lost: Set[str]
) -> Condition:
    gravest = sorted(reaches, key=lambda one: (-one.gauge.rank, -one.value / one.gauge.threshold))
    worst, told = gravest[0], set()
    by_gauge: dict[int, list[Reach]] = {}
    for reach in gravest:
        if (reach.subject, reach.gauge.quantity) not in told:
            told.add((reach.subject, reach.gauge.quantity))
            by_gauge.setdefault(id(reach.gauge), []).append(reach)
    level, described = worst.gauge.limit.level, [_described(own) for own in by_gauge.values()]
    at_top = sum(own[0].gauge.limit.level == level for own in by_gauge.values())
    limits = [reach.gauge.limit for reach in gravest]
    sentences = [f"Level {level} at {settings.name}: {'; '.join(described[:at_top])}."]
    sentences += dict.fromkeys(limit.instruction for limit in limits if limit.level == level)
    if lost:
        sentences.append(f"No longer seen: {listed(sorted(lost))}.")
    if milder := described[at_top:]:
        sentences.append(f"Also {'; '.join(milder)}.")
    sentences.append(f"Beyond a limit since {readable_time(since, settings.timezone)}.")
    at_level = sorted({n for r in reaches if r.gauge.rank == worst.gauge.rank for n in r.subject})
    return Condition(
        key=f"limit {rfc3339(since)}",
        kind="limit",
        level=level,
        points=tuple(sorted({name for reach in reaches for name in reach.subject})),
        headline=f"level {level}: {_named(worst)} of {_amount(worst.gauge, worst.value)} "
        f"at {counted(at_level)}",
        text=" ".join(filter(None, sentences)),
        size=worst.value / worst.gauge.threshold,
        gravest=tuple(at_level),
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
