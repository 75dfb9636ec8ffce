"""Takes messages from the broker, and acknowledges each only once it is on the disk.

One thread reads, stores and acknowledges, so no acknowledgement can outlive its connection. What
arrives during one commit forms the next group.
"""

import contextlib
import json
import math
import sqlite3
import time
from collections import deque
from typing import Any

from paho.mqtt.client import ConnectFlags, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from monitor.daemon.mqtt.broker_settings import REDELIVERY_SECONDS
from monitor.daemon.mqtt.client import (
    KEEPALIVE_SECONDS,
    Client,
    Endpoint,
    RefusedError,
    Subscription,
    check_connected,
    describe,
    in_groups,
)
from monitor.daemon.mqtt.packets import Publish
from monitor.daemon.service import Service, Trouble, log
from monitor.daemon.sites.intake import Intake
from monitor.store.database import Database, get_meta, set_meta

_POLL_SECONDS = 0.2
_MOST_UNSTORED_BYTES = 8 << 20
_BACKLOG_RATE = 200
"""More messages a second than this, just after connecting, are the broker's backlog."""
_LONGEST_BACKLOG_SECONDS = 300.0
_FLOOD_MESSAGES, _FLOOD_SECONDS = 200, 0.2
_USUAL_WINDOW, _LARGEST_GROUP = 20, 200
"""A broker sends only a window of messages until they are acknowledged. This is Mosquitto's."""
_SECONDS_A_MESSAGE, _GATHERINGS = 25e-6, 10
"""How fast a broker can send, and how often we wait for it to fill a group."""


