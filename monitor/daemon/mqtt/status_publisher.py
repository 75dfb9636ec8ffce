"""Publishes each site's state, retained, for sirens and SCADA.

A connection has only one last will, so each site has a connection of its own. If the daemon dies,
the broker itself replaces every site's state with `offline`.

The daemon also reads the topic. While the message there is another daemon's, it keeps quiet,
unless that message has grown old or its own is better informed. It replaces `offline` at once.
"""

import json
import math
import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from paho.mqtt.client import MQTTMessage

from monitor.daemon.mqtt.client import Client, Endpoint, wait_readable
from monitor.daemon.service import Service
from monitor.outputs.status import (
    HEARTBEAT_SECONDS,
    offline_message,
    precedence,
    status_message,
    status_topic,
)
from monitor.values.alerts import SiteStatus
from monitor.values.times import MINUTE

CurrentStatus = tuple[SiteStatus, str | None]
"""A status, and the reason why it is not being kept current, if there is one."""

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 3.0
_RETAINED_SECONDS = 0.5
"""How long the retained message may take to come."""
_HEAD_START_SECONDS = 1.0
"""Two daemons never change state at the same instant. This keeps the topic from flickering."""
_STALE_SECONDS = 1.2 * HEARTBEAT_SECONDS


@dataclass
class _Topic:
    site: str
    client: Client | None = None
    speak_from: float = math.inf
    sent: CurrentStatus | None = None
    sent_at: float = -math.inf
    other: tuple[Any, ...] | None = None
    """The precedence of the message on the topic, if that is another daemon's."""
    heard_at: float = -math.inf
    better_since: float = math.inf


class StatusPublisher(Service):
    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str,
        sites: Sequence[str],
        read: Callable[[str], CurrentStatus],
        up_to_date: Callable[[str], bool],
        *,
        shared_broker: bool,
    ) -> None:
        super().__init__("status publisher")
        self._endpoint, self._client_id, self._shared = endpoint, client_id, shared_broker
        self._read, self._up_to_date = read, up_to_date
        self._topics = {site: _Topic(site) for site in sites}
        self._retry_at = -math.inf

    def speaks_for(self, site: str) -> bool:
        """For a minute after a handover both daemons do, so that nothing falls between them."""
        topic = self._topics.get(site)
        return not topic or not topic.other or time.monotonic() < topic.sent_at + MINUTE

    def work(self) -> None:
        topics = self._topics.values()
        try:
            while True:
                for topic in topics:
                    self._serve(topic)
                wait_readable([topic.client for topic in topics if topic.client], _POLL_SECONDS)
                self.pause(0.01)
        finally:
            for topic in topics:
                if topic.client and topic.other is None:  # a clean goodbye cancels the will
                    self._publish(topic.client, topic.site, offline_message(topic.site))
            for topic in topics:
                if topic.client:
                    topic.client.exchange(0.02)
                    topic.client.disconnect()

    def _serve(self, topic: _Topic) -> None:
        now = time.monotonic()
        if topic.client is None and now >= self._retry_at:
            self._connect(topic)
        if topic.client is None:
            return
        if not topic.client.exchange(0):
            topic.client, topic.other, self._retry_at = None, None, now + _RETRY_SECONDS
        elif now >= topic.speak_from:
            current = self._read(topic.site)
            if self._is_due(topic, current, now):
                message = status_message(*current, time.time()) | {"daemon": self._client_id}
                self._publish(topic.client, topic.site, message)
                topic.sent, topic.sent_at, topic.other = current, now, None

    def _is_due(self, topic: _Topic, current: CurrentStatus, now: float) -> bool:
        if topic.other is None:
            return _gist(current) != _gist(topic.sent) or now >= topic.sent_at + HEARTBEAT_SECONDS
        ours = precedence(status_message(*current, time.time()))
        better = ours > topic.other and self._up_to_date(topic.site)
        topic.better_since = min(topic.better_since, now) if better else math.inf
        return now >= min(topic.heard_at + _STALE_SECONDS, topic.better_since + _HEAD_START_SECONDS)

    def _connect(self, topic: _Topic) -> None:
        # The embedded broker takes no dot in an id. Reusing the id retires the old will first.
        client = self._endpoint.client(f"{self._client_id}-{zlib.crc32(topic.site.encode()):08x}")
        will = json.dumps(offline_message(topic.site))
        client.will_set(status_topic(topic.site), will, 1, retain=True)
        client.on_connect = partial(self._on_connect, topic)
        client.on_message = partial(self._on_message, topic)
        try:
            self._endpoint.connect(client)
        except OSError:  # the subscriber meets the same, and reports it
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        else:
            topic.client, topic.sent, topic.speak_from = client, None, math.inf

    def _on_connect(self, topic: _Topic, client: Any, *_: object) -> None:
        topic.speak_from = time.monotonic() + (_RETAINED_SECONDS if self._shared else 0.0)
        if self._shared:
            client.subscribe(status_topic(topic.site))

    def _on_message(self, topic: _Topic, _: Any, __: Any, message: MQTTMessage) -> None:
        topic.other, topic.heard_at = None, time.monotonic()
        try:
            heard = json.loads(message.payload)
            if heard["daemon"] != self._client_id:
                topic.other = precedence(heard)
        except (ValueError, LookupError, TypeError, RecursionError):  # `offline`, or no status
            topic.sent = None

    @staticmethod
    def _publish(client: Client, site: str, message: object) -> None:
        client.publish(status_topic(site), json.dumps(message), 1, retain=True)


def _gist(current: CurrentStatus | None) -> object:
    """What is worth a message before the next heartbeat."""
    if current is None:
        return None
    status, unwatched = current
    return (
        status.state,
        status.blind,
        status.level,
        status.alerts,
        status.silenced_until,
        status.newest_epoch,
        bool(unwatched),
    )
