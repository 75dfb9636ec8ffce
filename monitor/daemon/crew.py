"""The services that a configuration calls for. A reload replaces only those that it changes."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeVar

from monitor.config.load import Config
from monitor.daemon.beacon import Beacon, Reading
from monitor.daemon.broker import EmbeddedBroker, open_session
from monitor.daemon.couriers import Courier, InfluxCourier, NoticeCourier
from monitor.daemon.intake import Intake
from monitor.daemon.link import Endpoint, external_endpoint
from monitor.daemon.logs import secrets_in
from monitor.daemon.recorder import Routing
from monitor.daemon.service import Service
from monitor.daemon.subscriber import Subscriber
from monitor.daemon.topics import Topics
from monitor.daemon.worker import SiteWorker
from monitor.outputs.metrics import Metrics
from monitor.store import outbox
from monitor.store.database import Database, get_meta

S = TypeVar("S", bound=Service)

_STOP_SECONDS = 3.0


class Post(NamedTuple):
    depends_on: object
    hire: Callable[[], Service]


def routing_of(config: Config) -> Routing:
    return Routing(config.influxdb is not None, config.targets, config.storage.retention)


def fingerprint(*settings: object) -> object:
    """Changes with the settings, and with the secrets and certificates that they point to."""
    files = [getattr(each, key, None) for each in settings for key in ("ca_file", "cert_file")]
    stamps = [file.stat().st_mtime if file and file.exists() else None for file in files]
    return settings, list(secrets_in(settings)), stamps


class Crew:
    def __init__(
        self, database: Database, metrics: Metrics, read: Callable[[str], Reading]
    ) -> None:
        self._database, self._metrics, self._read = database, metrics, read
        with database.reading() as db:
            self._client_id = f"deformon-{get_meta(db, 'identity')}"
        self._hired_for: dict[str, object] = {}
        self.services: dict[str, Service] = {}
        """Replaced whole at each change, so that any thread may read it."""

    def all(self, kind: type[S]) -> list[S]:
        return [service for service in self.services.values() if isinstance(service, kind)]

    def one(self, name: str, kind: type[S]) -> S | None:
        service = self.services.get(name)
        return service if isinstance(service, kind) else None

    def worker(self, site: str) -> SiteWorker | None:
        return self.one(f"site {site}", SiteWorker)

    @property
    def subscriber(self) -> Subscriber | None:
        return self.one("subscriber", Subscriber)

    @property
    def caught_up(self) -> bool:
        return (subscriber := self.subscriber) is not None and subscriber.caught_up

    @property
    def shuffled(self) -> bool:
        return (subscriber := self.subscriber) is None or subscriber.shuffled

    @property
    def flooded(self) -> bool:
        return (subscriber := self.subscriber) is not None and subscriber.flooded

    def staff(self, config: Config, others: dict[str, Post]) -> None:
        posts = others | self._posts(config)
        self.dismiss(
            name
            for name, depends_on in self._hired_for.items()
            if name not in posts or posts[name].depends_on != depends_on
        )
        for name, post in posts.items():
            if name not in self.services:
                service = post.hire()
                service.start()
                self.services = self.services | {name: service}
                self._hired_for[name] = post.depends_on
        couriers = [courier.name for courier in self.all(Courier)]
        self._metrics.announce([site.name for site in config.sites], couriers)

    def dismiss(self, names: Iterable[str]) -> None:
        leaving = [self.services[name] for name in names]
        brokers = [service for service in leaving if isinstance(service, EmbeddedBroker)]
        self.services = {n: s for n, s in self.services.items() if s not in leaving}
        self._hired_for = {name: self._hired_for[name] for name in self.services}
        # The broker goes last, so that the others can still acknowledge and say goodbye.
        for group in ([service for service in leaving if service not in brokers], brokers):
            for service in group:
                service.stop()
            deadline = time.monotonic() + _STOP_SECONDS
            for service in group:
                service.thread.join(max(deadline - time.monotonic(), 0))

    def _posts(self, config: Config) -> dict[str, Post]:
        shared = self._database, self._metrics
        link = fingerprint(config.mqtt, config.broker)
        posts = {}
        if config.mqtt is None:
            posts["broker"] = Post(link, partial(self._broker, config))
        if config.influxdb:
            hire = partial(InfluxCourier, config.influxdb, *shared)
            posts[outbox.INFLUXDB] = Post(fingerprint(config.influxdb), hire)
        for name, target in config.targets.items():
            posts[outbox.notify_channel(name)] = Post(
                fingerprint(target), partial(NoticeCourier, name, target, *shared)
            )
        posts["subscriber"] = Post((link, config.sites), partial(self._subscriber, config))
        routing = routing_of(config)
        for site in config.sites:
            posts[f"site {site.name}"] = Post(
                (site, routing), partial(SiteWorker, site, routing, *shared, self, self._on_mail)
            )
        if config.mqtt is None or config.mqtt.publish_status:
            names = [site.name for site in config.sites]
            posts["beacon"] = Post(
                (link, names), lambda: Beacon(*self._way_in(config), names, self._read)
            )
        return posts

    def _broker(self, config: Config) -> EmbeddedBroker:
        filters = Topics(config.sites).filters(only_listener=True)
        open_session(config.storage.path, self._client_id, filters)
        return EmbeddedBroker(config.broker, config.storage.path)

    def _way_in(self, config: Config) -> tuple[Endpoint, str]:
        if config.mqtt:
            return external_endpoint(config.mqtt), config.mqtt.client_id or self._client_id
        return self.all(EmbeddedBroker)[0].endpoint, self._client_id

    def _subscriber(self, config: Config) -> Subscriber:
        intake = Intake(self._database, config.sites, self._metrics, self._on_news)
        return Subscriber(*self._way_in(config), intake, self._database, embedded=not config.mqtt)

    def _on_news(self, site: str) -> None:
        if worker := self.worker(site):
            worker.wake()

    def _on_mail(self) -> None:
        for courier in self.all(Courier):
            courier.wake()
