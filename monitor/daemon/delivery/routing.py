"""Which parts of the outbox an alert event or a notice goes to."""

from typing import NamedTuple

from monitor.config.services import NotifySettings
from monitor.store import alerts, outbox
from monitor.store.database import Connection
from monitor.values.alerts import AlertEvent, Notice


class Routing(NamedTuple):
    """Where outputs go, and how long they are kept."""

    influxdb: bool
    targets: dict[str, NotifySettings]
    retention: float | None = None

    def channels(self, notice: Notice) -> list[str]:
        return [
            outbox.notify_channel(name)
            for name, target in self.targets.items()
            if target.wants(notice.alert.site, notice.recipients)
        ]

    def post(self, db: Connection, output: AlertEvent | Notice) -> None:
        if isinstance(output, Notice):
            for channel in self.channels(output):
                outbox.add(db, channel, [outbox.NoticeParcel(output)])
            return
        alerts.add(db, output)
        if self.influxdb:
            outbox.add(db, outbox.INFLUXDB, [outbox.AlertParcel(output)])
