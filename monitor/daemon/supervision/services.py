"""The services that a configuration calls for. A reload replaces only those that it changes."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeVar

from monitor.config.load import Config
from monitor.config.services import NotifySettings
from monitor.daemon.delivery import messages
from monitor.daemon.delivery.alertmanager import AlertmanagerSender
from monitor.daemon.delivery.influxdb import InfluxSender
from monitor.daemon.delivery.notices import NoticeSender
from monitor.daemon.delivery.routing import Routing
from monitor.daemon.delivery.sender import Sender
from monitor.daemon.logs import secrets_in
from monitor.daemon.mqtt.broker import EmbeddedBroker, open_session
from monitor.daemon.mqtt.client import Endpoint, external_endpoint
from monitor.daemon.mqtt.pair import PairLink
from monitor.daemon.mqtt.status_publisher import CurrentStatus, StatusPublisher
from monitor.daemon.mqtt.subscriber import Subscriber
from monitor.daemon.service import Service
from monitor.daemon.sites.intake import Intake
from monitor.daemon.sites.sealer import Sealer
from monitor.daemon.sites.topics import Topics
from monitor.daemon.sites.worker import SiteWorker
from monitor.outputs.alertmanager import Alertmanager
from monitor.outputs.delivery import Message
from monitor.outputs.metrics import Metrics
from monitor.outputs.notify import open_target
from monitor.store import outbox
from monitor.store.database import Connection, Database, get_meta

S = TypeVar("S", bound=Service)

_STOP_SECONDS = 3.0
_BACKLOG_SECONDS = 1.0
"""A worker that has been busy for longer is taken to be catching up."""


class Plan(NamedTuple):
    """How to make a service, and the settings whose change replaces it."""

    depends_on: object
    create: Callable[[], Service]


def routing_of(config: Config) -> Routing:
    return Routing(config.influxdb is not None, config.targets, config.storage.retention)


def fingerprint(*settings: object) -> object:
    """Changes with the settings, and with the secrets and certificates that they point to."""
    files = [getattr(each, key, None) for each in settings for key in ("ca_file", "cert_file")]
    stamps = [file.stat().st_mtime if file and file.exists() else None for file in files]
    return settings, list(secrets_in(settings)), stamps


class Services:
    def __init__(
        self, database: Database, metrics: Metrics, read: Callable[[str], CurrentStatus]
    ) -> None:
        self._database, self._metrics, self._read = database, metrics, read
        with database.reading() as db:
            self._client_id = f"deformon-{get_meta(db, 'identity')}"
        self._started_for: dict[str, object] = {}
        self.running: dict[str, Service] = {}
        """Replaced whole at each change, so that any thread may read it."""

    def all(self, kind: type[S]) -> list[S]:
        return [service for service in self.running.values() if isinstance(service, kind)]

    def one(self, name: str, kind: type[S]) -> S | None:
        service = self.running.get(name)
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

    def status(self, site: str) -> CurrentStatus:
        return self._read(site)

    def speaks_for(self, site: str) -> bool:
        """Of the two daemons of a pair, only the one that publishes the site's status does."""
        return all(publisher.speaks_for(site) for publisher in self.all(StatusPublisher))

    def is_up_to_date(self, site: str) -> bool:
        worker = self.worker(site)
        return self.caught_up and worker is not None and worker.lag < _BACKLOG_SECONDS

    def configure(self, config: Config, others: dict[str, Plan]) -> None:
        self._config = config
        plans = others | self._plans(config)
        self.stop(
            name
            for name, depends_on in self._started_for.items()
            if name not in plans or plans[name].depends_on != depends_on
        )
        for name, plan in plans.items():
            if name not in self.running:
                service = plan.create()
                service.start()
                self.running = self.running | {name: service}
                self._started_for[name] = plan.depends_on
        senders = [sender.name for sender in self.all(Sender)]
        self._metrics.announce([site.name for site in config.sites], senders)

    def stop(self, names: Iterable[str]) -> None:
        leaving = [self.running[name] for name in names]
        brokers = [service for service in leaving if isinstance(service, EmbeddedBroker)]
        self.running = {n: s for n, s in self.running.items() if s not in leaving}
        self._started_for = {name: self._started_for[name] for name in self.running}
        # The broker goes last, so that the others can still acknowledge and say goodbye.
        for group in ([service for service in leaving if service not in brokers], brokers):
            for service in group:
                service.stop()
            deadline = time.monotonic() + _STOP_SECONDS
            for service in group:
                service.thread.join(max(deadline - time.monotonic(), 0))

    def _plans(self, config: Config) -> dict[str, Plan]:
        shared = self._database, self._metrics
        link = fingerprint(config.mqtt, config.broker)
        plans = {}
        if config.mqtt is None:
            plans["broker"] = Plan(link, partial(self._broker, config))
        if config.influxdb:
            create = partial(InfluxSender, config.influxdb, *shared)
            plans[outbox.INFLUXDB] = Plan(fingerprint(config.influxdb), create)
        for name, target in config.targets.items():
            plans[outbox.notify_channel(name)] = Plan(
                fingerprint(target), partial(self._notice_sender, name, target)
            )
        plans["subscriber"] = Plan((link, config.sites), partial(self._subscriber, config))
        plans["sealer"] = Plan(config.sites, partial(Sealer, self._database, config.sites, self))
        routing = routing_of(config)
        for site in config.sites:
            plans[f"site {site.name}"] = Plan(
                (site, routing), partial(SiteWorker, site, routing, *shared, self, self._on_outbox)
            )
        names = [site.name for site in config.sites]
        if config.mqtt is None or config.mqtt.publish_status:
            plans["status publisher"] = Plan((link, names), partial(self._publisher, config, names))
        if config.mqtt and config.mqtt.publish_status:
            given = config.mqtt.pair_secret or config.mqtt.password or config.http.token
            secret = given.reveal() if given else ""
            plans["pair"] = Plan(
                (link, names, secret),
                lambda: PairLink(*self._connection(config), names, secret, self._database),
            )
        return plans

    def _notice_sender(self, name: str, settings: NotifySettings) -> NoticeSender:
        target = open_target(name, settings)
        if isinstance(target, Alertmanager):
            words = partial(self._compose, with_chart=False)
            return AlertmanagerSender(name, target, self._database, self._metrics, words)
        return NoticeSender(name, target, self._database, self._metrics, self._compose)

    def _compose(
        self, db: Connection, parcel: outbox.ForPeople, with_chart: bool = True
    ) -> Message:
        return messages.compose(db, self._config, parcel, with_chart=with_chart)

    def _publisher(self, config: Config, sites: list[str]) -> StatusPublisher:
        return StatusPublisher(
            *self._connection(config),
            sites,
            self._read,
            self.is_up_to_date,
            shared_broker=config.mqtt is not None,
        )

    def _broker(self, config: Config) -> EmbeddedBroker:
        filters = Topics(config.sites).filters(only_listener=True)
        open_session(config.storage.path, self._client_id, filters)
        return EmbeddedBroker(config.broker, config.storage.path)

    def _connection(self, config: Config) -> tuple[Endpoint, str]:
        if config.mqtt:
            return external_endpoint(config.mqtt), config.mqtt.client_id or self._client_id
        return self.all(EmbeddedBroker)[0].endpoint, self._client_id

    def _subscriber(self, config: Config) -> Subscriber:
        intake = Intake(self._database, config.sites, self._metrics, self._on_news)
        return Subscriber(
            *self._connection(config), intake, self._database, embedded=not config.mqtt
        )

    def _on_news(self, site: str) -> None:
        if worker := self.worker(site):
            worker.wake()

    def _on_outbox(self) -> None:
        for sender in self.all(Sender):
            sender.wake()
