"""An MQTT publisher that counts a message as sent only when the broker has acknowledged it."""

import logging
import math
import ssl
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, islice
from typing import Any, Self

import msgspec
import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from monitor.config.services import MqttSettings
from monitor.errors import ConfigError, InputError
from monitor.formats.common.checks import matrix_of
from monitor.formats.common.limits import MAX_MESSAGE_BYTES, MAX_MESSAGE_MATRIX
from monitor.formats.json.records import to_dict
from monitor.formats.topics import solutions_topic
from monitor.values.measurements import Measurement, PointSet

log = logging.getLogger(__name__)

_WINDOW = 20
_PACKET_OVERHEAD = 16
"""Bytes of a PUBLISH packet besides its topic and its payload, at most."""
_WAKE_SECONDS = 0.5
"""On Windows, Ctrl-C does not interrupt a wait."""
_RESEND_SECONDS = 2.0
_NO_SUBSCRIBER, _UNSUPPORTED_PROTOCOL = 0x10, 0x84


Outgoing = tuple[str, bytes]
"""A topic and a payload."""


def messages(measurements: Iterable[Measurement], site: str, batch: int) -> Iterator[Outgoing]:
    """Topics and payloads, in the same order: a source's neighbouring records share an array."""
    runs = groupby(measurements, lambda each: (each.source, isinstance(each, PointSet)))
    for (source, are_sets), run in runs:
        while group := list(islice(run, 1 if are_sets else batch)):
            lines = [to_dict(measurement) for measurement in group]
            payload = msgspec.json.encode(lines if len(lines) > 1 else lines[0])
            rows = len(matrix_of(group[0])) if isinstance(group[0], PointSet) else 0
            if len(payload) > MAX_MESSAGE_BYTES or rows > MAX_MESSAGE_MATRIX:
                raise InputError(
                    f"what was measured at {lines[0]['time']} exceeds a message's limits of "
                    f"{MAX_MESSAGE_BYTES:,} bytes and {MAX_MESSAGE_MATRIX} rows: split it"
                )
            yield solutions_topic(site, source), payload


