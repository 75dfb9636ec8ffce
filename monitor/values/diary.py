"""A site's diary: what people wrote down, and the work that they recorded on its points."""

from collections.abc import Collection

from msgspec import Struct

from monitor.values.actions import BACKDATABLE, Action, ActionKind, deed


class DiaryEntry(Struct, frozen=True, kw_only=True):
    time: float
    """When it happened."""
    written: float
    kind: ActionKind
    text: str
    who: str
    points: tuple[str, ...] = ()
    """Empty where it concerns the whole site."""

    def concerns(self, points: Collection[str]) -> bool:
        return not self.points or any(point in points for point in self.points)


def diary_entry(action: Action) -> DiaryEntry | None:
    """None for an action that only answers an alert or holds back notifications."""
    if action.kind in ("acknowledge", "silence"):
        return None
    if action.kind == "note":
        time, text = action.effective, action.why
    else:
        done = deed(action)
        time = (action.effective if action.kind in BACKDATABLE else 0.0) or action.time
        text = done[0].upper() + done[1:] + (f": {action.why}" if action.why else "")
    return DiaryEntry(
        time=time,
        written=action.time,
        kind=action.kind,
        text=text,
        who=action.who,
        points=action.points,
    )
