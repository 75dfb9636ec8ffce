"""Whether a site's measurements keep coming, and on time: what only the clock can see.

It goes by when measurements arrive, not by their own time, so that sending history is no silence.
"""

import math
from collections.abc import Iterator, Mapping

from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.values.times import HOUR, readable_duration, readable_time
from monitor.watch.conditions import Condition
from monitor.watch.hazards.tuning import SILENT_EPOCHS

_SHORTEST_PATIENCE = 2.0


class SourceClock(Struct):
    """A clock has jumped back if its times go on from an earlier one, at the pace of real time.

    Late records and corrections also bring earlier times, but catch up or give way to new ones.
    """

    newest: float
    lag: float
    """With which the newest came."""
    jump: float = 0.0
    since: float = 0.0
    confirmed: bool = False

    def hear(self, time: float, now: float, cadence: float) -> None:
        jump, tolerance = now - time - self.lag, cadence / 2
        if jump < tolerance or (time > self.newest and not self.jump):
            self.newest, self.lag = max(time, self.newest), now - time
            self.jump, self.confirmed = 0.0, False
        elif not self.jump or abs(jump - self.jump) > tolerance:
            self.jump, self.since = jump * (time <= self.newest or self.confirmed), now
        elif now - self.since > 1.5 * cadence:
            self.confirmed = True


class Arrivals(Struct):
    heard: float | None = None
    """When a measurement last arrived."""
    newest: float | None = None
    """The time of the newest measurement."""
    cadence: float = 0.0
    last_gap: float = 0.0
    behind_since: float | None = None
    """Since when measurements arrive old, without catching up."""
    lag: float = 0.0
    overdue: bool = False
    """The site is silent or its data are old, whether or not people have been told yet."""
    clocks: dict[str, SourceClock] = {}

    def hear(self, newest: Mapping[str, float], now: float, settings: SiteSettings) -> None:
        """`newest` has the latest time that each source has just sent."""
        for source, time in newest.items():
            clock = self.clocks.setdefault(source, SourceClock(time, now - time))
            clock.hear(time, now, self.cadence or settings.epoch or HOUR)
        self.heard, self.newest = now, max(*newest.values(), self.newest or -math.inf)
        lag, patience = now - self.newest, self.patience(settings)
        if lag <= patience:
            self.behind_since = None
        elif self.behind_since is None or lag < self.lag - patience:
            self.behind_since, self.lag = now, lag

    def hear_old(self, source: str, time: float, now: float, settings: SiteSettings) -> None:
        """A record of a closed epoch is no sign of life, unless its clock has jumped back."""
        if clock := self.clocks.get(source):
            clock.hear(time, now, self.cadence or settings.epoch or HOUR)
            self.heard = now if clock.confirmed else self.heard

    def keep_pace(self, cadence: float, gap: float) -> None:
        """Rounds may be rarer than epochs. One long gap is an outage; two are the pace."""
        self.cadence = max(cadence, min(gap, self.last_gap))
        self.last_gap = gap

    def patience(self, settings: SiteSettings) -> float:
        cadence = self.cadence or settings.epoch or HOUR
        usual = max(SILENT_EPOCHS * cadence, cadence + settings.grace, _SHORTEST_PATIENCE)
        return settings.alarms.silent_after or usual

    def is_silent(self, settings: SiteSettings, now: float) -> bool:
        if self.heard is None:
            return False
        self.heard = min(self.heard, now)  # the clock was set back
        return now - self.heard > self.patience(settings)

    def is_stale(self, settings: SiteSettings, now: float) -> bool:
        """Old measurements say nothing of the present, however lately they arrived."""
        return self.newest is not None and now - self.newest > self.patience(settings)

    def conditions(self, settings: SiteSettings, now: float) -> Iterator[Condition]:
        if self.heard is None or self.newest is None:
            return
        site, jumped = settings.name, [name for name, one in self.clocks.items() if one.confirmed]
        for name in jumped:
            jump = readable_duration(self.clocks[name].jump)
            fact = f"At {site}, the clock of source {name} has jumped back by {jump}"
            fact += ", so that its records pass for old ones"
            yield _condition(f"the clock of source {name} has jumped back", fact, name)
        behind = self.heard - (self.behind_since or self.heard)
        if self.is_silent(settings, now):
            heard, own = (
                readable_time(t // 1, settings.timezone) for t in (self.heard, self.newest)
            )
            fact = f"Nothing has arrived from {site} since {heard}"
            yield _condition(
                "no measurements are coming in", f"{fact}; its newest measurement is of {own}"
            )
        elif behind > max(self.patience(settings), HOUR) and not jumped:
            fact = f"Measurements from {site} arrive {readable_duration(self.lag)} late"
            yield _condition("the analysis is late", fact)


def _condition(headline: str, fact: str, source: str | None = None) -> Condition:
    return Condition(
        key=f"clock {source}" if source else "arrivals",
        kind="no-data",
        level="warning",
        source=source,
        headline=headline,
        text=f"{fact}. Movement would go unnoticed: check the instruments, clocks and links.",
    )
