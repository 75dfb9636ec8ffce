"""Writes the daemon's health to InfluxDB. It bypasses the outbox: a gap is what shows an outage."""

import contextlib
import socket
import time
from collections.abc import Callable

from monitor.config.services import InfluxSettings
from monitor.daemon.delivery.influxdb import InfluxSender
from monitor.daemon.service import Service
from monitor.daemon.sites.worker import SiteWorker
from monitor.daemon.supervision.services import Services
from monitor.outputs.delivery import DeliveryError
from monitor.outputs.health_lines import health_lines
from monitor.outputs.metrics import Metrics, Readings
from monitor.values.times import MINUTE

_POLL_SECONDS = 2.0


class HealthReporter(Service):
    def __init__(
        self,
        settings: InfluxSettings,
        http_port: int,
        services: Services,
        metrics: Metrics,
        read: Callable[[], Readings],
    ) -> None:
        from monitor.outputs.influxdb import InfluxWriter  # spared where it is not used

        super().__init__("reporter")
        self._writer = InfluxWriter(settings)
        self._daemon = f"{socket.gethostname()}:{http_port}"
        self._services, self._metrics, self._read = services, metrics, read

    def work(self) -> None:
        """Once a minute, when a site's state changes, and at the end."""
        reported, due = None, 0.0
        while not self.stopping.wait(_POLL_SECONDS):
            states = [(w.status.state, w.current) for w in self._services.all(SiteWorker)]
            if states != reported or time.monotonic() >= due:
                reported, due = states, time.monotonic() + MINUTE
                self._report(stopping=False)
        self._report(stopping=True)

    def _report(self, *, stopping: bool) -> None:
        # The sender reports what is wrong, and knows how long the server wants to be left alone.
        if any(sender.trouble.text for sender in self._services.all(InfluxSender)):
            return
        lines = health_lines(
            self._daemon, self._read(), self._metrics, time.time(), stopping=stopping
        )
        with contextlib.suppress(DeliveryError):
            self._writer.write(list(lines))
