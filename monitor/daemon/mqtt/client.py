"""Where the broker is, and paho clients that can reach it."""

import selectors
import ssl
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.reasoncodes import ReasonCode

from monitor.config.fields import Address
from monitor.config.services import MqttSettings
from monitor.daemon.mqtt.packets import Publish, take_publishes
from monitor.formats.common.limits import MAX_MESSAGE_BYTES

KEEPALIVE_SECONDS = 20
_READ_BYTES = 1 << 16
_BYTES_AT_ONCE = 1 << 18
_LONGEST_HEADER = 1 << 17
_FILTERS_AT_ONCE = 8  # AWS IoT takes no more
_PUBACK = b"\x40\x02"


class RefusedError(ConnectionError):
    """The broker is there, but will not serve us."""


def describe(error: OSError) -> str:
    """Completes the sentence "The broker ..."."""
    refused = isinstance(error, RefusedError)
    return str(error) if refused else f"cannot be reached ({error.strerror or error})"


def check_connected(code: ReasonCode) -> None:
    if code.is_failure:
        raise RefusedError(f"refuses us ({code}): check the username and the password")


class Client(mqtt.Client):
    """A paho client that reads and acknowledges many messages in one system call.

    paho makes four calls a message, and after each it queues for the interpreter's lock. Beside a
    busy analysis that would leave some fifty messages a second.
    """

    def __init__(self, client_id: str, *, persistent: bool) -> None:
        # MQTT 3.1.1: the embedded broker speaks no other, and under 5 paho wipes the session.
        super().__init__(
            mqtt.CallbackAPIVersion.VERSION2,  # type: ignore[attr-defined]
            client_id,
            clean_session=not persistent,
            protocol=mqtt.MQTTv311,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        self._unread = bytearray()
        self._allowance = 0
        """What the present exchange may still take from the socket."""
        self.on_messages: Callable[[list[Publish]], None] | None = None
        """Takes the messages that are read whole. `on_message` still gets the others, in turn."""

    def exchange(self, wait: float) -> bool:
        """Handles a bounded share of what comes in so many seconds. False once it is cut off."""
        if self.socket() is None:
            return False
        if wait_readable([self], wait):
            self._allowance = _BYTES_AT_ONCE
            while not self.loop_read() and (self._allowance > 0 or self._unread):
                pass
        if self.want_write():
            self.loop_write()
        return not self.loop_misc()

    def acknowledge(self, ids: Iterable[int]) -> None:
        packets = b"".join(_PUBACK + number.to_bytes(2) for number in ids)
        line: Any = self.socket()
        if line and packets:
            line.settimeout(KEEPALIVE_SECONDS)
            if self.want_write():  # paho's own packet may be half sent
                self.loop_write()
            line.sendall(packets)
            line.setblocking(False)

    def _sock_recv(self, bufsize: int) -> bytes:
        # paho would hold all of a message of 256 MB. Its beginning is enough to refuse it.
        del self._in_packet["packet"][MAX_MESSAGE_BYTES + _LONGEST_HEADER :]
        if not self._unread:
            self._refill()
        if self.on_messages and not self._in_packet["command"]:
            while messages := take_publishes(self._unread):
                self.on_messages(messages)
                if not self._unread:
                    self._refill()
        taken = bytes(self._unread[:bufsize])
        del self._unread[:bufsize]
        return taken

    def _refill(self) -> None:
        allowance, self._allowance = self._allowance, 0
        if allowance <= 0:
            raise BlockingIOError
        self._unread += super()._sock_recv(_READ_BYTES)  # with TLS, one message at a time
        self._allowance = allowance - len(self._unread)


def wait_readable(clients: Iterable[Client], seconds: float) -> bool:
    """Whether the broker has sent any of them something within so long."""
    # `select` fails beyond 1,024 open files, and Windows has no `poll`.
    with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
        for line in filter(None, (client.socket() for client in clients)):
            selector.register(line.fileno(), selectors.EVENT_READ)
        return bool(selector.select(seconds))


class Subscription:
    """Subscribes to filters at QoS 1, in as many requests as the strictest broker needs."""

    def __init__(self, client: mqtt.Client, filters: Sequence[str]) -> None:
        self._unanswered = {
            client.subscribe([(topic, 1) for topic in group])[1]: group
            for group in in_groups(filters)
        }

    def answer(self, request: int, codes: Iterable[ReasonCode]) -> bool:
        """Whether all are now granted. Raises `RefusedError` for one that is not."""
        for topic, code in zip(self._unanswered.pop(request, ()), codes, strict=False):
            if code.value != 1:
                raise RefusedError(f"does not grant {topic} at QoS 1 ({code}): check its ACL")
        return not self._unanswered


def in_groups(filters: Sequence[str]) -> list[list[str]]:
    starts = range(0, len(filters), _FILTERS_AT_ONCE)
    return [list(filters[start : start + _FILTERS_AT_ONCE]) for start in starts]


@dataclass(frozen=True)
class Endpoint:
    address: Address
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def client(self, client_id: str, *, persistent: bool = False) -> Client:
        """A client for one connection: a message's id means nothing on the next."""
        client = Client(client_id, persistent=persistent)
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self.tls)
        return client

    def connect(self, client: Client) -> None:
        client.connect(self.address.host, self.address.port, KEEPALIVE_SECONDS)

    def subscribe(self, client: Client, filters: list[str]) -> None:
        """Connects, and returns once the broker has granted them all."""
        granted = False

        def on_connect(_: Any, __: Any, ___: Any, code: ReasonCode, ____: Any) -> None:
            check_connected(code)
            client.user_data_set(Subscription(client, filters))

        def on_subscribe(_: Any, asked: Subscription, request: int, codes: Any, __: Any) -> None:
            nonlocal granted
            granted = asked.answer(request, codes)

        client.on_connect, client.on_subscribe = on_connect, on_subscribe
        self.connect(client)
        deadline = time.monotonic() + KEEPALIVE_SECONDS
        while not granted:
            if not client.exchange(0.1) or time.monotonic() > deadline:
                raise RefusedError("does not let us in: check TLS and the client's certificate")


def external_endpoint(settings: MqttSettings) -> Endpoint:
    tls = settings.tls_context()
    password = settings.password.reveal() if settings.password else None
    return Endpoint(settings.address, settings.username, password, tls)
