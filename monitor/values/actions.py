"""What operators do to a site. Each action is journaled, so that a replay repeats it."""

from typing import Literal

from msgspec import Struct

from monitor.values.alerts import AlertKind

ActionKind = Literal[
    "acknowledge",  # `alert`
    "silence",  # until `until`; one in the past ends a silence
    "accept",  # the new position of `points`, or of the points of `alert`
    "replace",  # the prisms of `points`: their history goes on without a jump
    "add",  # `points`, which were retired or are new
    "retire",  # `points`
    "move-instrument",  # `source`
    "new-reference",
]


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


def one_line(text: str) -> str:
    """An operator's name or comment, fit for a log line and a terminal."""
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())
