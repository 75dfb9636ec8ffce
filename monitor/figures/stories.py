"""Each alert from its raising to its end, and who answered it."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.figures.words import to_the_minute
from monitor.values.alerts import AlertEvent
from monitor.values.deliveries import Delivery

KINDS = {
    "deformation": "Movement",
    "limit": "Trigger level",
    "acceleration": "Acceleration",
    "instrument": "Instrument moved",
    "baseline": "Moving baseline",
    "no-data": "No data",
    "system": "Monitor fault",
}
_REMARKS = ("acknowledged", "cleared")
_AT_A_TIME = re.compile(r" at \d{4}-\d\d-\d\d [\d:]+ [A-Za-z]+([+-]\d\d:\d\d)?")


def kind_label(kind: str) -> str:
    return KINDS.get(kind, kind)


class Step(NamedTuple):
    time: float
    text: str


class Recipient(NamedTuple):
    name: str
    told: list[float]
    """When the notices that got through were delivered."""
    undelivered: Delivery | None
    """The newest notice, if it has not got through."""


def recipients(deliveries: Iterable[Delivery]) -> list[Recipient]:
    """How it stands with each recipient of an alert, from its deliveries in order of age."""
    found: dict[str, Recipient] = {}
    for one in deliveries:
        before = found.get(one.recipient, Recipient(one.recipient, [], None))
        told = [*before.told, one.delivered] if one.delivered else before.told
        undelivered = None if one.outcome == "delivered" else one
        found[one.recipient] = Recipient(one.recipient, told, undelivered)
    return list(found.values())


@dataclass
class Story:
    raised: AlertEvent
    latest: AlertEvent
    """The last word on what was wrong."""
    events: list[AlertEvent] = field(default_factory=list)

    @property
    def label(self) -> str:
        return kind_label(self.raised.kind)

    @property
    def is_answered(self) -> bool:
        return any(event.state == "acknowledged" for event in self.events)

    @property
    def cleared(self) -> float:
        return next((event.time for event in self.events if event.state == "cleared"), math.inf)

    @property
    def is_open(self) -> bool:
        return self.cleared == math.inf

    def steps(self, zone: str) -> list[Step]:
        """Its raising, its levels and forecasts, each answer, the time of its text, and its end."""
        steps, before = [], None
        for event in self.events:
            if event.state in _REMARKS:
                text = self._remark(event)
            else:
                text = " ".join(_changes(before, event, zone))
                if not text and event is self.latest:
                    text = "Last updated."
                before = event
            if text:
                steps.append(Step(event.time, text))
        return steps

    def _remark(self, event: AlertEvent) -> str:
        """An answer or an ending, without the alert's own text, which it repeats."""
        told = (one.text for one in self.events if one.state not in _REMARKS)
        remark = min(map(event.text.removesuffix, told), key=len, default=event.text)
        return _AT_A_TIME.sub("", remark.strip().removesuffix("It was:"), count=1).strip()


def _changes(before: AlertEvent | None, event: AlertEvent, zone: str) -> Iterator[str]:
    if before is None:
        yield f"Raised as {event.level}."
    elif event.level != before.level:
        yield f"Became {event.level}."
    had_forecast = before and before.forecast
    if event.forecast and not had_forecast:
        yield f"Failure was forecast for {to_the_minute(event.forecast.time, zone)}."
    elif had_forecast and not event.forecast:
        yield "The forecast was withdrawn."


def stories(events: Iterable[AlertEvent], until: float = math.inf) -> list[Story]:
    """The alerts raised before a time, as they then stood, but with later answers and endings."""
    found: dict[str, Story] = {}
    for event in sorted(events, key=lambda event: event.state != "raised"):
        story = found.setdefault(event.id, Story(event, event))
        story.events.append(event)
        if event.state not in _REMARKS and event.time < until:
            story.latest = event
    return [story for story in found.values() if story.raised.time < until]
