"""What operators do to a site. Each action is journaled, so that a replay repeats it."""

from typing import Literal

from msgspec import Struct

from monitor.values.alerts import AlertKind
from monitor.values.times import readable_time

ActionKind = Literal[
    "acknowledge",  # `alert`
    "silence",  # until `until`; one in the past ends a silence
    "accept",  # the new position of `points`, or of the points of `alert`
    "replace",  # the prisms of `points`: their history goes on without a jump
    "add",  # `points`, which were retired or are new
    "retire",  # `points`
    "move-instrument",  # `source`
    "new-reference",
    "note",  # an entry of the diary: `why` is its text, and `effective` the time that it is about
]
NOT_FOR_THE_ANALYSIS = ("acknowledge", "silence", "note")
BACKDATABLE = ("replace", "move-instrument")
"""Work on site that is often recorded only after its jump was seen."""
_MOST_NAMES = 20


class Action(Struct, frozen=True, omit_defaults=True, kw_only=True, tag="action"):
    kind: ActionKind
    time: float
    """When the operator acted, by the clock."""
    effective: float
    """Where it falls among the data: before the first epoch that starts at or after this."""
    who: str
    why: str = ""
    alert: str | None = None
    alert_kind: AlertKind | None = None
    """With `points` and `source`, it describes `alert` to a replay that has other ids."""
    points: tuple[str, ...] = ()
    source: str | None = None
    until: float | None = None


def deed(action: Action, zone: str = "UTC") -> str:
    """What was done, as it follows the operator's name: `replaced the prism of P7`."""
    points, until = ", ".join(action.points[:_MOST_NAMES]), action.until or 0.0
    if len(action.points) > _MOST_NAMES:
        points += f" and {len(action.points) - _MOST_NAMES:,} more"
    return {
        "acknowledge": f"acknowledged alert {action.alert}",
        "silence": f"silenced notifications until {readable_time(until, zone)}"
        if until > action.time
        else "ended the silence",
        "accept": f"accepted the new position of {points}" if points else "accepted it",
        "replace": f"replaced the prism of {points}",
        "retire": f"retired {points}",
        "add": f"added {points}",
        "move-instrument": f"recorded that {action.source} was moved",
        "new-reference": "started a new reference",
        "note": "wrote in the diary",
    }[action.kind]


def one_line(text: str) -> str:
    """An operator's name or comment, fit for a log line and a terminal."""
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())
