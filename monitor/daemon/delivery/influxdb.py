"""Writes the outbox's results, alerts, readings and diary entries to InfluxDB."""

import contextlib
import sqlite3
import time
from collections.abc import Iterable

from monitor.config.services import InfluxSettings
from monitor.daemon.delivery.sender import FIRST_RETRY, LONGEST_IDLE, LONGEST_RETRY, Sender
from monitor.daemon.service import Trouble, log
from monitor.outputs.delivery import DeliveryError
from monitor.outputs.lines import alert_lines, diary_lines, epoch_lines, reading_lines
from monitor.outputs.metrics import Metrics
from monitor.store import epochs, outbox
from monitor.store.database import Connection, Database
from monitor.store.outbox import AlertParcel, EpochParcel, Parcel
from monitor.values.times import DAY

_PARCELS_AT_ONCE = 200
_LINES_AT_ONCE = 2000
_REFUSAL = (
    "InfluxDB refuses some results, so the dashboards lack them. The daemon's log says why. Remove "
    "the cause, and run `deformon rewrite-influxdb`."
)
"""Without InfluxDB's reason, which may quote another client's results."""


class InfluxSender(Sender):
    def __init__(self, settings: InfluxSettings, database: Database, metrics: Metrics) -> None:
        from monitor.outputs.influxdb import InfluxWriter  # 17 MB, spared where it is not used

        super().__init__(outbox.INFLUXDB, database, metrics)
        self.trouble = Trouble("InfluxDB takes results again")
        self._writer = InfluxWriter(settings)
        self._refused_at = -DAY
        self._last_written = 0
        self._written: set[int] = set()
        """Rows that a full disk keeps us from deleting."""

    @property
    def recent_refusal(self) -> str | None:
        return _REFUSAL if time.monotonic() < self._refused_at + DAY else None

    def work(self) -> None:
        retry = FIRST_RETRY
        while True:
            try:
                wrote = self._write_some()
            except DeliveryError as error:
                self._count(delivered=False)
                self.trouble.note(f"{error}. What it misses is kept for it.", lasting=error.lasting)
                self.pause(max(retry, error.retry_after))
                retry = min(2 * retry, LONGEST_RETRY)
                continue
            self.trouble.clear()
            self._remove_written()
            retry = FIRST_RETRY
            self.idle(0 if wrote else LONGEST_IDLE)

    def _write_some(self) -> bool:
        lines: list[str] = []
        taken = []
        with self._database.reading() as db:
            parcels = outbox.waiting(db, self.name, _PARCELS_AT_ONCE, after=self._last_written)
            for number, parcel in parcels.items():
                lines += _lines(db, parcel)
                taken.append(number)
                if len(lines) >= _LINES_AT_ONCE:
                    break
        if not taken:
            return False
        if refused := self._writer.write(lines):
            self._set_aside(refused)
        self._count(delivered=True)
        self._written.update(taken)
        self._last_written = taken[-1]
        return True

    def _remove_written(self) -> None:
        if self._written:
            with contextlib.suppress(sqlite3.OperationalError):
                with self._database.writing() as db:
                    outbox.remove(db, self._written)
                self._written.clear()

    def _set_aside(self, refused: dict[str, str]) -> None:
        line, reason = next(iter(refused.items()))
        log.error("InfluxDB refuses %d lines (%s), such as: %.200s", len(refused), reason, line)
        try:
            with self._database.writing() as db:
                outbox.add(db, outbox.REFUSED, (outbox.RefusedLine(*it) for it in refused.items()))
        except sqlite3.OperationalError as error:
            raise DeliveryError(f"lines that InfluxDB refuses cannot be kept ({error})") from None
        self._refused_at = time.monotonic()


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
