"""Whether a site's measurements keep coming: the blindness that only a clock can see.

It goes by when measurements arrive, not by their own time, so that sending history is no silence.
"""

import math

from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.values.times import HOUR, readable_duration, readable_time
from monitor.watch.hazards.conditions import Condition

SILENT_EPOCHS = 3
_SHORTEST_PATIENCE = 2.0


class Pulse(Struct):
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

    def hear(self, newest: float, now: float, patience: float) -> None:
        self.heard = now
        self.newest = max(newest, self.newest or -math.inf)
        lag = now - self.newest
        if lag <= patience:
            self.behind_since = None
        elif self.behind_since is None or lag < self.lag - patience:
            self.behind_since, self.lag = now, lag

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

    def conditions(self, settings: SiteSettings, now: float) -> list[Condition]:
        if self.heard is None or self.newest is None:
            return []
        if self.is_silent(settings, now):
            headline = "no measurements are coming in"
            fact = (
                f"Nothing has arrived from {settings.name} since {readable_time(self.heard)}; its "
                f"newest measurement is of {readable_time(self.newest)}"
            )
        elif self._is_late(settings):
            headline = "the analysis is late"
            fact = f"Measurements from {settings.name} arrive {readable_duration(self.lag)} late"
        else:
            return []
        text = f"{fact}. Movement would go unnoticed: check the instruments, clocks and links."
        return [
            Condition(key="pulse", kind="no-data", level="warning", headline=headline, text=text)
        ]

    def _is_late(self, settings: SiteSettings) -> bool:
        if self.behind_since is None or self.heard is None:
            return False
        return self.heard - self.behind_since > max(self.patience(settings), HOUR)
