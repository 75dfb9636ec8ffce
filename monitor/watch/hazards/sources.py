"""What each instrument delivers: whether it is silent or frozen, and which points it misses.

Absence is counted in the epochs that did come, so a replay sees it too.
"""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from operator import attrgetter

from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.values.alerts import INFORMATION
from monitor.values.measurements import Measurement, Record
from monitor.values.times import readable_time
from monitor.watch.conditions import Condition
from monitor.watch.hazards import tuning
from monitor.watch.wording import listed

_PLACE = attrgetter("x", "y", "z")
_CHECK = "Movement there would go unnoticed: check the instrument and its link."


class Source(Struct):
    latest: dict[str, Record] = {}
    """By point."""
    absent: int = 0
    gaps: list[int] = []
    """The last two, in epochs."""
    silent: bool = False
    receiver: bool = False
    """It solves its points from satellites, rather than aim at them."""
    repeats: int = 0
    """The epochs in a row that have only repeated values."""
    frozen: bool = False
    epochs: int = 0
    varied: int = 0
    """In how many of those epochs its values have changed."""
    changed: float = 0.0
    missed: dict[str, int] = {}
    """In how many of its rounds in a row it has missed a point that another source saw."""

    def take(self, time: float, records: Sequence[Record]) -> Set[str]:
        self.epochs += 1
        if self.latest:
            self.gaps = [*self.gaps[-1:], self.absent]
        known, newest = self.latest, {one.point: one for one in records}
        if len(records) > len(newest):
            newest = {one.point: one for one in sorted(records, key=attrgetter("time"))}
        if all(one.point in known and _PLACE(one) == _PLACE(known[one.point]) for one in records):
            values = sum(3 - _PLACE(one).count(None) for one in newest.values())
            self.repeats += 1
            self.frozen |= self._is_frozen(values)
        else:
            self.repeats, self.frozen, self.changed, self.varied = 0, False, time, self.varied + 1
        known.update(newest)
        self.absent, self.receiver = 0, is_receiver(records, len(newest))
        return newest.keys()

    def _is_frozen(self, values: int) -> bool:
        earlier = self.epochs - self.repeats
        chance = ((earlier - self.varied + 1) / (earlier + 1)) ** self.repeats
        unusual = chance < tuning.FROZEN_BY_CHANCE or 2 * values >= tuning.FROZEN_VALUES
        lasting = self.repeats >= tuning.SILENT_EPOCHS
        return unusual and lasting and self.repeats * values >= tuning.FROZEN_VALUES


class Sources(Struct):
    known: dict[str, Source] = {}
    dismissed: set[str] = set()

    def step(
        self,
        time: float,
        delivered: Mapping[str, Sequence[Record]],
        settings: SiteSettings,
        cadence: float,
    ) -> None:
        self.dismissed -= delivered.keys()
        for name in (*settings.sources, *delivered):
            if name not in self.known and name not in self.dismissed:
                self.known[name] = Source()
        patience, seen = settings.alarms.silent_after, {}
        for name, source in self.known.items():
            source.absent += 1
            if name in delivered:
                seen[name] = source.take(time, delivered[name])
            usual = tuning.SILENT_EPOCHS * min(source.gaps) if source.gaps else tuning.UNKNOWN_PACE
            source.silent = source.absent >= (math.ceil(patience / cadence) if patience else usual)
        anywhere = set().union(*seen.values()) if len(seen) > 1 else set()
        for name, own in seen.items():
            source = self.known[name]
            source.missed = {point: n for point, n in source.missed.items() if point not in own}
            for point in sorted((anywhere - own) & source.latest.keys()) if anywhere else ():
                source.missed[point] = source.missed.get(point, 0) + 1

    def without_frozen(self, measurements: list[Measurement]) -> list[Measurement]:
        """The same noise again and again would pass for a displacement."""
        repeated = {
            (name, point, _PLACE(record))
            for name, source in self.known.items()
            if source.frozen and source.varied > tuning.VARIED_EPOCHS
            for point, record in source.latest.items()
        }
        if not repeated:
            return measurements
        return [
            one
            for one in measurements
            if not (isinstance(one, Record) and (one.source, one.point, _PLACE(one)) in repeated)
        ]

    def is_due(self, point: str) -> bool:
        """Whether a source of this point has delivered in the last epoch."""
        return any(point in one.latest and not one.absent for one in self.known.values())

    def last_seen(self, point: str) -> float:
        return max(one.latest[point].time for one in self.known.values() if point in one.latest)

    def dismiss(self, name: str) -> None:
        """A silent source is not expected until it reports again, nor are the points it misses."""
        if source := self.known.get(name):
            source.latest = {p: one for p, one in source.latest.items() if p not in source.missed}
            source.missed = {}
            if source.silent:
                del self.known[name]
                self.dismissed.add(name)

    def conditions(self, settings: SiteSettings, retired: Set[str]) -> Iterator[Condition]:
        for name, source in self.known.items():
            if source.silent or source.frozen or source.missed:
                yield from _condition(name, source, settings, retired)


def is_receiver(records: Sequence[Record], points: int) -> bool:
    """By the quality of a fix, or by solutions that stream in."""
    if (shots := len(records) / points) < tuning.STREAM_SHOTS:
        return records[0].quality is not None
    times = [one.time for one in records]
    return (max(times) - min(times)) / shots <= tuning.STREAM_SPACING


def _condition(
    name: str, source: Source, settings: SiteSettings, retired: Set[str]
) -> Iterator[Condition]:
    points, zone, level = sorted(source.latest.keys() - retired), settings.timezone, "warning"
    if not source.latest:
        state, fact = "silent", f"is configured but has sent nothing. {_CHECK}"
    elif source.silent:
        since = readable_time(max(one.time for one in source.latest.values()) // 1, zone)
        state, fact = "silent", f"has sent nothing since {since}, for {listed(points)}. {_CHECK}"
    elif source.frozen:
        since = readable_time(source.changed, zone)
        state = "frozen"
        fact = f"is frozen: it has repeated its values of {since}, for {listed(points)}. {_CHECK}"
    else:
        points = [point for point in points if source.missed.get(point, 0) >= tuning.LOST]
        state, level = "missing points that another sees", INFORMATION
        fact = f"no longer sees {listed(points)}, which another source still does. Check the sight."
    if points or not source.latest:
        yield Condition(
            key=f"{state.split()[0]} {name}",
            kind="no-data",
            level=level,
            points=tuple(points),
            source=name,
            headline=f"source {name} is {state}",
            text=f"At {settings.name}, source {name} {fact}",
            rank=-(level == INFORMATION),
        )