class Subscriber(Service):
    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str,
        intake: Intake,
        database: Database,
        *,
        embedded: bool,
    ) -> None:
        super().__init__("subscriber")
        self.link = Trouble(f"the broker at {endpoint.address} is back")
        self.disk = Trouble("the journal can be written again, and messages are acknowledged")
        self.subscribed = False
        self.caught_up = False
        """All that the broker had queued for us is in the journal."""
        self.last_turn = time.monotonic()
        self._endpoint, self._client_id, self._embedded = endpoint, client_id, embedded
        self._intake, self._database = intake, database
        self._filters = intake.topics.filters(only_listener=embedded)
        with database.reading() as db:
            self._former_filters = set(json.loads(get_meta(db, "subscriptions") or "[]"))
            lost = get_meta(db, "session lost at")
        self.session_lost_at = float(lost) if lost else None
        """When the broker last turned out to have forgotten us, and so what it had queued."""
        self._unacknowledged: list[int] = []
        self._shuffled_until = self.last_turn + 2 * REDELIVERY_SECONDS if embedded else -math.inf
        self._since = self._counted_from = self.last_turn
        self._count = 0
        self._window = _USUAL_WINDOW
        """The most that this connection has shown it will send unacknowledged."""
        self._arrivals = deque([-math.inf], maxlen=_FLOOD_MESSAGES)

    @property
    def flooded(self) -> bool:
        """Messages come so fast that an analysis beside them would slow their way to the disk."""
        return time.monotonic() < self._arrivals[0] + _FLOOD_SECONDS

    @property
    def shuffled(self) -> bool:
        """The embedded broker sends new messages first, and only then those it must repeat."""
        return time.monotonic() < self._shuffled_until

    def work(self) -> None:
        delay = _POLL_SECONDS
        while True:
            client = self._endpoint.client(self._client_id, persistent=True)
            client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
            client.on_message, client.on_messages = self._on_message, self._on_messages
            try:
                self._endpoint.connect(client)
                self._listen(client)
            except OSError as error:
                self.link.note(
                    f"no records can arrive: the broker at {self._endpoint.address} "
                    + describe(error)
                )
            finally:
                delay = _POLL_SECONDS if self.subscribed else min(2 * delay, 3.0)
                self.subscribed = self.caught_up = False
                self._unacknowledged.clear()
                client.disconnect()
            self._store()
            self.pause(delay)

    def _listen(self, client: Client) -> None:
        self._since, self._window = time.monotonic(), _USUAL_WINDOW
        while True:
            if self._intake.unstored_bytes < _MOST_UNSTORED_BYTES:
                alive = client.exchange(0 if self._intake.unstored_bytes else _POLL_SECONDS)
                alive = alive and self._gather(client)
            else:
                alive = not client.loop_misc()
            if self._store():
                client.acknowledge(self._unacknowledged)
                self._unacknowledged.clear()
            if not alive:
                raise RefusedError("has closed the connection")
            # A long backlog can come before the answer to the subscription.
            heard = max(self._since, self._arrivals[-1])
            if not self.subscribed and self.last_turn > heard + KEEPALIVE_SECONDS:
                raise RefusedError("does not answer as an MQTT broker does")
            self._judge_backlog()
            self.pause(_POLL_SECONDS if self._intake.unstored_bytes else 0)

    def _gather(self, client: Client) -> bool:
        """In a flood, waits a moment for more messages, since a commit costs as much as fifteen."""
        group = min(self._window, _LARGEST_GROUP)
        for _ in range(_GATHERINGS):
            if not self.flooded or len(self._unacknowledged) >= group:
                break
            time.sleep(group * _SECONDS_A_MESSAGE)
            if not client.exchange(0):
                return False
        self._window = max(self._window, len(self._unacknowledged))
        return True

    def _store(self) -> bool:
        """Whether all that has come is now on the disk."""
        self.last_turn = time.monotonic()
        if not self._intake.unstored_bytes:
            return True
        try:
            self._intake.store()
        except sqlite3.Error as error:
            self.disk.note(
                f"the journal cannot be written ({error}), so messages are not acknowledged and "
                f"wait at the broker: free some space in {self._database.folder}"
            )
            self.caught_up, self._since = False, self.last_turn
            self._count = _BACKLOG_RATE
            return False
        self.disk.clear()
        return True

    def _judge_backlog(self) -> None:
        now = self.last_turn
        if self.subscribed and not self.caught_up and now > self._counted_from + 1:
            calm = self._count < _BACKLOG_RATE and not self.shuffled
            self.caught_up = calm or now > self._since + _LONGEST_BACKLOG_SECONDS
            self._counted_from, self._count = now, 0

    def _on_connect(
        self, client: Any, _: Any, flags: ConnectFlags, code: ReasonCode, __: Any
    ) -> None:
        check_connected(code)
        if self._former_filters and not flags.session_present:
            log.warning("the broker had no session for us: what was sent meanwhile was not kept")
            self.session_lost_at = time.time()
            with contextlib.suppress(sqlite3.Error), self._database.writing() as db:
                set_meta(db, "session lost at", repr(self.session_lost_at))
        if self._embedded:
            repeats = REDELIVERY_SECONDS + 0.5 if self._former_filters else 0.0
            self._shuffled_until = time.monotonic() + repeats
        client.user_data_set(Subscription(client, self._filters))
        for unwanted in in_groups(sorted(self._former_filters - set(self._filters))):
            client.unsubscribe(unwanted)

    def _on_subscribe(
        self, _: Any, asked: Subscription, request: int, codes: list[ReasonCode], __: Any
    ) -> None:
        if not asked.answer(request, codes):
            return
        self._remember_filters()
        self.subscribed, self._counted_from = True, time.monotonic()
        self.link.clear()
        log.info("subscribed at %s", self._endpoint.address)

    def _remember_filters(self) -> None:
        if self._former_filters != set(self._filters):
            with contextlib.suppress(sqlite3.Error), self._database.writing() as db:
                set_meta(db, "subscriptions", json.dumps(self._filters))
            self._former_filters = set(self._filters)

    def _on_message(self, _: Any, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        number = message.mid if message.qos else None
        self._on_messages([(topic, bytes(message.payload), number, message.retain)])

    def _on_messages(self, messages: list[Publish]) -> None:
        now, take = time.time(), self._intake.take
        for topic, payload, number, retained in messages:
            take(topic, payload, now, retained=retained)
            if number is not None:
                self._unacknowledged.append(number)
        self._count += len(messages)
        self._arrivals.extend([time.monotonic()] * len(messages))