class Publisher:
    """`patience` is how many seconds the broker may be silent; None waits for ever."""

    def __init__(self, broker: MqttSettings, patience: float | None = 30.0) -> None:
        self._broker, self._patience = broker, patience
        self._changed = threading.Condition()
        self._window, self._largest_packet = _WINDOW, math.inf
        self._in_flight: deque[tuple[int, Outgoing]] = deque()
        self._answers: dict[int, ReasonCode] = {}
        """By message id. The network thread adds to it."""
        self._taken = 0
        self._answer: ReasonCode | None = None
        self._offline = False

    def __enter__(self) -> Self:
        # Only MQTT 5 tells a publisher that a message was refused. Not every broker speaks it.
        for protocol in (MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311):
            answer = self._connect(protocol)
            if not answer.is_failure:
                return self
            self.__exit__()
            if answer.value != _UNSUPPORTED_PROTOCOL:
                break
        raise ConfigError(
            f"{self._broker.url} refused the connection ({answer}): check the username and password"
        )

    def __exit__(self, *_: object) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, outgoing: Iterable[Outgoing]) -> None:
        """Returns when the broker has taken every message for a subscriber."""
        for topic, payload in outgoing:
            for part in self._within_limit(topic, payload):
                self._settle(leaving=self._window - 1)
                self._publish((topic, part))
        self._settle(leaving=0)

    def _within_limit(self, topic: str, payload: bytes) -> Iterator[bytes]:
        """Halves an array of records until the broker will take it. paho does not."""
        if len(payload) + len(topic.encode()) + _PACKET_OVERHEAD <= self._largest_packet:
            yield payload
            return
        records = (
            msgspec.json.decode(payload, type=list[msgspec.Raw]) if payload[:1] == b"[" else []
        )
        if len(records) < 2:
            raise ConfigError(
                f"{self._broker.url} takes messages of up to {self._largest_packet:,} bytes, and "
                f"one solution has {len(payload):,}: raise the broker's limit, or split the set"
            )
        for half in (records[: len(records) // 2], records[len(records) // 2 :]):
            yield from self._within_limit(topic, msgspec.json.encode(half))

    def _publish(self, message: Outgoing) -> None:
        sent = self._client.publish(*message, qos=1)  # paho resends it after an outage
        self._in_flight.append((sent.mid, message))

    def _settle(self, leaving: int) -> None:
        """Waits until no more than so many messages are unanswered."""
        while len(self._in_flight) > leaving:
            if unheard := self._await_oldest():
                # What follows it is sent again too, so that the order is kept.
                again = [unheard, *(message for _, message in self._in_flight)]
                while self._in_flight:
                    self._await_oldest()
                self._await_subscriber(again[0])
                for message in again[1:]:
                    self._publish(message)

    def _await_oldest(self) -> Outgoing | None:
        """Gives the message back if the broker had nobody to pass it to."""
        number, message = self._in_flight.popleft()
        self._wait(lambda: number in self._answers)
        answer = self._answers.pop(number)
        if answer.is_failure:
            raise ConfigError(
                f"{self._broker.url} refused a message ({answer}): check that this user may "
                "publish for the site and the source"
            )
        self._taken += answer.value != _NO_SUBSCRIBER
        return message if answer.value == _NO_SUBSCRIBER else None

    def _await_subscriber(self, message: Outgoing) -> None:
        problem = f"nobody subscribes to {message[0]}, so the broker drops what is sent"
        if self._patience is not None:
            raise ConfigError(f"{problem}: check --site, start the daemon once, and send again")
        log.warning("%s. It is kept until somebody does: check --site, and the daemon", problem)
        unheard: Outgoing | None = message
        while unheard:
            time.sleep(_RESEND_SECONDS)
            self._publish(unheard)
            unheard = self._await_oldest()
        log.warning("somebody subscribes to %s now", message[0])

    def _connect(self, protocol: MQTTProtocolVersion) -> ReasonCode:
        broker = self._broker
        self._answer = None
        name = f"deformon-publish-{uuid.uuid4().hex[:6]}"
        client = self._client = mqtt.Client(CallbackAPIVersion.VERSION2, name, protocol=protocol)
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.on_disconnect = self._on_disconnect
        client.reconnect_delay_set(1, 5)
        if broker.username:
            password = broker.password.reveal() if broker.password else None
            client.username_pw_set(broker.username, password)
        if tls := broker.tls_context():
            client.tls_set_context(tls)
        while not self._dial():
            time.sleep(1)
        client.loop_start()
        try:
            self._wait(lambda: self._answer is not None)
        except BaseException:
            self.__exit__()
            raise
        assert self._answer is not None
        return self._answer

    def _dial(self) -> bool:
        try:
            self._client.connect(*self._broker.address, keepalive=30)
        except OSError as error:
            if self._patience is not None or isinstance(error, ssl.SSLCertVerificationError):
                raise ConfigError(
                    f"cannot reach the broker at {self._broker.url} ({error}): check that it runs, "
                    "and its address and certificates"
                ) from None
            self._note_outage()
            return False
        return True

    def _wait(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + (math.inf if self._patience is None else self._patience)
        with self._changed:
            while not self._changed.wait_for(done, _WAKE_SECONDS):
                if time.monotonic() > deadline:
                    raise ConfigError(
                        f"{self._broker.url} has not answered for {self._patience:g} s, after "
                        f"{self._taken} messages: check the broker, its TLS and its limit "
                        "on a message's size, and send again (repeats do no harm)"
                    )

    def _note_outage(self) -> None:
        if not self._offline:
            log.warning("no connection to %s: trying again", self._broker.url)
        self._offline = True

    def _on_connect(self, _: Any, __: Any, ___: Any, answer: ReasonCode, limits: Any) -> None:
        with self._changed:
            self._window = min(getattr(limits, "ReceiveMaximum", _WINDOW), _WINDOW)
            self._largest_packet = getattr(limits, "MaximumPacketSize", math.inf)
            if self._answer is None:
                self._answer = answer
                self._changed.notify()
            elif answer.is_failure:
                log.warning("%s refused the connection (%s)", self._broker.url, answer)
        if self._offline and not answer.is_failure:
            log.warning("connected to %s", self._broker.url)
            self._offline = False

    def _on_disconnect(self, *_: Any) -> None:
        if self._answer is not None and not self._answer.is_failure:
            self._note_outage()

    def _on_publish(self, _: Any, __: Any, number: int, answer: ReasonCode, ___: Any) -> None:
        with self._changed:
            self._answers[number] = answer
            self._changed.notify()
