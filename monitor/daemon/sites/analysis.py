"""Feeds one site's journal to its `Site`: new measurements, late ones, and all after a restart.

The stored checkpoints say what is settled. Late data deletes those after it, in the transaction
that moves the cursor past it, so a crash at any moment leaves the revision still owed.
"""

import itertools
import math
from collections.abc import Iterable
from functools import partial

from msgspec import structs

from monitor.config.site import SiteSettings
from monitor.daemon.service import log
from monitor.daemon.sites import restart
from monitor.daemon.sites.recorder import Change, Recorder
from monitor.daemon.sites.revision import RevisionRun
from monitor.daemon.sites.revision_timer import RevisionTimer
from monitor.daemon.sites.stand_in import StandIn
from monitor.formats.common.frames import to_site_frame
from monitor.store import journal, sites
from monitor.store.database import Connection
from monitor.values.actions import Action
from monitor.values.alerts import SiteStatus
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Reading
from monitor.values.times import YEAR, readable_time
from monitor.watch.site import Output, Site

BEHIND_THE_HORIZON = "further behind the newest epoch than the revision horizon"

_BATCH = 10_000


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
        """Whether the model is up to date. It is not during a revision."""
        self.last_held: str | None = None
        """Describes the measurements that the last step held."""
        self._saved: tuple[bytes, SiteStatus] | None = None
        self._timer = RevisionTimer()
        self._revision: tuple[RevisionRun, StandIn] | None = None

    @property
    def is_revising(self) -> bool:
        return self._revision is not None

    def resume(self, now: float, *, from_the_start: bool = False) -> None:
        """Begins the revision from the last checkpoint. A long one goes on in `step`."""
        settings = restart.fingerprint(self.settings)
        with self.database.reading() as db:
            progress = sites.progress(db, self.name)
            newest = sites.checkpoint(db, self.name)
            is_foreign = newest is not None and not restart.can_resume(self.settings, newest)
            is_gone = newest is None and progress.trimmed_before is not None
            afresh = from_the_start or is_foreign or is_gone or progress.settings != settings
            origin = restart.origin(db, self.settings) if afresh else None
        if is_foreign:
            self.site.upgrade()
        if afresh:
            if progress.settings is not None:
                cause = "by this release" if self.site.is_upgrading else "with the present settings"
                log.info("%s: its history is analysed again, %s", self.name, cause)
            self.record(
                [origin] if origin else [],
                partial(sites.drop_checkpoints, site=self.name, after=-math.inf),
                partial(sites.set_settings, site=self.name, settings=settings),
            )
        self._revise(now)

    def close(self) -> None:
        if self._revision:
            self._revision[0].close()

    def step(self, now: float, *, caught_up: bool) -> bool:
        """Takes a batch from the journal and closes what is due. True if more is waiting."""
        if self._revision and (more := self._go_on_revising(now, caught_up)) is not None:
            return more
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
        if self._timer.is_due():
            self.record((), *changes)
            changes = []
            self._revise(now)
            if self._revision:
                return True
        self.record(self.site.advance(now, caught_up=caught_up and not more), *changes)
        return more

    def _revise(self, now: float) -> None:
        self._timer.begin()
        self.resumed = False
        run = RevisionRun(self.settings, self.site, self._recorder, self.cursor, now)
        self._revision = run, StandIn(self.settings, self.site, self.database, self.cursor)
        self._work_on(run)

    def _work_on(self, run: RevisionRun) -> None:
        outputs, change = run.work()
        if run.is_done:
            self._revision, self.resumed = None, True
        self.record(outputs, *change)

    def _go_on_revising(self, now: float, caught_up: bool) -> bool | None:
        """Whether there is more to do at once, or None when the revision is done."""
        assert self._revision
        run, stand_in = self._revision
        levels = stand_in.step(now, caught_up=caught_up)
        self.record([*levels, *self.site.keep_time(now, caught_up=False)])
        self._work_on(run)
        return None if run.is_done else not run.is_waiting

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
        # The readings of other sensors are only kept, so they can come at any time.
        used = [entry for entry in entries if self._is_used(entry)]
        held = [entry for entry in used if entry.measurement.time < horizon]
        late = [e.measurement for e in used if horizon <= e.measurement.time < closed]
        # A late reading is of use at once, although its epoch has to wait for the revision.
        fresh = (
            entry
            for entry in used
            if entry.measurement.time >= horizon
            and (entry.measurement.time >= closed or isinstance(entry.measurement, Reading))
        )
        old = (entry for entry in used if entry.measurement.time < max(horizon, closed))
        for received, group in itertools.groupby(old, lambda entry: entry.received):
            self.site.hear_old((entry.measurement for entry in group), received)
        for received, group in itertools.groupby(fresh, lambda entry: entry.received):
            arrived = (entry.measurement for entry in group)
            self.site.receive(to_site_frame(arrived, self.settings), received)
        self.cursor = entries[-1].id if entries else self.cursor
        changes: list[Change] = []
        if late:
            only_readings = all(isinstance(one, Reading) for one in late)
            changes.append(self.unsettle(min(one.time for one in late), can_wait=only_readings))
        if readings := [e.measurement for e in entries if isinstance(e.measurement, Reading)]:
            changes.append(partial(self._recorder.post_readings, readings=readings))
        self.last_held = _describe_held(held, self.settings.timezone) if held else None
        if held:
            log.warning("%s: %d held. %s", self.name, len(held), self.last_held)
            ids = [entry.id for entry in held]
            changes.append(partial(journal.set_held, ids=ids, reason=BEHIND_THE_HORIZON))
        return changes

    def _is_used(self, entry: journal.Entry) -> bool:
        one = entry.measurement
        return not isinstance(one, Reading) or one.sensor in self.settings.sensors

    def journaling(self, action: Action) -> Change:
        return partial(self._recorder.add_action, action=action)

    def unsettle(self, since: float, *, can_wait: bool = False) -> Change:
        """Owes a revision from that time. The change belongs in the transaction of its cause."""
        self._timer.owe(can_wait=can_wait)
        return partial(sites.drop_checkpoints, site=self.name, after=since)

    def record(self, outputs: Iterable[Output], *changes: Change) -> None:
        """Commits outputs with the state and the cursor that they lead to."""
        settled = not self._timer.is_owed
        outputs = [each for each in outputs if settled or not isinstance(each, Checkpoint)]
        state, status = self.site.live_state(), self.site.status()
        if self._revision:
            status = structs.replace(status, reanalysis=self._revision[0].progress, blind=True)
            if status.state != "moving":
                status = structs.replace(status, state="blind")
        if outputs or changes or self._saved != (state, status):
            save = partial(sites.save, status=status, cursor=self.cursor, live_state=state)
            self._recorder.commit(outputs, *changes, save)
            self._saved, self.status = (state, status), status


def _describe_held(entries: list[journal.Entry], zone: str) -> str:
    first = entries[0].measurement
    return (
        f"Records of source {first.source} dated {readable_time(first.time, zone)} lie "
        f"{BEHIND_THE_HORIZON}. They are kept but not analysed: check the source's clock, and "
        "see `deformon held`."
    )
