"""The moments that are marked on charts: entries of the diary, and alerts of movement."""

from collections.abc import Collection, Iterable

from monitor.figures.chart import Flag
from monitor.figures.stories import kind_label
from monitor.values.alerts import MOVEMENT, AlertEvent
from monitor.values.diary import DiaryEntry


def flags_of(
    diary: Iterable[DiaryEntry], events: Iterable[AlertEvent], points: Collection[str] | None = None
) -> list[Flag]:
    """All, or those that concern these points. An alert stands where it first named one of them."""
    chosen = set(points or ())
    first: dict[str, AlertEvent] = {}
    for event in events:
        if event.kind in MOVEMENT and (points is None or not chosen.isdisjoint(event.points)):
            first.setdefault(event.id, event)
    return [
        *(Flag(one.time, one.text) for one in diary if points is None or one.concerns([*chosen])),
        *(Flag(one.time, f"{kind_label(one.kind)} alert", "alert") for one in first.values()),
    ]
