"""Each alert from its raising to its end, and who answered it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from monitor.values.alerts import AlertEvent

KINDS = {
    "deformation": "Movement",
    "limit": "Trigger level",
    "acceleration": "Acceleration",
    "instrument": "Instrument moved",
    "baseline": "Moving baseline",
    "no-data": "No data",
    "system": "Monitor fault",
}


def kind_label(kind: str) -> str:
    return KINDS.get(kind, kind)


@dataclass
class Story:
    raised: AlertEvent
    latest: AlertEvent
    """The last word on what was wrong."""
    answers: list[AlertEvent] = field(default_factory=list)
    cleared: AlertEvent | None = None

    @property
    def label(self) -> str:
        return kind_label(self.raised.kind)

    def is_open_at(self, time: float) -> bool:
        return self.cleared is None or self.cleared.time >= time


def stories(events: Iterable[AlertEvent], until: float = math.inf) -> list[Story]:
    """The alerts raised before a time, as they then stood, but with later answers and endings."""
    found: dict[str, Story] = {}
    for event in sorted(events, key=lambda event: event.state != "raised"):
        story = found.setdefault(event.id, Story(event, event))
        if event.state == "acknowledged":
            story.answers.append(event)
        elif event.state == "cleared":
            story.cleared = event
        elif event.time < until:
            story.latest = event
    return [story for story in found.values() if story.raised.time < until]
