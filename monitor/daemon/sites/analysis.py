"""Feeds one site's journal to its `Site`: new measurements, late ones, and all after a restart.

The stored checkpoints say what is settled. Late data deletes those after it, in the transaction
that moves the cursor past it, so a crash at any moment leaves the revision still owed.
"""

import itertools
import math
import time
from collections.abc import Iterable
from functools import partial

from monitor.config.site import SiteSettings
from monitor.daemon.service import log
from monitor.daemon.sites.recorder import Change, Recorder
from monitor.formats.common.frames import to_site_frame
from monitor.store import epochs, journal, sites
from monitor.store.database import Connection
from monitor.values.actions import Action
from monitor.values.alerts import AlertEvent, Notice, SiteStatus
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Reading
from monitor.values.results import EpochResult
from monitor.values.times import YEAR, readable_time
from monitor.watch.site import Output, Site

BEHIND_THE_HORIZON = "further behind the newest epoch than the revision horizon"

_BATCH = 10_000
_ROWS_PER_COMMIT = 20_000
_QUIET_SECONDS = 1.0
_PATIENCE_SECONDS = 10.0
"""A returning logger sends for a while. A revision waits for a pause, but no longer than this."""


class Analysis:
    def __init__(self, settings: SiteSettings, recorder: Recorder) -> None:
        self.settings, self.name, self.database = settings, settings.name, recorder.database
        self._recorder = recorder
        with self.database.reading() as db:
            progress = sites.progress(db, self.name)
        self.site = Site(settings, progress.live_state)
        self.status: SiteStatus = self.site.status()
        self.cursor = progress.cursor
        self.resumed = False
        self.last_held: str | None = None
        """Describes the measurements that the last step held."""
        self._saved: tuple[bytes, SiteStatus] | None = None
        self._late_since: float | None = None
        self._last_late = 0.0

    def resume(self, now: float, *, from_the_start: bool = False) -> None:
        # Results computed with other settings would differ from a replay, so they are redone.
        timing = {"grace", "revision_horizon"}
        settings = self.settings.model_dump_json(exclude_defaults=True, exclude=timing)
        with self.database.reading() as db:
            former = sites.progress(db, self.name).settings
        if from_the_start or former != settings:
            if former is not None:
                log.info("%s: its history is analysed again, with the present settings", self.name)
            self._recorder.commit(
                (),
                partial(sites.drop_checkpoints, site=self.name, after=-math.inf),
                partial(sites.set_settings, site=self.name, settings=settings),
            )
        self._revise(now)
        self.resumed = True

    def step(self, now: float, *, caught_up: bool) -> bool:
        """Takes a batch from the journal and closes what is due. True if more is waiting."""
        with self.database.reading() as db:
            entries = list(
                itertools.islice(journal.arrived_after(db, self.name, self.cursor), _BATCH)
            )
            trimmed = sites.progress(db, self.name).trimmed_before if entries else None
            horizon = self.site.horizon
            if entries and horizon == -math.inf:
                horizon = self._first_horizon(db, entries, now)
        more = len(entries) == _BATCH
        changes = self._take(entries, max(horizon, -math.inf if trimmed is None else trimmed))
        if self._revision_is_due():
            self.record((), *changes)
            changes = []
            self._revise(now)
        self.record(self.site.advance(now, caught_up=caught_up and not more), *changes)
        return more

    def _first_horizon(self, db: Connection, entries: list[journal.Entry], now: float) -> float:
        """No epoch has closed, yet a clock that was reset must not become the reference's start.

        History may come in any order, so only what lies far before all earlier records is held.
        """
        leap = max(self.settings.revision_horizon, YEAR)
        earlier = journal.in_time_order(db, self.name, up_to_id=self.cursor)
        oldest = math.inf
        for entry in [*itertools.islice((e for e in earlier if not e.held), 1), *entries]:
            at = entry.measurement.time
            if at < min(oldest, now) and (oldest == math.inf or at >= oldest - leap):
                oldest = at
        return oldest - leap if oldest < math.inf else -math.inf

    def _take(self, entries: list[journal.Entry], horizon: float) -> list[Change]:
        closed = self.site.closed_until
        fresh = [entry for entry in entries if entry.measurement.time >= max(closed, horizon)]
        late = [e.measurement.time for e in entries if horizon <= e.measurement.time < closed]
        held = [entry for entry in entries if entry.measurement.time < horizon]
        for received, group in itertools.groupby(fresh, lambda entry: entry.received):
            arrived = (entry.measurement for entry in group)
            self.site.receive(to_site_frame(arrived, self.settings), received)
        self.cursor = entries[-1].id if entries else self.cursor
        changes = [self.unsettle(min(late))] if late else []
        if readings := [e.measurement for e in entries if isinstance(e.measurement, Reading)]:
            changes.append(partial(self._recorder.post_readings, readings=readings))
        self.last_held = _describe_held(held) if held else None
        if held:
            log.warning("%s: %d held. %s", self.name, len(held), self.last_held)
            ids = [entry.id for entry in held]
            changes.append(partial(journal.set_held, ids=ids, reason=BEHIND_THE_HORIZON))
        return changes

    def journaling(self, action: Action) -> Change:
        return partial(self._recorder.add_action, action=action)

    def unsettle(self, since: float) -> Change:
        """Owes a revision from that time. The change belongs in the transaction of its cause."""
        self._last_late = time.monotonic()
        self._late_since = self._late_since or self._last_late
        return partial(sites.drop_checkpoints, site=self.name, after=since)

    def _revision_is_due(self) -> bool:
        return self._late_since is not None and time.monotonic() > min(
            self._last_late + _QUIET_SECONDS, self._late_since + _PATIENCE_SECONDS
        )

    def _revise(self, now: float) -> None:
        """Results are stored as they come, so that years of them need not fit in memory."""
        batch: list[Output] = []
        news: list[Output] = []
        computed: set[float] = set()
        rows = 0
        with self.database.reading() as db:
            start = sites.checkpoint(db, self.name)
            since = start.time if start else -math.inf
            entries = journal.in_time_order(db, self.name, since, self.cursor)
            measurements = (entry.measurement for entry in entries if not entry.held)
            actions = journal.actions(db, self.name, since)
            for output in self.site.revise(
                start, to_site_frame(measurements, self.settings), actions, now
            ):
                # An alert is stored only with the state that remembers it, which comes last.
                (news if isinstance(output, AlertEvent | Notice) else batch).append(output)
                if isinstance(output, EpochResult):
                    computed.add(output.time)
                    rows += 50 + len(output.table.names)
                if rows > _ROWS_PER_COMMIT:
                    self._recorder.commit(batch)
                    batch, rows = [], 0
        self._late_since = None
        self.record(batch + news, partial(self._drop_others, since=since, computed=computed))

    def _drop_others(self, db: Connection, since: float, computed: set[float]) -> None:
        for stored in epochs.overview(db, self.name, since):
            if stored.time not in computed:
                epochs.delete(db, self.name, stored.time, math.nextafter(stored.time, math.inf))

    def record(self, outputs: Iterable[Output], *changes: Change) -> None:
        """Commits outputs with the state and the cursor that they lead to."""
        settled = self._late_since is None
        outputs = [each for each in outputs if settled or not isinstance(each, Checkpoint)]
        state, status = self.site.live_state(), self.site.status()
        if outputs or changes or self._saved != (state, status):
            save = partial(sites.save, status=status, cursor=self.cursor, live_state=state)
            self._recorder.commit(outputs, *changes, save)
            self._saved, self.status = (state, status), status


def _describe_held(entries: list[journal.Entry]) -> str:
    first = entries[0].measurement
    return (
        f"Records of source {first.source} dated {readable_time(first.time)} lie "
        f"{BEHIND_THE_HORIZON}. They are kept but not analysed: check the source's clock, and "
        "see `deformon held`."
    )
