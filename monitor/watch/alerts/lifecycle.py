"""The life of one alert. Every change of state is a row of `TRANSITIONS`."""

from typing import Literal, NamedTuple

from msgspec import Struct, field, structs

from monitor.values.alerts import AlertEvent, AlertState
from monitor.watch.hazards.conditions import Condition

Phase = Literal["new", "open", "acknowledged", "cleared"]
Cause = Literal["appears", "worsens", "spreads", "changes", "answered", "unanswered", "ends"]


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

    def follow(self, condition: Condition, time: float) -> list["Change"]:
        told, self.condition = self.condition, condition
        if condition.rank > told.rank:
            return [self.undergo("worsens", time)]
        if not told.covers(condition) or (condition.forecast and not told.forecast):
            return [self.undergo("spreads", time)]
        if (_gist(condition), condition.text) != (_gist(told), told.text):
            return [self.undergo("changes", time)]
        return []

    def reword(self, condition: Condition) -> None:
        """Take over another account of the same facts, which is no news to anybody."""
        if _gist(condition) == _gist(self.condition):
            self.condition = condition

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


def _gist(condition: Condition) -> object:
    return condition.level, condition.points, condition.forecast
