"""The life of one alert. Every change of state is a row of `TRANSITIONS`."""

from typing import Literal, NamedTuple

from msgspec import Struct, field, structs

from monitor.values.alerts import AlertEvent, AlertState, Forecast
from monitor.watch.conditions import Condition

Phase = Literal["new", "open", "acknowledged", "cleared"]
Cause = Literal["appears", "worsens", "spreads", "changes", "answered", "unanswered", "ends"]

_FORECAST_MOVED = 0.25
"""The share of the time left by which a forecast must move to be told again."""


class Transition(NamedTuple):
    phase: Phase
    event: AlertState
    pressing: bool
    """People hear of it at once; other changes wait for the throttle."""


# An acknowledgement answers what was known then, so a higher level or a further point voids it.
TRANSITIONS: dict[tuple[Phase, Cause], Transition] = {
    ("new", "appears"): Transition("open", "raised", pressing=True),
    ("open", "worsens"): Transition("open", "escalated", pressing=True),
    ("open", "spreads"): Transition("open", "updated", pressing=True),
    ("open", "changes"): Transition("open", "updated", pressing=False),
    ("open", "unanswered"): Transition("open", "escalated", pressing=True),
    ("open", "answered"): Transition("acknowledged", "acknowledged", pressing=True),
    ("open", "ends"): Transition("cleared", "cleared", pressing=True),
    ("acknowledged", "worsens"): Transition("open", "escalated", pressing=True),
    ("acknowledged", "spreads"): Transition("open", "updated", pressing=True),
    ("acknowledged", "changes"): Transition("acknowledged", "updated", pressing=False),
    ("acknowledged", "answered"): Transition("acknowledged", "acknowledged", pressing=True),
    ("acknowledged", "ends"): Transition("cleared", "cleared", pressing=True),
}


class Post(Struct):
    """What people have been sent about an alert. Its times are the clock's."""

    sent: float | None = None
    owed: Literal["nothing", "update", "news"] = "nothing"
    unanswered_since: float | None = None
    escalated: bool = False
    recipients: tuple[str, ...] = ()
    """Whoever has heard of an alert also hears how it goes on."""


class Alert(Struct):
    origin: str
    """Which part of the watch reports on it, and so may clear it."""
    condition: Condition
    latest: AlertEvent
    raised: float
    phase: Phase = "new"
    acknowledged_by: str | None = None
    ahead_of: float | None = None
    """The epoch from whose first records it was told, until closed epochs bear it out."""
    post: Post = field(default_factory=Post)

    @property
    def is_open(self) -> bool:
        return self.phase != "cleared"

    def follow(self, condition: Condition, time: float, asked: bool = False) -> list["Change"]:
        """The alert stays as it was told, unless there is news or an operator has `asked`."""
        told = self.condition
        cause = _news(told, condition, time)
        if cause is None and not (asked and condition.points != told.points):
            if condition.key != told.key:
                self.condition = structs.replace(told, key=condition.key)
            return []
        self.condition = condition
        return [self.undergo(cause or "changes", time)]

    def reword(self, condition: Condition) -> None:
        """Take over another account of the same facts, which is no news to anybody."""
        if _gist(condition) == _gist(self.condition):
            self.condition = structs.replace(condition, size=self.condition.size)

    def undergo(
        self, cause: Cause, time: float, note: str = "", who: str | None = None
    ) -> "Change":
        self.phase, state, pressing = TRANSITIONS[self.phase, cause]
        if cause == "answered":
            self.acknowledged_by = who
        elif self.phase == "open":
            self.acknowledged_by = None
        event = structs.replace(
            self.latest,
            time=time,
            state=state,
            level=self.condition.level,
            points=self.condition.points,
            text=f"{note} {self.condition.text}".lstrip(),
            forecast=self.condition.forecast,
            who=who,
        )
        if cause != "answered":
            self.latest = event
        return Change(self, event, pressing)


class Change(NamedTuple):
    alert: Alert
    event: AlertEvent
    pressing: bool


def _news(told: Condition, now: Condition, time: float) -> Cause | None:
    """What has changed enough to change a decision."""
    if now.rank > told.rank:
        return "worsens"
    further = not told.covers(now) or not set(told.recipients).issuperset(now.recipients)
    if further or (now.forecast and not told.forecast):
        return "spreads"
    doubled = now.size >= 2 * told.size > 0
    halved = 0 < 2 * len(now.points) <= len(told.points)
    if (
        doubled
        or halved
        or now.level != told.level
        or _has_moved(told.forecast, now.forecast, time)
    ):
        return "changes"
    return None


def _has_moved(told: Forecast | None, now: Forecast | None, time: float) -> bool:
    """Sooner or narrower is told at once. Later waits until the told forecast has grown old."""
    if told is None or now is None:
        return told is not now
    enough = _FORECAST_MOVED * (told.time - time)
    narrower = told.latest - now.latest > (told.latest - time) / 3
    overdue = time > (told.earliest + told.time) / 2 or now.time > told.latest
    return told.time - now.time > enough or narrower or (overdue and now.time - told.time > enough)


def _gist(condition: Condition) -> object:
    return condition.level, condition.points, condition.forecast
