"""One revision, from the last checkpoint up to the newest epoch, done a slice at a time.

Results and checkpoints are stored as they come, so years of them need not fit in memory, and a
restart goes on where this one ended.
"""

import math
import time
from collections.abc import Generator, Iterable
from functools import partial

from monitor.config.site import SiteSettings
from monitor.daemon.service import log
from monitor.daemon.sites import revision_process
from monitor.daemon.sites.recorder import Change, Recorder
from monitor.formats.common.frames import to_site_frame
from monitor.store import alerts, epochs, history, journal, series, sites
from monitor.store.database import Connection
from monitor.values.alerts import Reanalysis
from monitor.values.checkpoint import Checkpoint
from monitor.values.results import EpochResult
from monitor.values.times import MINUTE, readable_duration
from monitor.watch.site import Output, Site

_FIRST_SLICE_SECONDS, _SLICE_SECONDS = 3.0, 0.5
"""Of the processor's time. Most revisions end within the first, and nobody notices them."""
_ROWS_FOR_A_PROCESS = 60_000
"""A few seconds of work, against the second that a process takes to start."""


class RevisionRun:
    def __init__(
        self, settings: SiteSettings, site: Site, recorder: Recorder, cursor: int, now: float
    ) -> None:
        self._settings, self._site, self._recorder = settings, site, recorder
        self._name, self._database, self._cursor = settings.name, recorder.database, cursor
        self.is_done = False
        self.is_waiting = False
        """For a process of its own, or for what that process has yet to compute."""
        with self._database.reading() as db:
            self._start = sites.checkpoint(db, self._name)
            first = series.first_time(db, self._name)
        self._done_until = self._start.time if self._start else -math.inf
        self._first = max(self._done_until, now if first is None else first)
        self._began = self._logged = time.monotonic()
        self._slice = _FIRST_SLICE_SECONDS
        self._outputs: list[Output] = []
        self._steps = self._run(now)

    @property
    def progress(self) -> Reanalysis:
        reached = max(self._done_until, self._first)
        share = min((reached - self._first) / max(self._site.closed_until - self._first, 1), 1)
        left = (time.monotonic() - self._began) * (1 - share) / share if share else None
        return Reanalysis(share, left and round(left), reached)

    def work(self) -> tuple[list[Output], list[Change]]:
        """One slice. What it returns is to be stored together with the site's state."""
        until = time.thread_time() + self._slice
        self._slice = _SLICE_SECONDS
        for self.is_waiting in self._steps:  # noqa: B020
            if self.is_waiting or time.thread_time() > until:
                break
        else:
            self.is_done = True
        self._log()
        outputs, self._outputs = self._outputs, []
        return outputs, self._replacing(outputs)

    def close(self) -> None:
        self._steps.close()

    def _run(self, now: float) -> Generator[bool, None, None]:
        """Yields wherever the work may be interrupted, and says whether it has to wait."""
        if self._is_long():
            yield from self._in_a_process()
        with self._database.reading() as db:
            start = sites.checkpoint(db, self._name)
            since = self._done_until = start.time if start else -math.inf
            actions = journal.actions(db, self._name, since)
            told = alerts.events(db, self._name) if self._site.is_upgrading else []
        journaled = history.analysed(self._database, self._name, since, self._cursor)
        measurements, rows = to_site_frame(journaled, self._settings), 0
        for output in self._site.revise(start, measurements, actions, now, told):
            if isinstance(output, EpochResult):
                # Here the alerts of all earlier epochs are out, so the site's state may be stored.
                rows += revision_process.rows_of(len(output.table.names))
                if rows > revision_process.ROWS_PER_COMMIT:
                    rows = 0
                    self._commit_results()
                yield False
            self._outputs.append(output)

    def _commit_results(self) -> None:
        """Alerts are left for the end of the slice: they go with the state that remembers them."""
        results = [one for one in self._outputs if isinstance(one, EpochResult | Checkpoint)]
        self._outputs = [o for o in self._outputs if not isinstance(o, EpochResult | Checkpoint)]
        self._recorder.commit(results, *self._replacing(results))

    def _is_long(self) -> bool:
        with self._database.reading() as db:
            count = epochs.count(db, self._name, self._done_until, self._site.horizon)
            points = len(journal.names(db, self._name, "point")) if count else 0
        return count * revision_process.rows_of(points) > _ROWS_FOR_A_PROCESS

    def _in_a_process(self) -> Generator[bool, None, None]:
        """What lies behind the horizon changes no alert, so it can be done on another core."""
        site, folder = self._site, self._database.folder
        job = revision_process.Job(folder, self._settings, self._cursor, site.horizon)
        while not (process := revision_process.RevisionProcess.start(job)):
            self._began = time.monotonic()
            yield True
        with process:
            for batch in process.batches():
                if batch:
                    self._recorder.commit(batch, *self._replacing(batch))
                yield not batch

    def _replacing(self, outputs: Iterable[Output | epochs.Prepared]) -> list[Change]:
        """Deletes the stored epochs that these results have passed without replacing them."""
        results = (one.result if isinstance(one, epochs.Prepared) else one for one in outputs)
        times = {result.time for result in results if isinstance(result, EpochResult)}
        if not (times or self.is_done):
            return []
        since = self._done_until
        self._done_until = math.inf if self.is_done else math.nextafter(max(times), math.inf)
        return [partial(_drop_others, self._name, since, self._done_until, times)]

    def _log(self) -> None:
        if not self.is_done and time.monotonic() > self._logged + MINUTE:
            self._logged, progress = time.monotonic(), self.progress
            left = progress.seconds_left
            outlook = f", about {readable_duration(left)} left" if left else ""
            log.info("%s: %.0f %% analysed again%s", self._name, 100 * progress.share, outlook)


def _drop_others(site: str, since: float, until: float, kept: set[float], db: Connection) -> None:
    for stored in epochs.overview(db, site, since, until):
        if stored.time not in kept:
            epochs.delete(db, site, stored.time, math.nextafter(stored.time, math.inf))
