"""The daemon as a whole: it starts, reloads and stops its services, and says how they are."""

from contextlib import ExitStack
from functools import partial
from typing import Self

from monitor.config.load import Config
from monitor.daemon import health, logs
from monitor.daemon.clockwork import Clockwork
from monitor.daemon.crew import Crew, Post, fingerprint
from monitor.daemon.http import HttpServer
from monitor.daemon.preflight import validate, warnings
from monitor.daemon.reporter import HealthReporter
from monitor.daemon.service import log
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
            self.crew = Crew(self.database, self._metrics, self.status)
            undo.callback(lambda: self.crew.dismiss(self.crew.services))
            self._staff(self.config)
            self._undo = undo.pop_all()
        self._started = True
        return self

    def __exit__(self, *_: object) -> None:
        self._started = False
        self.crew.dismiss(
            self.crew.services.keys() & {"reporter"}
        )  # its last report needs the rest
        self._undo.close()

    def reload(self, config: Config) -> None:
        """Puts another configuration in force, or raises `ConfigError` and keeps the old."""
        validate(config)
        if config.storage.path != self.config.storage.path:
            raise ConfigError("storage.path cannot change while the daemon runs: restart it")
        try:
            self._staff(config)
        except ConfigError:
            self._staff(self.config)
            raise

    def _staff(self, config: Config) -> None:
        posts = {
            "http": Post(
                fingerprint(config.http),
                lambda: HttpServer(config.http, create_app(self, config.http)),
            ),
            "scheduler": Post(
                config.storage, lambda: Clockwork(lambda: self.config, self.database, self.crew)
            ),
        }
        if config.influxdb:
            where = config.influxdb, config.http.listen.port
            hire = partial(HealthReporter, *where, self.crew, self._metrics, self._readings)
            posts["reporter"] = Post(fingerprint(*where), hire)
        self.crew.staff(config, posts)
        self.config = config
        for warning in warnings(config):
            log.warning("%s", warning)

    @property
    def healthy(self) -> bool:
        return not self.problems()

    def fatal_problems(self) -> list[str]:
        """What only a restart mends, and so fails systemd's watchdog."""
        ticking = all(clockwork.ticking for clockwork in self.crew.all(Clockwork))
        return health.dead_threads(self.crew) + ([] if ticking else ["the scheduler has stopped"])

    def problems(self) -> list[str]:
        intake = health.intake_problem(self.crew) if self._started else "starting or stopping"
        return [logs.redact(problem) for problem in (*self.fatal_problems(), intake) if problem]

    def status(self, site: str) -> tuple[SiteStatus, str | None]:
        """A site's status, and the reason why it is not being kept current, if there is one."""
        worker = self.crew.worker(site)
        problem = health.unwatched(self.crew, site)
        status = worker.status if worker else SiteStatus(site=site, state="waiting")
        return status, problem and logs.redact(problem)

    def metrics(self) -> bytes:
        return self._metrics.render(self._readings())

    def _readings(self) -> Readings:
        return health.readings(
            self.database, self.crew, healthy=self.healthy, config_loaded=self.config_loaded
        )
