"""Stores what one site's analysis puts out, together with the outbox rows that pass it on."""

import math
import sqlite3
from collections.abc import Callable, Iterable, Sequence

from monitor.config.site import SiteSettings
from monitor.daemon.delivery.routing import Routing
from monitor.daemon.service import Service, Trouble, log
from monitor.outputs.metrics import Metrics
from monitor.store import epochs, journal, outbox, sites
from monitor.store.database import Connection, Database
from monitor.values.actions import Action
from monitor.values.alerts import AlertEvent, Notice
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Reading
from monitor.values.results import EpochResult
from monitor.values.times import DAY, readable_time
from monitor.watch.site import Output

Change = Callable[[Connection], object]

_LONGEST_ARCHIVE_SPACING = 30 * DAY


class Recorder:
    def __init__(
        self,
        database: Database,
        site: SiteSettings,
        routing: Routing,
        metrics: Metrics,
        owner: Service,
        on_outbox: Callable[[], None],
    ) -> None:
        self.database = database
        self.disk = Trouble(f"{site.name}: results are stored again")
        self.epochs_seen = 0
        self._site, self._routing, self._metrics = site, routing, metrics
        self._owner, self._on_outbox = owner, on_outbox

    def commit(self, outputs: Iterable[Output | epochs.Prepared], *changes: Change) -> None:
        """One transaction. The analysis has moved on, so a full disk is waited out."""
        ready = [epochs.prepare(one) if isinstance(one, EpochResult) else one for one in outputs]
        prepared = [each for each in ready if isinstance(each, epochs.Prepared)]
        others = [each for each in ready if not isinstance(each, epochs.Prepared)]
        self.epochs_seen += len(prepared)
        while True:
            try:
                with self.database.writing() as db:
                    self._owner.pause(0)  # a worker that has been replaced must write no more
                    for change in changes:
                        change(db)
                    news = [epoch.result for epoch in prepared if self._put(db, epoch)]
                    self._put_others(db, others)
                break
            except sqlite3.OperationalError as error:
                self.disk.note(f"{self._site.name}: results cannot be stored ({error})")
                self._owner.pause(1)
        self.disk.clear()
        self._announce(news, others)

    def add_action(self, db: Connection, action: Action) -> None:
        journal.add_action(db, self._site.name, action)
        self._routing.post_action(db, self._site.name, action)

    def post_readings(self, db: Connection, readings: list[Reading]) -> None:
        self._routing.post_readings(db, self._site.name, readings)

    def _put(self, db: Connection, epoch: epochs.Prepared) -> bool:
        if epochs.is_stored(db, epoch):
            return False
        replaced = epochs.put(db, epoch)
        if self._routing.influxdb:
            ranks = (len((replaced or {}).get(key, ())) for key in ("hypotheses", "motions"))
            parcel = outbox.EpochParcel(self._site.name, epoch.result.time, *ranks)
            outbox.add(db, outbox.INFLUXDB, [parcel])
        return True

    def _put_others(
        self, db: Connection, outputs: Sequence[AlertEvent | Notice | Checkpoint]
    ) -> None:
        spacing = min((self._routing.retention or math.inf) / 8, _LONGEST_ARCHIVE_SPACING)
        for output in outputs:
            if isinstance(output, Checkpoint):
                sites.add_checkpoint(db, self._site.name, output)
                sites.thin_checkpoints(db, self._site.name, self._site.revision_horizon, spacing)
            else:
                self._routing.post(db, output)

    def _announce(
        self, news: list[EpochResult], outputs: Sequence[AlertEvent | Notice | Checkpoint]
    ) -> None:
        name = self._site.name
        self._metrics.epochs.labels(name).inc(len(news))
        for result in news:
            for warning in result.warnings:
                log.warning("%s: %s", name, warning)
        if news:
            log.info("%s: %s", name, _describe(news))
        for event in outputs:
            if isinstance(event, AlertEvent):
                log.warning("%s: alert %s %s: %s", name, event.id, event.state, event.text)
        if news or outputs:
            self._on_outbox()


def _describe(results: list[EpochResult]) -> str:
    last = results[-1]
    which = "epoch" if len(results) == 1 else f"{len(results)} epochs, up to"
    test = f", test ratio {last.overall.ratio:.2f}" if last.overall else ""
    return f"{which} {readable_time(last.time)}: {last.state}, {last.points} points{test}"
