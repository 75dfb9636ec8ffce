"""The alert book: what people have been told. A revision rewrites results, but never this."""

import hashlib
from collections.abc import Callable, Sequence, Set
from itertools import compress, count

from msgspec import Struct, structs

from monitor.errors import InputError
from monitor.values.actions import Action
from monitor.values.alerts import AlertEvent, OpenAlert
from monitor.values.results import EpochResult
from monitor.values.times import readable_time
from monitor.watch.alerts.lifecycle import Alert, Change
from monitor.watch.conditions import Condition, paired

EPOCHS = "epochs"
"""The origin of the alerts that follow from the measurements alone."""
SENSORS = "sensors"
INHERITED = "inherited"
"""The origin of those that an earlier release raised, and that this one would not have."""

LASTING = ("deformation", "instrument", "baseline")
"""The kinds that tell of something that happened. The others tell of a state that goes on."""

Reason = Callable[[Alert], str]

_USUAL_END = {
    "deformation": "the points are back in place",
    "limit": "the points are well within their limits again",
    "acceleration": "the points are no longer speeding up",
    "instrument": "the instrument is back in its usual range",
    "no-data": "measurements are coming in again",
    "system": "the fault has passed",
}


def usual_end(alert: Alert) -> str:
    if alert.ahead_of is not None:
        return "further measurements have disproved it"
    if alert.origin == SENSORS:
        return "the sensor is within its limits again"
    return _USUAL_END.get(alert.condition.kind, "it no longer holds")


