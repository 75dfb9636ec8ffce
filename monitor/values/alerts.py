"""Alerts as the outside sees them: their changes, and the messages that go to people."""

from typing import Any, Literal

from msgspec import Struct

from monitor.values.times import rfc3339

AlertKind = Literal[
    "deformation", "limit", "acceleration", "instrument", "baseline", "no-data", "system"
]
AlertState = Literal["raised", "updated", "escalated", "acknowledged", "cleared"]

MOVEMENT = ("deformation", "limit", "acceleration")
POSSIBLE_MOVEMENT = ("instrument", "baseline")
"""Something moved, but the tests cannot say that the ground has left a sound reference."""
BLINDNESS = ("no-data", "system")
INFORMATION = "information"
"""The level of an alert that calls for no action at once, and leaves nothing unwatched."""
_WATCHED_DESPITE = ("influxdb", "notify", "session", "space")
"""The faults during which every measurement is still tested."""


class Forecast(Struct, frozen=True):
    """The time of failure by inverse velocity, with its interval."""

    time: float
    earliest: float
    latest: float


class AlertEvent(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """One change of one alert."""

    site: str
    id: str
    time: float
    kind: AlertKind
    state: AlertState
    level: str
    points: tuple[str, ...]
    text: str
    forecast: Forecast | None = None
    who: str | None = None
    """The operator, where one caused the change."""

    def to_dict(self) -> dict[str, Any]:
        """The `alert` event of the API and of `replay --json`."""
        event: dict[str, Any] = {
            "event": "alert",
            "site": self.site,
            "id": self.id,
            "time": rfc3339(self.time),
            "kind": self.kind,
            "state": self.state,
            "level": self.level,
            "points": list(self.points),
            "text": self.text,
        }
        if self.forecast:
            event["forecast"] = {
                name: rfc3339(round(getattr(self.forecast, name)))
                for name in Forecast.__struct_fields__
            }
        if self.who:
            event["who"] = self.who
        return event


class OpenAlert(Struct, frozen=True, kw_only=True):
    """An alert that has not cleared, as status displays need it."""

    latest: AlertEvent
    raised: float
    acknowledged_by: str | None = None
    urgent: bool = False
    """The top trigger level, acceleration, or a point lost while moving: no silence mutes it."""
    headline: str = ""
    fault: str | None = None
    """Which of the monitor's own faults a `system` alert is about."""

    @property
    def blinds(self) -> bool:
        """Whether movement could go unnoticed because of it."""
        topic = (self.fault or "").partition(" ")[0]
        watched = topic in _WATCHED_DESPITE or self.latest.level == INFORMATION
        return self.latest.kind in BLINDNESS and not watched


class Reanalysis(Struct, frozen=True):
    """How far a site's history has been analysed again. Till then only trigger levels hold."""

    share: float
    """From 0 to 1."""
    seconds_left: float | None
    reached: float
    """The time of the latest epoch that is done."""


class SiteStatus(Struct, frozen=True, kw_only=True):
    """A site at a glance. Whoever shows it must also judge whether it is still fresh."""

    site: str
    state: Literal["waiting", "baseline", "clear", "blind", "moving"]
    newest_epoch: float | None = None
    newest_record: float | None = None
    baseline_epochs: int = 0
    """How many of the epochs that form the reference have come."""
    alerts: tuple[OpenAlert, ...] = ()
    silenced_until: float | None = None
    blind: bool = False
    """Movement could go unnoticed. Unlike `state`, it also says so while the site is moving."""
    level: str | None = None
    """The highest trigger level that is reached."""
    reanalysis: Reanalysis | None = None


class Notice(Struct, frozen=True, kw_only=True):
    """A message for people. Not every change of an alert is worth one."""

    alert: AlertEvent
    title: str
    body: str
    recipients: tuple[str, ...] = ()
    """Names of `[[notify]]` targets that get it besides the site's general ones."""
    others: tuple[str, ...] = ()
    """The ids of further alerts that a summary tells of."""
