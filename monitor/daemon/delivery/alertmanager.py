"""Sends Alertmanager its notices, and keeps the open alerts firing there."""

import json
import time

from monitor.daemon.delivery.notices import Compose, NoticeSender, Waiting
from monitor.outputs.alertmanager import Alertmanager
from monitor.outputs.delivery import DeliveryError
from monitor.outputs.metrics import Metrics
from monitor.store import outbox, pair
from monitor.store.database import Connection, Database, get_meta, set_meta

CHECK_SECONDS = 5.0


class AlertmanagerSender(NoticeSender):
    def __init__(
        self,
        name: str,
        target: Alertmanager,
        database: Database,
        metrics: Metrics,
        compose: Compose,
    ) -> None:
        super().__init__(name, target, database, metrics, compose)
        self._manager, self._key = target, f"firing at {name}"
        with database.reading() as db:
            target.firing = json.loads(get_meta(db, self._key) or "{}")
        self._check_at = time.monotonic() + CHECK_SECONDS

    def deliver(self) -> None:
        super().deliver()
        if self._manager.firing and not self._waiting and time.monotonic() >= self._check_at:
            self._check_at = time.monotonic() + CHECK_SECONDS
            try:
                self._manager.restore()
            except DeliveryError as error:
                self.recipients[0].fail(error)
            else:
                self.recipients[0].recover()

    def _send(self, waiting: Waiting, address: str) -> DeliveryError | None:
        """A daemon that catches up must not fire again what the other of its pair has ended."""
        if isinstance(waiting.parcel, outbox.NoticeParcel):
            event = waiting.parcel.notice.alert
            with self._database.reading() as db:
                ended = pair.ended_at(db, self.target_name, event.site, event.id)
            if event.state != "cleared" and event.time <= ended:
                self._manager.forget(event)
                reason = "the other daemon had already told of this alert and of its end"
                self._record(waiting, address, "dropped", reason, tried=False)
                return None
        return super()._send(waiting, address)

    def _remember(self, db: Connection) -> None:
        set_meta(db, self._key, json.dumps(self._manager.firing))
