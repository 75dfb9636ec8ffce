"""Publishes each site's state, retained, for sirens and SCADA.

A connection has only one last will, so each site has a connection of its own. If the daemon dies,
the broker itself replaces every site's state with `offline`.
"""

import json
import math
import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from monitor.daemon.mqtt.client import Client, Endpoint
from monitor.daemon.service import Service
from monitor.outputs.status import HEARTBEAT_SECONDS, offline_message, status_message, status_topic
from monitor.values.alerts import SiteStatus

Reading = tuple[SiteStatus, str | None]

_RETRY_SECONDS = 3.0


@dataclass
class _Line:
    site: str
    client: Client | None = None
    sent: Reading | None = None
    sent_at: float = -math.inf


class StatusPublisher(Service):
    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str,
        sites: Sequence[str],
        read: Callable[[str], Reading],
    ) -> None:
        super().__init__("status publisher")
        self._endpoint, self._client_id, self._read = endpoint, client_id, read
        self._lines = [_Line(site) for site in sites]
        self._retry_at = -math.inf

    def work(self) -> None:
        try:
            while True:
                for line in self._lines:
                    self._serve(line)
                self.idle(0.25)
        finally:
            for line in self._lines:
                if line.client:  # a clean goodbye cancels the will
                    self._publish(line.client, line.site, offline_message(line.site))
            for line in self._lines:
                if line.client:
                    line.client.exchange(0.02)
                    line.client.disconnect()

    def _serve(self, line: _Line) -> None:
        now = time.monotonic()
        if line.client is None and now >= self._retry_at:
            line.client, line.sent = self._connect(line.site), None
        if line.client is None:
            return
        if not line.client.exchange(0):
            line.client, self._retry_at = None, now + _RETRY_SECONDS
        elif line.client.is_connected():
            reading = self._read(line.site)
            if _gist(reading) != _gist(line.sent) or now >= line.sent_at + HEARTBEAT_SECONDS:
                self._publish(line.client, line.site, status_message(*reading, time.time()))
                line.sent, line.sent_at = reading, now

    def _connect(self, site: str) -> Client | None:
        # The embedded broker takes no dot in an id. Reusing the id retires the old will first.
        client = self._endpoint.client(f"{self._client_id}-{zlib.crc32(site.encode()):08x}")
        client.will_set(status_topic(site), json.dumps(offline_message(site)), 1, retain=True)
        try:
            self._endpoint.connect(client)
        except OSError:  # the subscriber meets the same, and reports it
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            return None
        return client

    @staticmethod
    def _publish(client: Client, site: str, message: object) -> None:
        client.publish(status_topic(site), json.dumps(message), 1, retain=True)


def _gist(reading: Reading | None) -> object:
    """What is worth a message before the next heartbeat."""
    if reading is None:
        return None
    status, unwatched = reading
    return (
        status.state,
        status.blind,
        status.level,
        status.alerts,
        status.silenced_until,
        bool(unwatched),
    )
