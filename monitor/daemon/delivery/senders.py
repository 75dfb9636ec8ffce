"""A thread for each destination, which empties that destination's part of the outbox."""

import contextlib
import sqlite3
from collections import deque
from collections.abc import Iterable

from monitor.config.services import InfluxSettings, NotifySettings
from monitor.daemon.service import Service, Trouble, log
from monitor.outputs.delivery import DeliveryError
from monitor.outputs.lines import alert_lines, diary_lines, epoch_lines, reading_lines
from monitor.outputs.metrics import Metrics
from monitor.outputs.notify import open_target
from monitor.store import epochs, outbox
from monitor.store.database import Connection, Database
from monitor.store.outbox import AlertParcel, EpochParcel, NoticeParcel, Parcel
from monitor.values.alerts import Notice

_LONGEST_IDLE = 2.0
_FIRST_RETRY, _LONGEST_RETRY = 0.5, 15.0
_PARCELS_AT_ONCE = 200
_LINES_AT_ONCE = 2000


class Sender(Service):
    def __init__(self, channel: str, database: Database, metrics: Metrics) -> None:
        super().__init__(channel)
        self.trouble = Trouble(f"{channel} takes deliveries again")
        self._database, self._metrics = database, metrics
        self._delivered: set[int] = set()
        """Rows that a full disk keeps us from deleting, and that must not be sent again."""

    def deliver(self, parcels: dict[int, Parcel]) -> None:
        """Delivers some of them, adding to `_delivered`, or raises `DeliveryError`."""
        raise NotImplementedError

    def work(self) -> None:
        retry = _FIRST_RETRY
        while True:
            with self._database.reading() as db:
                rows = outbox.waiting(db, self.name, _PARCELS_AT_ONCE + len(self._delivered))
            parcels = {number: row for number, row in rows.items() if number not in self._delivered}
            try:
                self.deliver(parcels)
            except DeliveryError as error:
                self._metrics.deliveries.labels(self.name, "failed").inc()
                self._note(error)
                self._remove_delivered()
                self.pause(max(retry, error.retry_after))
                retry = min(2 * retry, _LONGEST_RETRY)
                continue
            self.trouble.clear()
            self._remove_delivered()
            retry = _FIRST_RETRY
            if parcels:
                self._metrics.deliveries.labels(self.name, "delivered").inc()
            self.idle(0 if parcels else _LONGEST_IDLE)

    def _note(self, error: DeliveryError) -> None:
        self.trouble.note(f"{error}. What it misses is kept for it.", lasting=error.lasting)

    def _remove_delivered(self) -> None:
        if self._delivered:
            with contextlib.suppress(sqlite3.OperationalError):
                with self._database.writing() as db:
                    outbox.remove(db, self._delivered)
                self._delivered.clear()


class InfluxSender(Sender):
    def __init__(self, settings: InfluxSettings, database: Database, metrics: Metrics) -> None:
        from monitor.outputs.influxdb import InfluxWriter  # 17 MB, spared where it is not used

        super().__init__(outbox.INFLUXDB, database, metrics)
        self._writer = InfluxWriter(settings)

    def deliver(self, parcels: dict[int, Parcel]) -> None:
        lines: list[str] = []
        taken = []
        with self._database.reading() as db:
            for number, parcel in parcels.items():
                lines += _lines(db, parcel)
                taken.append(number)
                if len(lines) >= _LINES_AT_ONCE:
                    break
        if refused := self._writer.write(lines):
            self._set_aside(refused)
        self._delivered.update(taken)

    def _set_aside(self, refused: dict[str, str]) -> None:
        line, reason = next(iter(refused.items()))
        log.error("InfluxDB refuses %d lines (%s), such as: %.200s", len(refused), reason, line)
        try:
            with self._database.writing() as db:
                outbox.add(db, outbox.REFUSED, (outbox.RefusedLine(*it) for it in refused.items()))
        except sqlite3.OperationalError as error:
            raise DeliveryError(f"lines that InfluxDB refuses cannot be kept ({error})") from None


def _lines(db: Connection, parcel: Parcel) -> Iterable[str]:
    if isinstance(parcel, AlertParcel):
        return alert_lines(parcel.event)
    if isinstance(parcel, outbox.ReadingsParcel):
        return reading_lines(parcel.site, parcel.readings)
    if isinstance(parcel, outbox.DiaryParcel):
        return diary_lines(parcel.site, parcel.entry)
    if isinstance(parcel, EpochParcel) and (result := epochs.get(db, parcel.site, parcel.time)):
        return epoch_lines(result, parcel.hypotheses, parcel.motions)
    return ()


class NoticeSender(Sender):
    def __init__(
        self, name: str, settings: NotifySettings, database: Database, metrics: Metrics
    ) -> None:
        super().__init__(outbox.notify_channel(name), database, metrics)
        self._target = open_target(name, settings)
        self._unstored: deque[Notice] = deque()

    def send_unstored(self, notice: Notice) -> None:
        """For the one thing that cannot pass through the outbox: that the disk is full."""
        self._unstored.append(notice)
        self.wake()

    def deliver(self, parcels: dict[int, Parcel]) -> None:
        with contextlib.closing(self._target):
            while self._unstored:
                self._target.send(self._unstored[0])
                self._unstored.popleft()
            self._send_stored(parcels)

    def _send_stored(self, parcels: dict[int, Parcel]) -> None:
        # A notice that the service will not take holds back only its own alert's later ones.
        failures: dict[tuple[str, str], DeliveryError] = {}
        for number, parcel in parcels.items():
            assert isinstance(parcel, NoticeParcel)
            alert = parcel.notice.alert.site, parcel.notice.alert.id
            self.pause(0)
            if alert not in failures:
                try:
                    self._target.send(parcel.notice)
                except DeliveryError as error:
                    failures[alert] = error
                    self._note(error)  # a round of a hanging target can take long
                else:
                    self._delivered.add(number)
                    self._remove_delivered()
        if failures:
            raise next(iter(failures.values()))
