"""The daemon as a whole: it starts, reloads and stops its services, and says how they are."""

from contextlib import ExitStack
from functools import partial
from typing import Self

from monitor.config.load import Config
from monitor.daemon import logs
from monitor.daemon.http import HttpServer
from monitor.daemon.preflight import validate, warnings
from monitor.daemon.service import log
from monitor.daemon.supervision import health
from monitor.daemon.supervision.faults import unreachable_sites
from monitor.daemon.supervision.health_reporter import HealthReporter
from monitor.daemon.supervision.heartbeat import Heartbeat
from monitor.daemon.supervision.scheduler import Scheduler
from monitor.daemon.supervision.services import Plan, Services, fingerprint
from monitor.errors import ConfigError
from monitor.outputs.metrics import Metrics, Readings
from monitor.store import lock
from monitor.store.database import Database
from monitor.values.alerts import SiteStatus
from monitor.web.app import create_app


class Daemon:
    """Runs in threads of its own for as long as its `with` block."""

    database: Database

    def __init__(self, config: Config) -> None:
        self.config = config
        self.config_loaded = True
        self._metrics = Metrics()
        self._started = False

    def __enter__(self) -> Self:
        validate(self.config)
        folder = self.config.storage.path
        with ExitStack() as undo:
            undo.enter_context(lock.own_state(folder))
            self.database = undo.enter_context(Database(folder, create=True))
            self.services = Services(self.database, self._metrics, self.status)
            undo.callback(lambda: self.services.stop(self.services.running))
            self._configure(self.config)
            self._undo = undo.pop_all()
        self._started = True
        return self

    def __exit__(self, *_: object) -> None:
        self._started = False
        self.services.stop(
            self.services.running.keys() & {"reporter"}
        )  # its last report needs the rest
        self._undo.close()

    def reload(self, config: Config) -> None:
        """Puts another configuration in force, or raises `ConfigError` and keeps the old."""
        validate(config)
        if config.storage.path != self.config.storage.path:
            raise ConfigError("storage.path cannot change while the daemon runs: restart it")
        try:
            self._configure(config)
        except ConfigError:
            self._configure(self.config)
            raise

    def _configure(self, config: Config) -> None:
        plans = {
            "http": Plan(
                fingerprint(config.http),
                lambda: HttpServer(config.http, create_app(self, config.http)),
            ),
            "scheduler": Plan(
                config.storage, lambda: Scheduler(lambda: self.config, self.database, self.services)
            ),
        }
        if config.influxdb:
            where = config.influxdb, config.http.listen.port
            create = partial(HealthReporter, *where, self.services, self._metrics, self._readings)
            plans["reporter"] = Plan(fingerprint(*where), create)
        if beat := config.heartbeat:
            plans["heartbeat"] = Plan(fingerprint(beat), partial(Heartbeat, beat, self._watching))
        self.services.configure(config, plans)
        self.config = config
        for warning in warnings(config):
            log.warning("%s", warning)

    @property
    def healthy(self) -> bool:
        return not self.problems()

    def fatal_problems(self) -> list[str]:
        """What only a restart mends, and so fails systemd's watchdog."""
        ticking = all(scheduler.ticking for scheduler in self.services.all(Scheduler))
        return health.dead_threads(self.services) + (
            [] if ticking else ["the scheduler has stopped"]
        )

    def problems(self) -> list[str]:
        intake = health.intake_problem(self.services) if self._started else "starting or stopping"
        return [logs.redact(problem) for problem in (*self.fatal_problems(), intake) if problem]

    def _watching(self) -> bool:
        """Whether movement at any site would be noticed by the daemon, and told to somebody."""
        unwatched = any(health.unwatched(self.services, site.name) for site in self.config.sites)
        return self.healthy and not unwatched and not unreachable_sites(self.config, self.services)

    def status(self, site: str) -> tuple[SiteStatus, str | None]:
        """A site's status, and the reason why it is not being kept current, if there is one."""
        worker = self.services.worker(site)
        problem = health.unwatched(self.services, site)
        status = worker.status if worker else SiteStatus(site=site, state="waiting")
        return status, problem and logs.redact(problem)

    def metrics(self) -> bytes:
        return self._metrics.render(self._readings())

    def _readings(self) -> Readings:
        return health.readings(
            self.database, self.services, healthy=self.healthy, config_loaded=self.config_loaded
        )
