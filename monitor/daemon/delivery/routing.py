"""Puts what must reach InfluxDB or people in the outbox, in the transaction of its cause."""

from typing import NamedTuple

from monitor.config.services import NotifySettings
from monitor.store import alerts, deliveries, outbox
from monitor.store.database import Connection
from monitor.values.actions import Action
from monitor.values.alerts import AlertEvent, Notice
from monitor.values.diary import diary_entry
from monitor.values.measurements import Reading


class Routing(NamedTuple):
    """Where outputs go, and how long they are kept."""

    influxdb: bool
    targets: dict[str, NotifySettings]
    retention: float | None = None

    def targets_of(self, notice: Notice) -> list[str]:
        return [
            name
            for name, target in self.targets.items()
            if target.wants(notice.alert.site, notice.recipients)
        ]

    def post(self, db: Connection, output: AlertEvent | Notice) -> None:
        if isinstance(output, Notice):
            for target in self.targets_of(output):
                deliveries.queue(db, target, outbox.NoticeParcel(output))
            return
        alerts.add(db, output)
        if self.influxdb:
            outbox.add(db, outbox.INFLUXDB, [outbox.AlertParcel(output)])

    def post_readings(self, db: Connection, site: str, readings: list[Reading]) -> None:
        if self.influxdb:
            outbox.add_readings(db, site, readings)

    def post_action(self, db: Connection, site: str, action: Action) -> None:
        if self.influxdb and (entry := diary_entry(action)):
            outbox.add(db, outbox.INFLUXDB, [outbox.DiaryParcel(site, entry)])
