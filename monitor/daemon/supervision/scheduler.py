"""The scheduler. It only ticks: what is due is read from the stored state at each tick."""

import contextlib
import math
import sqlite3
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.background import BackgroundScheduler

from monitor.config.load import Config
from monitor.daemon.delivery.reports import queue_reports
from monitor.daemon.footprint import give_memory_back
from monitor.daemon.service import Service, log
from monitor.daemon.sites.worker import SiteWorker
from monitor.daemon.supervision import health
from monitor.daemon.supervision.daily import queue_daily_messages
from monitor.daemon.supervision.direct_alerts import DirectAlerts
from monitor.daemon.supervision.faults import faults_by_site
from monitor.daemon.supervision.services import Services, routing_of
from monitor.store import retention, sites
from monitor.store.database import Database
from monitor.values.times import HOUR, MINUTE

TICK_SECONDS = 0.5
CALENDAR_SECONDS = 20.0
_MISSED_TICKS = 6
_DEAD_SECONDS = 60.0


class Scheduler(Service):
    def __init__(
        self, config: Callable[[], Config], database: Database, services: Services
    ) -> None:
        super().__init__("scheduler")
        self._config, self._database, self._services = config, database, services
        self._direct = DirectAlerts(database, services)
        self._last_tick, self._started_at = time.monotonic(), time.time()
        self._last_heartbeat = -math.inf
        self._unwatched: dict[str, str] = {}
        # By default APScheduler skips a job that is a second late, and counts in local time.
        defaults = {"misfire_grace_time": None, "coalesce": True}
        self.scheduler = BackgroundScheduler(timezone=UTC, job_defaults=defaults)

    @property
    def ticking(self) -> bool:
        return time.monotonic() < self._last_tick + _DEAD_SECONDS

    def work(self) -> None:
        now = datetime.now(UTC)
        for name, job, seconds in (("tick", self._tick, TICK_SECONDS), ("trim", self._trim, HOUR)):
            self.scheduler.add_job(job, "interval", id=name, seconds=seconds, next_run_time=now)
        # Not at once: a site that is still starting would be reported as unwatched.
        later = now + timedelta(seconds=CALENDAR_SECONDS)
        self.scheduler.add_job(
            self._calendar, "interval", id="calendar", seconds=CALENDAR_SECONDS, next_run_time=later
        )
        self.scheduler.add_job(give_memory_back, "interval", id="memory", seconds=MINUTE)
        self.scheduler.start()
        try:
            while True:
                self.pause(TICK_SECONDS)
                # It goes by the wall clock: set back an hour, it would sleep for that hour.
                if time.monotonic() > self._last_tick + _MISSED_TICKS * TICK_SECONDS:
                    for job in self.scheduler.get_jobs():
                        job.modify(next_run_time=datetime.now(UTC))
        finally:
            self.scheduler.shutdown()
            self._write_heartbeat(None)

    def _tick(self) -> None:
        config, services = self._config(), self._services
        faults = faults_by_site(config, services)
        stalled = {}
        for worker in services.all(SiteWorker):
            name = worker.settings.name
            worker.faults = faults.get(name, {})
            worker.wake()
            if (problem := health.stalled(services, worker)) or worker.current:
                stalled[name] = problem
        self._direct.update(stalled, routing_of(config))
        unwatched = {
            s.name: why for s in config.sites if (why := health.unwatched(services, s.name))
        }
        self._last_tick = time.monotonic()
        due = self._last_tick > self._last_heartbeat + sites.HEARTBEAT_SECONDS
        if due or unwatched != self._unwatched:
            self._last_heartbeat, self._unwatched = self._last_tick, unwatched
            self._write_heartbeat(sites.Heartbeat(time.time(), unwatched))

    def _calendar(self) -> None:
        """Queues what is due by the time of day."""
        config, services = self._config(), self._services
        with contextlib.suppress(sqlite3.OperationalError):  # it stays due
            queue_daily_messages(
                self._database, config, services.status, services.speaks_for, time.time()
            )
            queue_reports(
                *(self._database, config, services.is_up_to_date, services.speaks_for),
                now=time.time(),
                started=self._started_at,
            )

    def _write_heartbeat(self, beat: sites.Heartbeat | None) -> None:
        with contextlib.suppress(sqlite3.OperationalError), self._database.writing() as db:
            sites.set_heartbeat(db, beat)

    def _trim(self) -> None:
        config = self._config()
        if (keep := config.storage.retention) is None:
            return
        # The clock and the data must agree that something is old: either alone can be wrong.
        with self._database.reading() as db:
            newest = {site.name: sites.status(db, site.name).newest_epoch for site in config.sites}
        cutoffs = {site: min(t, time.time()) - keep for site, t in newest.items() if t is not None}
        try:
            for site, cutoff in cutoffs.items():
                retention.trim_site(self._database, site, cutoff)
            if cutoffs:
                retention.trim_shared(self._database, max(cutoffs.values()))
        except sqlite3.Error as error:
            if not self.stopping.is_set():
                log.error("old history cannot be deleted: %s", error)
