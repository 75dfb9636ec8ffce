"""Alerts that no site's worker can raise, because it is stuck or has nowhere to write."""

import sqlite3
import time
from collections.abc import Mapping

import msgspec

from monitor.daemon.delivery.notices import NoticeSender
from monitor.daemon.delivery.routing import Routing
from monitor.daemon.service import log
from monitor.daemon.supervision.services import Services
from monitor.store import alerts, outbox
from monitor.store.database import Database
from monitor.values.alerts import AlertEvent, Notice
from monitor.values.times import HOUR

_PREFIX = "unwatched-"
_REPEAT_SECONDS = HOUR


class DirectAlerts:
    def __init__(self, database: Database, services: Services) -> None:
        self._database, self._services = database, services
        with database.reading() as db:
            self._open = {event.site: event for event in alerts.uncleared(db, _PREFIX)}
        self._told_at: dict[str, float] = {}
        self._unstored: list[AlertEvent] = []

    def update(self, unwatched: Mapping[str, str | None], routing: Routing) -> None:
        """`unwatched` gives each site's problem, or None where there is none."""
        notices = []
        now = time.time()
        for site, problem in unwatched.items():
            event = self._open.get(site)
            if problem and event is None:
                event = self._open[site] = _raised(site, problem, now)
                self._unstored.append(event)
            elif event and not problem:
                text = f"{site} is being watched again."
                event = msgspec.structs.replace(event, state="cleared", time=round(now), text=text)
                self._unstored.append(event)
                del self._open[site]
            elif not event or time.monotonic() < self._told_at.get(site, 0) + _REPEAT_SECONDS:
                continue
            self._told_at[site] = time.monotonic()
            title = f"{site}: {'not being watched' if problem else 'watched again'}"
            notices.append(Notice(alert=event, title=title, body=event.text))
            log.warning("%s: alert %s %s: %s", site, event.id, event.state, event.text)
        if notices or self._unstored:
            self._send(notices, routing)

    def _send(self, notices: list[Notice], routing: Routing) -> None:
        try:
            with self._database.writing() as db:
                for event in self._unstored:
                    routing.post(db, event)
                for notice in notices:
                    routing.post(db, notice)
            self._unstored.clear()
        except sqlite3.OperationalError:
            for notice in notices:
                for channel in map(outbox.notify_channel, routing.targets_of(notice)):
                    if sender := self._services.one(channel, NoticeSender):
                        sender.send_unstored(notice)


def _raised(site: str, problem: str, now: float) -> AlertEvent:
    return AlertEvent(
        site=site,
        id=f"{_PREFIX}{site}-{now:.0f}",
        time=round(now),
        kind="system",
        state="raised",
        level="warning",
        points=(),
        text=f"Movement at {site} would go unnoticed: {problem}.",
    )
