"""Which changes of an alert go to people, and when: throttle, repeats, escalation, silences."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from monitor.config.limit import AlarmSettings
from monitor.values.alerts import INFORMATION, AlertEvent, Notice
from monitor.values.times import readable_duration
from monitor.watch.alerts.lifecycle import Alert, Change


@dataclass(frozen=True)
class Dispatcher:
    """The rules at one moment of the clock."""

    settings: AlarmSettings
    now: float
    silenced: bool

    def announce(self, changes: Iterable[Change]) -> Iterator[AlertEvent | Notice]:
        """Every event, each followed by its notice if that need not wait."""
        for alert, event, pressing in changes:
            yield event
            post = alert.post
            if event.state in ("acknowledged", "cleared"):
                post.unanswered_since = None
            if event.state == "acknowledged":
                if post.sent is not None and not self._mutes(alert):
                    yield self._send(alert, event, event.state)
            elif event.state == "cleared" and post.sent is None:
                post.owed = "nothing"  # it came and went within a silence
            else:
                post.owed = "news" if pressing or post.owed == "news" else "update"
                if self._is_owed(alert):
                    yield self._send(alert, event, event.state)

    def due(self, alerts: Iterable[Alert]) -> Iterator[AlertEvent | Notice]:
        """What the passing of time calls for."""
        settings = self.settings
        for alert in alerts:
            post = alert.post
            if post.sent is not None:
                post.sent = min(post.sent, self.now)  # the clock was set back
            if self._is_owed(alert):
                yield self._send(alert, alert.latest, alert.latest.state)
            if post.unanswered_since is None or post.sent is None or self._mutes(alert):
                continue
            post.unanswered_since = min(post.unanswered_since, self.now)
            waited = self.now - post.unanswered_since
            if settings.escalate_to and not post.escalated and waited >= settings.escalate_after:
                post.escalated = True
                post.recipients += settings.escalate_to
                note = f"Nobody has acknowledged this in {readable_duration(waited)}."
                yield from self.announce([alert.undergo("unanswered", self.now, note)])
            elif settings.repeat and self.now - post.sent >= settings.repeat:
                yield self._send(alert, alert.latest, "not yet acknowledged")

    def _mutes(self, alert: Alert) -> bool:
        return self.silenced and not alert.condition.urgent

    def _is_owed(self, alert: Alert) -> bool:
        post = alert.post
        if post.owed == "nothing" or self._mutes(alert):
            return False
        rested = post.sent is None or self.now - post.sent >= self.settings.throttle
        return rested or post.owed == "news"

    def _send(self, alert: Alert, event: AlertEvent, occasion: str) -> Notice:
        post, condition = alert.post, alert.condition
        prefix = "" if post.sent is None else f"{occasion}: "
        post.sent, post.owed = self.now, "nothing"
        post.recipients = tuple(dict.fromkeys(post.recipients + condition.recipients))
        body = event.text
        if alert.phase == "open" and (condition.kind, condition.level) != ("no-data", INFORMATION):
            if post.unanswered_since is None:
                post.unanswered_since, post.escalated = self.now, False
            body += f"\nTo acknowledge: deformon acknowledge {event.id}"
        return Notice(
            alert=event,
            title=f"{event.site}: {prefix}{condition.headline}",
            body=body,
            recipients=post.recipients,
        )
