"""Epochs analysed again, set against what people were told: only the difference is news."""

from collections.abc import Callable, Sequence

from msgspec import structs

from monitor.watch.alerts.book import EPOCHS, AlertBook, usual_end
from monitor.watch.alerts.lifecycle import Alert, Change
from monitor.watch.conditions import Condition, paired


class Revision:
    def __init__(self, book: AlertBook) -> None:
        self._book = book
        self._found: list[Alert] = []
        self._upheld: set[str] = set()

    def reconsider(self, time: float, conditions: Sequence[Condition]) -> list[Change]:
        """Take in one epoch. An event that nobody was told of lives as it would have then."""
        # That the site was blind a while ago is no news once it is over.
        conditions = [one for one in self._book.news(conditions) if one.kind != "no-data"]
        keys = {condition.key for condition in conditions}
        found = [alert for alert in self._found if alert.is_open]
        own = {alert.latest.id for alert in self._found}
        alerts = [
            alert
            for alert in self._book.alerts
            if alert.origin == EPOCHS and alert.latest.id not in own
            if alert.is_open or alert.latest.time >= time or alert.condition.key in keys
        ] + found
        pairs = paired(conditions, [alert.condition for alert in alerts])
        told = len(alerts) - len(found)
        changes: list[Change] = []
        for number, condition in enumerate(conditions):
            if number not in pairs:
                changes.append(self._book.raise_alert(EPOCHS, time, condition))
                self._found.append(changes[-1].alert)
            elif pairs[number] >= told:
                changes += alerts[pairs[number]].follow(condition, time)
            else:
                alert = alerts[pairs[number]]
                alert.condition = structs.replace(alert.condition, key=condition.key)
                self._upheld.add(alert.latest.id)
        ended = [one for place, one in enumerate(found, told) if place not in pairs.values()]
        return changes + [self._book.clear(alert, time, usual_end(alert)) for alert in ended]

    def conclude(
        self,
        time: float,
        conditions: Sequence[Condition],
        disproof: str,
        waits: Callable[[Alert], bool],
    ) -> list[Change]:
        """Bring the open alerts in line with where the revision has ended."""
        changes = self.reconsider(time, conditions)
        alerts, news = self._book.open_of(EPOCHS), self._book.news(conditions)
        for number, place in paired(news, [alert.condition for alert in alerts]).items():
            alerts[place].reword(news[number])

        def why(alert: Alert) -> str:
            return usual_end(alert) if alert.latest.id in self._upheld else disproof

        return changes + self._book.observe(EPOCHS, time, conditions, why, waits)
