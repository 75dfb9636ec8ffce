"""The alert book: what people have been told. A revision rewrites results, but never this."""

import hashlib
from collections.abc import Sequence
from itertools import count

from msgspec import Struct, structs

from monitor.errors import InputError
from monitor.values.actions import Action
from monitor.values.alerts import AlertEvent, AlertState, Notice, OpenAlert
from monitor.values.times import readable_time
from monitor.watch.conditions import Condition

News = list[AlertEvent | Notice]


class Entry(Struct):
    origin: str
    """Which part of the watch reports on it, and so may clear it."""
    condition: Condition
    latest: AlertEvent
    raised: float
    cleared: float | None = None
    acknowledged_by: str | None = None


class AlertBook(Struct):
    site: str
    entries: list[Entry] = []

    def open_alerts(self) -> tuple[OpenAlert, ...]:
        return tuple(
            OpenAlert(latest=one.latest, raised=one.raised, acknowledged_by=one.acknowledged_by)
            for one in self.entries
            if one.cleared is None
        )

    def find(self, alert: str | None) -> Entry:
        for entry in self.entries:
            if entry.latest.id == alert and entry.cleared is None:
                return entry
        raise InputError(f"{self.site} has no open alert {alert!r}: `deformon status` lists them")

    def observe(self, origin: str, time: float, conditions: Sequence[Condition], why: str) -> News:
        """Bring the open alerts of one origin in line with its conditions; `why` clears."""
        news: News = []
        unmatched = {
            e.condition.key: e for e in self.entries if (e.origin, e.cleared) == (origin, None)
        }
        for condition in conditions:
            entry = unmatched.pop(condition.key, None)
            if entry is None:
                news += self._raise(origin, time, condition)
            elif entry.condition.text != condition.text:
                entry.condition = condition
                news += self._tell(entry, time, "updated", condition.text)
        for entry in unmatched.values():
            entry.cleared = time
            text = f"Cleared at {readable_time(time)}: {why}. It was: {entry.condition.text}"
            news += self._tell(entry, time, "cleared", text)
        return news

    def reconsider(self, origin: str, time: float, conditions: Sequence[Condition]) -> News:
        """Match a revised epoch's conditions to what was told, and raise only what was not."""
        news: News = []
        keys = {condition.key for condition in conditions}
        for condition in conditions:
            told = [
                entry
                for entry in self.entries
                if entry.origin == origin and (entry.cleared is None or entry.cleared >= time)
            ]
            if any(entry.condition.key == condition.key for entry in self.entries):
                continue
            for entry in told:
                if entry.condition.key not in keys and _same_event(entry.condition, condition):
                    entry.condition = structs.replace(entry.condition, key=condition.key)
                    break
            else:
                news += self._raise(origin, time, condition)
        return news

    def acknowledge(self, action: Action) -> News:
        entry = self.find(action.alert)
        entry.acknowledged_by = action.who
        text = f"Acknowledged by {action.who}: {action.why}".removesuffix(": ")
        event = structs.replace(
            entry.latest, time=action.time, state="acknowledged", text=text, who=action.who
        )
        return [event]

    def forget(self, before: float) -> None:
        self.entries = [e for e in self.entries if e.cleared is None or e.cleared >= before]

    def _raise(self, origin: str, time: float, condition: Condition) -> News:
        taken = {entry.latest.id for entry in self.entries}
        ids = (
            hashlib.sha256(f"{self.site} {condition.kind} {time} {number}".encode()).hexdigest()[:8]
            for number in count()
        )
        event = AlertEvent(
            site=self.site,
            id=next(candidate for candidate in ids if candidate not in taken),
            time=time,
            kind=condition.kind,
            state="raised",
            level=condition.level,
            points=condition.points,
            text=condition.text,
        )
        self.entries.append(Entry(origin, condition, event, raised=time))
        return self._tell(self.entries[-1], time, "raised", condition.text)

    def _tell(self, entry: Entry, time: float, state: AlertState, text: str) -> News:
        condition = entry.condition
        entry.latest = event = structs.replace(
            entry.latest,
            time=time,
            state=state,
            level=condition.level,
            points=condition.points,
            text=text,
        )
        prefix = "" if state == "raised" else f"{state}: "
        return [
            event,
            Notice(alert=event, title=f"{self.site}: {prefix}{condition.headline}", body=text),
        ]


def _same_event(told: Condition, revised: Condition) -> bool:
    if (told.kind, told.source) != (revised.kind, revised.source):
        return False
    return told.points == revised.points or not set(told.points).isdisjoint(revised.points)
