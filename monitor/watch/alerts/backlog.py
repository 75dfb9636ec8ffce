"""Alerts that loading a history brings up. All are recorded, and people get one summary."""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from monitor.values.alerts import AlertEvent, Notice
from monitor.values.words import count
from monitor.watch.alerts.book import AlertBook
from monitor.watch.alerts.lifecycle import Alert, Change
from monitor.watch.alerts.notices import Dispatcher

_MOST_ENDED_QUOTED = 3


class Backlog(Struct):
    withheld: dict[str, bool] = {}
    """The alerts that have changed, by id, and whether any of their changes was pressing."""
    over: int = 0
    """How many alerts came and went before anybody was told."""
    last_over: list[AlertEvent] = []

    @property
    def is_empty(self) -> bool:
        return not (self.withheld or self.over)

    def withhold(self, change: Change) -> None:
        alert, event, pressing = change
        if event.state == "cleared" and alert.post.sent is None:
            self.withheld.pop(event.id, None)
            alert.post.owed = "nothing"
            self.over += 1
            self.last_over = [*self.last_over, event][-_MOST_ENDED_QUOTED:]
            return
        self.withheld[event.id] = pressing or self.withheld.get(event.id, False)
        if alert.post.owed == "nothing":
            alert.post.owed = "update"  # so that the book keeps it, even once it has cleared

    def release(self, change: Change) -> Change:
        """For a change that people hear of at once, and so of all that went before it."""
        pressing = self.withheld.pop(change.event.id, False)
        return change._replace(pressing=pressing or change.pressing)

    def summarise(self, book: AlertBook, dispatcher: Dispatcher) -> Iterator[Notice]:
        changes = [
            Change(alert, alert.latest, self.withheld[alert.latest.id])
            for alert in _gravest_first(book.alerts)
            if alert.latest.id in self.withheld
        ]
        notices = [one for one in dispatcher.announce(changes) if isinstance(one, Notice)]
        over, last_over = (0, []) if dispatcher.silenced else (self.over, self.last_over)
        self.withheld, self.over, self.last_over = {}, 0, []
        if over or len(notices) > 1:
            yield _summary(book, notices, over, last_over)
        else:
            yield from notices


def _gravest_first(alerts: Iterable[Alert]) -> list[Alert]:
    def gravity(alert: Alert) -> tuple[bool, ...]:
        return alert.is_open, alert.condition.urgent, alert.condition.kind != "no-data"

    return sorted(alerts, key=gravity, reverse=True)


def _summary(
    book: AlertBook, notices: list[Notice], over: int, last_over: list[AlertEvent]
) -> Notice:
    bodies = {notice.alert.id: notice.body for notice in notices}
    still_open = [alert for alert in _gravest_first(book.alerts) if alert.is_open]
    parts = [f"Earlier records have been analysed. Still open: {count(len(still_open), 'alert')}."]
    parts += [bodies.pop(alert.latest.id, alert.latest.text) for alert in still_open]
    parts += bodies.values()
    if over:
        quoted = "" if over == len(last_over) else f" These are the last {len(last_over)}."
        parts += [f"Recorded, but already over: {count(over, 'alert')}.{quoted}"]
        parts += [event.text for event in last_over]
    headline = still_open[0].condition.headline if still_open else "no alert is open"
    return Notice(
        alert=notices[0].alert if notices else last_over[-1],
        title=f"{book.site}: summary of earlier records: {headline}",
        body="\n\n".join(parts),
        recipients=tuple(dict.fromkeys(name for one in notices for name in one.recipients)),
        others=tuple(alert.latest.id for alert in still_open),
    )