class AlertBook(Struct):
    site: str
    alerts: list[Alert] = []
    old_news: list[Condition] = []
    """Findings that have no alert, since an earlier release told of them in its own way."""
    zone: str = "UTC"

    def open_alerts(self) -> tuple[OpenAlert, ...]:
        return tuple(
            OpenAlert(
                latest=alert.latest,
                raised=alert.raised,
                acknowledged_by=alert.acknowledged_by,
                urgent=alert.condition.urgent,
                headline=alert.condition.headline,
                fault=alert.condition.key if alert.condition.kind == "system" else None,
            )
            for alert in self.alerts
            if alert.is_open
        )

    def open_of(self, origin: str) -> list[Alert]:
        return [alert for alert in self.alerts if alert.origin == origin and alert.is_open]

    def find(self, identifier: str | None) -> Alert:
        for alert in self.alerts:
            if alert.latest.id == identifier and alert.is_open:
                return alert
        raise InputError(
            f"{self.site} has no open alert {identifier!r}: `deformon status` lists them"
        )

    def observe(
        self,
        origin: str,
        time: float,
        conditions: Sequence[Condition],
        why: Reason = usual_end,
        waits: Callable[[Alert], bool] = lambda _: False,
        who: str | None = None,
        seed: str | None = None,
    ) -> list[Change]:
        """Bring the open alerts of one origin in line with its conditions.

        An alert that `waits` stands as it was told, until a condition says as much.
        """
        if origin == EPOCHS and self.old_news:
            self.old_news = [old for old in self.old_news if self._repeated(old, conditions)]
            conditions = self.news(conditions)
        alerts = self.open_of(origin)
        pairs = paired(conditions, [alert.condition for alert in alerts])
        changes: list[Change] = []
        for number, condition in enumerate(conditions):
            if number not in pairs:
                changes.append(self.raise_alert(origin, time, condition, seed))
                continue
            alert = alerts[pairs[number]]
            if alert.ahead_of is not None:
                told = alert.condition
                if told.covers(condition) and not condition.covers(told) and waits(alert):
                    continue
                alert.reword(condition)
                alert.ahead_of = None
            changes += alert.follow(condition, time, asked=who is not None)
        for place, alert in enumerate(alerts):
            if place not in pairs.values() and not waits(alert):
                changes.append(self.clear(alert, time, why(alert), who))
        return changes

    def anticipate(self, epoch: float, conditions: Sequence[Condition]) -> list[Change]:
        """Tell what is news in an epoch that is still open. This never clears or lowers."""
        alerts, conditions = self.open_of(EPOCHS), self.news(conditions)
        pairs = paired(conditions, [alert.condition for alert in alerts])
        changes: list[Change] = []
        for number, condition in enumerate(conditions):
            if number not in pairs:
                changes.append(self.raise_alert(EPOCHS, epoch, condition))
                changes[-1].alert.ahead_of = epoch
            elif not (alert := alerts[pairs[number]]).condition.covers(condition):
                if condition.rank < alert.condition.rank:
                    points = tuple(sorted({*alert.condition.points, *condition.points}))
                    text = f"{alert.condition.text} {condition.text}"
                    condition = structs.replace(alert.condition, points=points, text=text)
                changes += alert.follow(condition, epoch)
                alert.ahead_of = epoch
        return changes

    def news(self, conditions: Sequence[Condition]) -> list[Condition]:
        return [c for c in conditions if not any(self._repeated(o, [c]) for o in self.old_news)]

    def _repeated(self, old: Condition, conditions: Sequence[Condition]) -> bool:
        """A state that goes on is old news only while an alert of its kind and level shows it."""
        shown = old.kind in LASTING or any(
            alert.is_open and alert.condition.kind == old.kind and alert.condition.rank >= old.rank
            for alert in self.alerts
        )
        return shown and any(one.key == old.key and old.covers(one) for one in conditions)

    def close_inherited(self, action: Action, why: str) -> list[Change]:
        """No finding stands behind an inherited alert, so it is the action itself that ends it."""

        def ends(alert: Alert) -> bool:
            about = alert.condition
            if action.kind == "move-instrument":
                return about.kind == "instrument" and about.source == action.source
            if action.kind == "new-reference":
                return about.kind in LASTING
            covered = bool(about.points) and set(about.points) <= set(action.points)
            if action.kind == "accept":
                return alert.latest.id == action.alert or (covered and about.kind in LASTING)
            return action.kind == "retire" and covered

        ended = filter(ends, self.open_of(INHERITED))
        return [self.clear(alert, action.time, why, action.who) for alert in ended]

    def close_inherited_gaps(self, result: EpochResult) -> list[Change]:
        """An inherited `no-data` alert ends, like any other, when its points are tested again."""
        gaps = [one for one in self.open_of(INHERITED) if one.condition.kind == "no-data"]
        if not gaps or result.state == "insufficient":
            return []
        seen = set(compress(result.table.names, result.table.seen))
        over = (alert for alert in gaps if seen.issuperset(alert.condition.points))
        return [self.clear(alert, result.time, usual_end(alert)) for alert in over]

    def clear(self, alert: Alert, time: float, why: str, who: str | None = None) -> Change:
        note = f"Cleared at {readable_time(time, self.zone)}: {why}. It was:"
        return alert.undergo("ends", time, note, who)

    def acknowledge(self, action: Action) -> list[Change]:
        """A replay may know the alert by another id, or not at all if the clock raised it."""
        alerts = [alert for alert in self.alerts if alert.is_open]
        named = [alert for alert in alerts if alert.latest.id == action.alert] or [
            alert
            for alert in alerts
            if (alert.condition.kind, alert.condition.points, alert.condition.source)
            == (action.alert_kind, action.points, action.source)
        ]
        comment = f" ({action.why})" if action.why else ""
        note = f"Acknowledged by {action.who}{comment}."
        return [alert.undergo("answered", action.time, note, action.who) for alert in named[:1]]

    def raise_alert(
        self, origin: str, time: float, condition: Condition, seed: str | None = None
    ) -> Change:
        """The id follows from the data, so that a replay and both daemons of a pair agree on it.

        Where the time is the clock's, `seed` takes its place.
        """
        taken = {alert.latest.id for alert in self.alerts}
        seeds = (
            f"{self.site} {condition.kind} {seed or float(time)} {number}" for number in count()
        )
        ids = (hashlib.sha256(seed.encode()).hexdigest()[:8] for seed in seeds)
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
        self.alerts.append(Alert(origin, condition, event, raised=time))
        return self.alerts[-1].undergo("appears", time)

    def forget(self, before: float) -> None:
        """Drop what was cleared so long ago that no revision can find it again."""
        self.alerts = [
            alert
            for alert in self.alerts
            if alert.is_open or alert.latest.time >= before or alert.post.owed != "nothing"
        ]


def awaiting(closed_until: float, undecided: Set[str]) -> Callable[[Alert], bool]:
    """An alert told ahead of its epoch waits for that epoch, and then for a deciding shot."""
    return lambda alert: (
        alert.ahead_of is not None
        and (alert.ahead_of >= closed_until or not undecided.isdisjoint(alert.condition.points))
    )
