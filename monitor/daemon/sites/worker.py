"""A thread for each site, so that one site's slow or failing analysis holds up no other."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Protocol

from monitor.config.site import SiteSettings
from monitor.daemon.delivery.routing import Routing
from monitor.daemon.logs import redact
from monitor.daemon.service import Service, log
from monitor.daemon.sites.analysis import Analysis
from monitor.daemon.sites.operators import serve_requests
from monitor.daemon.sites.recorder import Recorder
from monitor.daemon.sites.semaphore import PatientSemaphore
from monitor.outputs.metrics import Metrics
from monitor.store import journal, sites
from monitor.store.database import Database
from monitor.values.times import DAY, HOUR, MINUTE, readable_duration

_GATHER_SECONDS = 0.1
_LONGEST_IDLE = 5.0
_LONGEST_GIVING_WAY = 4.0
_LONGEST_RETRY = 5 * MINUTE
_SEMAPHORE = PatientSemaphore()
"""One for the process, as the interpreter is."""


class Surroundings(Protocol):
    """What a worker needs to know of the rest of the daemon."""

    @property
    def caught_up(self) -> bool: ...

    @property
    def shuffled(self) -> bool: ...

    @property
    def flooded(self) -> bool: ...


class SiteWorker(Service):
    def __init__(
        self,
        settings: SiteSettings,
        routing: Routing,
        database: Database,
        metrics: Metrics,
        surroundings: Surroundings,
        on_outbox: Callable[[], None],
    ) -> None:
        super().__init__(f"site {settings.name}")
        self.settings = settings
        self.recorder = Recorder(database, settings, routing, metrics, self, on_outbox)
        self.faults: Mapping[str, str | None] = {}
        """Faults elsewhere in the daemon, of which this site's people should hear."""
        self.failure: str | None = None
        self.current = False
        """Whether `status` comes from an analysis that has been taken up again."""
        with database.reading() as db:
            self.status = sites.status(db, settings.name)
        self._metrics, self._surroundings = metrics, surroundings
        self._behind_since: float | None = None
        self._started = time.monotonic()
        self._held: tuple[str | None, float] = None, self._started
        self._failed_resumes = 0
        self._reported: dict[str, str | None] = {}

    @property
    def lag(self) -> float:
        """For how many seconds there has been work without a break."""
        since = self._behind_since
        return 0.0 if since is None else time.monotonic() - since

    def work(self) -> None:
        retry = 1.0
        while True:
            try:
                self._analyse()
            except Exception as error:
                self.pause(0)  # being stopped is no failure
                retry = min(2 * retry, _LONGEST_RETRY) if self.failure else 1.0
                self.failure = redact(f"the analysis fails ({type(error).__name__}: {error})")[:300]
                self._metrics.failures.labels(self.settings.name).inc()
                log.exception(
                    "%s: the analysis failed; next try in %.0f s", self.settings.name, retry
                )
            self._stand_by(retry)

    def _analyse(self) -> None:
        """Starts from what is stored, so nothing half done by a failure is carried on."""
        self._behind_since = time.monotonic()
        self._failed_resumes += 1  # until it has worked
        with closing(Analysis(self.settings, self.recorder)) as analysis:
            # A checkpoint that makes the analysis fail is no loss, since the journal has it all.
            with _SEMAPHORE.turn():
                analysis.resume(time.time(), from_the_start=self._failed_resumes == 2)
            self._keep_up(analysis)

    def _keep_up(self, analysis: Analysis) -> None:
        while True:
            if analysis.resumed:
                self._failed_resumes = 0
            self._give_way()
            started, seen = time.monotonic(), self.recorder.epochs_seen
            self._behind_since = self._behind_since or started
            serve_requests(analysis)
            more = False
            if not self._surroundings.shuffled:
                with _SEMAPHORE.turn():
                    caught_up = self._surroundings.caught_up
                    more = analysis.step(time.time(), caught_up=caught_up)
                done = analysis.resumed and not more
                self._report(analysis, self._own_faults(analysis, sound=caught_up and done))
                self.failure = None if done else self.failure
            if self.recorder.epochs_seen > seen:
                self._metrics.analysis.labels(analysis.name).observe(time.monotonic() - started)
            self.status, self.current = analysis.status, True
            # Working through history is long by nature, and no sign that the analysis is late.
            if not more or analysis.is_revising or analysis.site.is_loading:
                self._behind_since = None
            if not more:
                self.pause(_GATHER_SECONDS)
                self.idle(_LONGEST_IDLE)

    def _give_way(self) -> None:
        """A flood is safer in the journal than at the broker, so for a while it goes first."""
        until = time.monotonic() + _LONGEST_GIVING_WAY
        while self._surroundings.flooded and time.monotonic() < until:
            self.pause(_GATHER_SECONDS)

    def _stand_by(self, seconds: float) -> None:
        """Between two tries, alerts are still raised, repeated and acknowledged."""
        self._behind_since, self.current = None, False
        until = time.monotonic() + seconds
        try:
            analysis = Analysis(self.settings, self.recorder)
            while time.monotonic() < until:
                text = f"Movement would go unnoticed: {self.failure}. Records are still kept."
                self._report(analysis, {"analysis": text})
                serve_requests(analysis)
                analysis.record(analysis.site.advance(time.time(), caught_up=False))
                self.status = analysis.status
                self.idle(1)
        except Exception:
            self.pause(0)
            # Not even the alerts can be read. The supervisor, seeing the lag, tells people.
            log.exception("%s: its alerts cannot be kept up", self.settings.name)
            self._behind_since = -math.inf
            self.pause(seconds)

    def _own_faults(self, analysis: Analysis, *, sound: bool) -> dict[str, str | None]:
        now, epoch = time.monotonic(), self.settings.epoch or HOUR
        faults: dict[str, str | None] = {"analysis": None} if sound else {}
        if analysis.last_held:
            self._held = analysis.last_held, now
        if now - self._held[1] > min(max(2 * epoch, HOUR), DAY):
            faults["held"] = None
        elif self._held[0]:
            with analysis.database.reading() as db:
                some = next(journal.held(db, analysis.name), None)
            faults["held"] = self._held[0] if some else None
        # A broker that denies us a topic says nothing, and a site without data has no other alarm.
        if analysis.cursor:
            faults["no-records"] = None
        elif sound and now - self._started > max(2 * epoch, 15 * MINUTE):
            faults["no-records"] = (
                f"No record has come in {readable_duration(now - self._started)}. Check the "
                f"topic deformon/{analysis.name}/solutions/<source>, the broker's ACL, and "
                "`deformon rejected`."
            )
        return faults

    def _report(self, analysis: Analysis, own: Mapping[str, str | None]) -> None:
        """Tells the site when a fault begins and ends, and not when only its wording changes."""
        for key, text in {**self.faults, **own}.items():
            if key not in self._reported or bool(self._reported[key]) != bool(text):
                analysis.record(analysis.site.report_fault(key, text and redact(text), time.time()))
                self._reported[key] = text
