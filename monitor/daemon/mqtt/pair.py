"""Tells the other daemon of a pair what operators did here, and hears what they did there.

Neither daemon waits for the other, or needs to know that it exists. The broker queues for one that
is away. Messages are signed, so that nobody else on the broker can acknowledge an alert.
"""

import contextlib
import hmac
import sqlite3
from collections.abc import Sequence
from typing import Any

import msgspec
from paho.mqtt.client import MQTTMessage

from monitor.daemon.mqtt.client import Client, Endpoint, RefusedError
from monitor.daemon.service import Service, Trouble
from monitor.store import pair
from monitor.store.database import Database

_POLL_SECONDS = 0.5
_FIRST_RETRY, _LONGEST_RETRY = 1.0, 15.0


def pair_topic(site: str) -> str:
    return f"deformon/{site}/pair"


def sealed(news: pair.News, secret: str) -> bytes:
    body = msgspec.json.encode(news)
    return _signature(body, secret) + b" " + body


def _signature(body: bytes, secret: str) -> bytes:
    return hmac.new(secret.encode(), body, "sha256").hexdigest().encode()


class PairLink(Service):
    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str,
        sites: Sequence[str],
        secret: str,
        database: Database,
    ) -> None:
        super().__init__("pair")
        self._endpoint, self._client_id = endpoint, f"{client_id}-pair"
        self._sites, self._secret, self._database = sites, secret, database
        self._strangers = Trouble("the messages of the other daemon are understood again")
        with database.reading() as db:
            self._told = pair.cursor(db) or pair.present(db)
        self._saved = False
        self._unanswered = 0

    def work(self) -> None:
        retry = _FIRST_RETRY
        while True:
            client = self._endpoint.client(self._client_id, persistent=True)
            client.on_message, client.on_publish = self._on_message, self._on_publish
            # The subscriber and the workers meet the same faults, and report them.
            with contextlib.suppress(OSError, sqlite3.OperationalError):
                try:
                    self._endpoint.subscribe(client, [pair_topic(site) for site in self._sites])
                    retry = _FIRST_RETRY
                    while True:
                        self._tell(client)
                        self._exchange(client)
                finally:
                    client.disconnect()
            self.pause(retry)
            retry = min(2 * retry, _LONGEST_RETRY)

    def _exchange(self, client: Client) -> None:
        self.pause(0)
        if not client.exchange(_POLL_SECONDS):
            raise RefusedError("has closed the connection")

    def _tell(self, client: Client) -> None:
        with self._database.reading() as db:
            present = pair.present(db)
            news = [] if present == self._told else pair.news(db, self._told)
        news = [each for each in news if each.site in self._sites]
        self._unanswered = len(news)
        for each in news:
            client.publish(pair_topic(each.site), sealed(each, self._secret), 1)
        while self._unanswered:
            self._exchange(client)
        if news or not self._saved:
            with self._database.writing() as db:
                pair.set_cursor(db, present)
        self._told, self._saved = present, True

    def _on_publish(self, *_: object) -> None:
        self._unanswered -= 1

    def _on_message(self, client: Any, _: Any, message: MQTTMessage) -> None:
        news = self._unsealed(message) if message.payload else None
        if news and news.site in self._sites:
            with self._database.writing() as db:
                pair.hear(db, news)
        if message.qos:
            client.acknowledge([message.mid])

    def _unsealed(self, message: MQTTMessage) -> pair.News | None:
        signature, _, body = bytes(message.payload).partition(b" ")
        if hmac.compare_digest(signature, _signature(body, self._secret)):
            with contextlib.suppress(msgspec.DecodeError):
                news: pair.News = msgspec.json.decode(body, type=pair.News)
                self._strangers.clear()
                return news
        self._strangers.note(
            f"a message on {message.topic} is ignored. If it is from the other daemon of a pair, "
            "give both the same release and the same pair_secret under [mqtt]"
        )
        return None
