"""One site as the daemon and the replay both drive it: measurements in, results and alerts out."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from operator import attrgetter
from typing import cast

from msgspec import structs

from monitor.config.site import SiteSettings
from monitor.values.actions import BACKDATABLE, Action
from monitor.values.alerts import AlertEvent, Notice, SiteStatus
from monitor.values.batches import batches
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Measurement, Reading
from monitor.values.results import EpochResult
from monitor.values.times import DAY, HOUR, MINUTE
from monitor.watch import live_state as stored
from monitor.watch.alerts import actions as operators
from monitor.watch.alerts import upgrade
from monitor.watch.alerts.book import EPOCHS, SENSORS, AlertBook, Reason, awaiting, usual_end
from monitor.watch.alerts.lifecycle import Change
from monitor.watch.alerts.notices import Dispatcher
from monitor.watch.alerts.revision import Revision
from monitor.watch.alerts.status import Progress, site_status
from monitor.watch.conditions import Condition
from monitor.watch.epochs.buffer import CLOCK_TOLERANCE, Epoch
from monitor.watch.sequence import EpochSequence

Output = EpochResult | AlertEvent | Notice | Checkpoint

_CLOCK = "clock"
_OPEN_EPOCHS_CHECKED = 3
_RECORDS_CHECKED_A_SECOND = 2000
"""Bounds the share of time that checking a receiver's stream again and again can take."""
_HISTORY_AFTER = DAY
"""An epoch that is analysed so much later than it was measured is history being loaded."""
_LOAD_PAUSE_SECONDS = 5.0
"""A load has ended when no further epoch of it has come for so long."""


class Site:
    def __init__(self, settings: SiteSettings, live_state: bytes | None = None) -> None:
        self._settings = settings
        self._live = (
            stored.load(live_state) if live_state else stored.LiveState(AlertBook(settings.name))
        )
        self._live.book.zone = settings.timezone
        self._now = self._last_arrival = -math.inf
        self._awake_since: float | None = None
        self._loaded_at: float | None = None
        self._revising = False
        self._readings: list[Reading] = []
        self.start(None)

    def start(self, checkpoint: Checkpoint | None, actions: Iterable[Action] = ()) -> None:
        self._sequence = EpochSequence(self._settings, checkpoint, actions)
        self._buffer, self._pipeline = self._sequence.buffer, self._sequence.pipeline
        self._unchecked, self._next_check = False, -math.inf

    @property
    def closed_until(self) -> float:
        return self._live.progress.closed_until

    @property
    def horizon(self) -> float:
        """A measurement from before this time is too late to revise anything by itself."""
        newest = self._live.progress.newest_epoch
        return -math.inf if newest is None else newest - self._settings.revision_horizon

    def live_state(self) -> bytes:
        return stored.dump(self._live)

    @property
    def is_loading(self) -> bool:
        """Whether the epochs that it is closing are history."""
        return self._loaded_at is not None

    @property
    def is_upgrading(self) -> bool:
        return self._live.upgrading

    def upgrade(self) -> None:
        """The open alerts came from another model, so the next revision must not disprove them."""
        self._live.upgrading = True

    def status(self) -> SiteStatus:
        live = self._live
        return site_status(
            self._settings, live.book, live.progress, live.arrivals, live.silenced_until
        )

    def receive(self, measurements: Iterable[Measurement], now: float | None) -> None:
        measurements = list(measurements)
        self._buffer.add(measurements, now)
        if now is not None:
            self.hear(measurements, now)

    def hear(self, measurements: Iterable[Measurement], now: float) -> None:
        """Note that the instruments are alive, without analysing what they sent."""
        newest: dict[str, float] = {}
        for one in measurements:
            if one.time > now + CLOCK_TOLERANCE:
                continue
            if isinstance(one, Reading):  # a thermometer must not hide a silent instrument
                self._readings.append(one)
            elif one.time > newest.get(one.source, -math.inf):
                newest[one.source] = one.time
        if newest:
            self._live.arrivals.hear(newest, now, self._settings)
            self._unchecked, self._last_arrival = True, now

    def hear_old(self, measurements: Iterable[Measurement], now: float) -> None:
        """Note what has come for closed epochs, which is how a clock that jumped back shows."""
        in_order = sorted(measurements, key=attrgetter("time"))
        newest = {one.source: one.time for one in in_order if not isinstance(one, Reading)}
        for source, time in newest.items():
            self._live.arrivals.hear_old(source, time, now, self._settings)

    def advance(self, now: float, *, caught_up: bool = True) -> Iterator[Output]:
        """Close what is due, check limits on what is still open, and do what the clock asks."""
        self._now = now
        for epoch in self._buffer.due(now, patient=not caught_up):
            yield from self._close(epoch)
            yield from self._sequence.checkpoint(epoch)
        yield from self._tell(self._check_open_epochs(now))
        yield from self.keep_time(now, caught_up=caught_up)

    def keep_time(self, now: float, *, caught_up: bool) -> Iterator[Output]:
        """Do what the clock asks. This goes on while a long revision is under way."""
        live, self._now = self._live, now
        if live.silenced_until is not None and now >= live.silenced_until:
            live.silenced_until = None
        readings, self._readings = self._readings, []
        yield from self._check_sensors(sorted(readings, key=attrgetter("time")))
        yield from self._tell(self._check_arrivals(now))
        if self._loaded_at is None and not live.backlog.is_empty:
            self._loaded_at = now  # a restart came before the summary
        pause = min(_LOAD_PAUSE_SECONDS, self._cadence / 2) if caught_up else MINUTE
        if self._loaded_at is not None and abs(now - self._loaded_at) >= pause:
            self._loaded_at = None
            yield from live.backlog.summarise(live.book, self._dispatcher())
        yield from self._due()

    def levels_reached(self) -> list[Condition]:
        conditions = (alert.condition for alert in self._live.book.open_of(EPOCHS))
        return [condition for condition in conditions if condition.kind == "limit"]

    def tell_ahead(self, levels: Iterable[Condition], epoch: float) -> list[Output]:
        """Tell of levels that a stand-in has found in an epoch which this site has yet to close."""
        told = [alert.condition for alert in self._live.book.alerts if alert.is_open]
        news = [
            level
            for level in levels
            if not level.points
            or set(level.points).difference(
                *(one.points for one in told if one.kind == "limit" and one.rank >= level.rank)
            )
        ]
        return [*self._tell(self._live.book.anticipate(max(epoch, self.closed_until), news))]

    def resolve(self, action: Action) -> Action:
        """The action as it is to be journaled. Raises `InputError` if it cannot be carried out.

        Its `effective` comes before `closed_until` only if it was backdated: it then takes effect
        in a revision from that time, which the caller owes.
        """
        action = operators.spelt_out(action, self._live.book, self._pipeline)
        if action.kind == "note":
            return action
        effective = max(self.closed_until, 0.0)
        if self.is_backdated(action):
            effective = operators.backdated(
                action, self._settings.epoch, self.horizon, self._settings.timezone
            )
        return structs.replace(action, effective=effective)

    def is_backdated(self, action: Action) -> bool:
        return action.kind in BACKDATABLE and 0 < action.effective < self.closed_until

    def act(self, action: Action, *, in_the_past: bool = False) -> list[Output]:
        """Carry out an action that has been resolved. One in the past waits for a revision."""
        self._now = max(self._now, action.time)
        if in_the_past or self.is_backdated(action):
            self._live.correction = operators.described(action)
            return []
        return [*self._carry_out(action), *self._due()]

    def revise(
        self,
        checkpoint: Checkpoint | None,
        measurements: Iterable[Measurement],
        actions: Iterable[Action],
        now: float,
        told: Iterable[AlertEvent] = (),
    ) -> Iterator[Output]:
        """Take the analysis up again from a checkpoint, after late data or a restart.

        An upgrade needs all the events that people were ever `told`.
        """
        self.start(checkpoint, actions)
        self._now, self._revising = now, True
        live, sequence, revision = self._live, self._sequence, Revision(self._live.book)
        since = math.inf if live.upgrading else max(self.horizon, live.upgraded_at)
        for output in sequence.redo(measurements, self.closed_until, now):
            yield output
            if isinstance(output, EpochResult) and output.time >= since:
                yield from self._tell(revision.reconsider(output.time, sequence.found))
        sequence.apply_until(math.inf)
        self._unchecked, self._last_arrival, self._revising = True, now, False
        if (newest := live.progress.newest_epoch) is not None:
            yield from self._conclude(revision, newest, told)
        live.correction, live.upgrading = None, False

    def _conclude(
        self, revision: Revision, newest: float, told: Iterable[AlertEvent]
    ) -> Iterator[Output]:
        live, pipeline = self._live, self._pipeline
        live.progress.epochs, live.progress.tested = (
            pipeline.analysis.epochs,
            pipeline.hazards.tested,
        )
        conditions = pipeline.conditions()
        if live.upgrading:
            live.upgraded_at, onsets = self.closed_until, self._sequence.onsets
            recorded, changes = upgrade.take_over(live.book, newest, conditions, onsets, told)
            yield from recorded
        else:
            disproof = live.correction or "late or corrected data have disproved it"
            waits = awaiting(self.closed_until, pipeline.hazards.undecided())
            changes = revision.conclude(newest, conditions, disproof, waits)
        yield from self._tell(changes)

    def report_fault(self, key: str, text: str | None, now: float) -> list[Output]:
        """Raise, or with no text clear, an alert about the monitor itself."""
        self._now, headline = now, "the monitor has a fault"
        fault = Condition(
            key=key, kind="system", level="warning", headline=headline, text=text or ""
        )
        faults = [] if text is None else [fault]
        seed = f"{key} {self._live.progress.newest_epoch}"
        return [*self._tell(self._live.book.observe(f"fault {key}", now, faults, seed=seed))]

    def replay(
        self, inputs: Iterable[Measurement | Action], start: Checkpoint | None
    ) -> Iterator[Output]:
        """Run through inputs in time order, with their own time for a clock."""
        self.start(start)
        for kind, alike in groupby(inputs, type):
            if kind is Action:
                for action in cast(Iterable[Action], alike):
                    self._sequence.expect(action)
                continue
            for batch in batches(cast(Iterable[Measurement], alike), 1 if kind is Reading else 500):
                self._buffer.add(batch, None)
                yield from self._replay_until(batch[-1].time)
                if kind is Reading:
                    yield from self._check_sensors(cast(list[Reading], batch))
        yield from self._replay_until(math.inf)
        for action in self._sequence.actions_until(math.inf):
            yield from self._carry_out(action)

    def _replay_until(self, time: float) -> Iterator[Output]:
        for epoch in self._buffer.before(time):
            early = []
            for action in self._sequence.actions_until(epoch.time):
                outputs = list(self._carry_out(action))
                yield from outputs
                if action.kind == "acknowledge" and not outputs:
                    early.append(action)  # of an alert that the daemon raised ahead of its epoch
            yield from self._close(epoch)
            for action in early:
                yield from self._carry_out(action)

    def _carry_out(self, action: Action) -> Iterator[Output]:
        if action.kind == "silence":
            self._live.silenced_until = action.until if (action.until or 0) > self._now else None
        elif action.kind == "acknowledge":
            yield from self._tell(self._live.book.acknowledge(action))
        elif action.kind != "note":
            self._pipeline.apply(action)
            why = operators.described(action, self._settings.timezone)
            yield from self._tell(self._live.book.close_inherited(action, why))
            conditions = self._pipeline.conditions()
            yield from self._observe(action.time, conditions, lambda _: why, action.who)

    def _close(self, epoch: Epoch) -> Iterator[Output]:
        live, pipeline, before = self._live, self._pipeline, self._live.progress.newest_epoch
        result = self._sequence.step(epoch)
        live.progress = Progress(
            epoch.end, epoch.time, pipeline.analysis.epochs, pipeline.hazards.tested
        )
        live.arrivals.keep_pace(
            pipeline.analysis.cadence, 0.0 if before is None else epoch.time - before
        )
        self._unchecked = True
        self._note_age(epoch.time)
        yield result
        yield from self._observe(epoch.time, self._sequence.found, usual_end)
        yield from self._tell(live.book.close_inherited_gaps(result))
        live.book.forget(before=self.horizon - self._settings.revision_horizon)

    def _observe(
        self, time: float, conditions: list[Condition], why: Reason, who: str | None = None
    ) -> Iterator[Output]:
        book, pipeline = self._live.book, self._pipeline
        ahead = any(alert.ahead_of is not None for alert in book.open_of(EPOCHS))
        waits = awaiting(self.closed_until, pipeline.hazards.undecided() if ahead else frozenset())
        return self._tell(book.observe(EPOCHS, time, conditions, why, waits, who))

    def _check_open_epochs(self, now: float) -> list[Change]:
        """Once for each arrival, and once more if the round then stalls."""
        resting = 0 < self._next_check - now <= MINUTE
        if resting or not (self._settings.limits and self._unchecked):
            return []
        changes: list[Change] = []
        arrived: list[Measurement] = []
        recheck = False
        for epoch in islice(self._buffer.open_epochs(), _OPEN_EPOCHS_CHECKED):
            if present := [one for one in epoch.measurements if one.time <= now + CLOCK_TOLERANCE]:
                arrived = arrived + present
                part, quiet = Epoch(epoch.time, epoch.end, arrived), now - self._last_arrival
                conditions, recheck = self._pipeline.anticipate(part, quiet)
                changes += self._live.book.anticipate(epoch.time, conditions)
        self._unchecked = recheck
        self._next_check = now + min(len(arrived) // _RECORDS_CHECKED_A_SECOND, MINUTE)
        return changes

    def _check_sensors(self, readings: Iterable[Reading]) -> Iterator[Output]:
        levels, book, settings = self._live.sensors, self._live.book, self._settings
        for reading in readings if settings.limits or book.open_of(SENSORS) else ():
            levels.take(reading, settings)
            yield from self._tell(
                book.observe(SENSORS, reading.time, [*levels.conditions(settings)])
            )

    def _check_arrivals(self, now: float) -> list[Change]:
        book, arrivals, settings = self._live.book, self._live.arrivals, self._settings
        self._awake_since = min(now, self._awake_since or now)
        conditions = list(arrivals.conditions(settings, now))
        arrivals.overdue = bool(conditions) or arrivals.is_stale(settings, now)
        if conditions and now - self._awake_since < min(arrivals.patience(settings), MINUTE):
            return []  # what a broker has kept for us during a stop is yet to come
        changes = book.observe(_CLOCK, now, conditions, seed=f"after {arrivals.newest}")
        if changes and not self._revising and arrivals.is_silent(settings, now):
            changes += book.anticipate(self.closed_until, self._pipeline.hazards.if_all_were_lost())
        return changes

    def _dispatcher(self) -> Dispatcher:
        silenced = self._now < (self._live.silenced_until or -math.inf)
        return Dispatcher(self._settings.alarms, self._now, silenced)

    def _tell(self, changes: list[Change]) -> Iterator[AlertEvent | Notice]:
        for change in changes:
            if change.alert.origin in (EPOCHS, SENSORS) and self._note_age(change.event.time):
                self._live.backlog.withhold(change)
                yield change.event
            else:
                yield from self._dispatcher().announce([self._live.backlog.release(change)])

    def _due(self) -> Iterator[AlertEvent | Notice]:
        withheld = self._live.backlog.withheld
        alerts = [alert for alert in self._live.book.alerts if alert.latest.id not in withheld]
        return self._dispatcher().due(alerts)

    @property
    def _cadence(self) -> float:
        return self._live.arrivals.cadence or self._settings.epoch or HOUR

    def _note_age(self, time: float) -> bool:
        """Whether an epoch is history. Once a load has begun, it lasts up to the present."""
        present = max(3 * self._cadence, self._cadence + self._settings.grace, MINUTE)
        is_history = self._now - time > (present if self.is_loading else present + _HISTORY_AFTER)
        if is_history:
            self._loaded_at = self._now
        return is_history


def replay(
    settings: SiteSettings, inputs: Iterable[Measurement | Action], start: Checkpoint | None = None
) -> Iterator[EpochResult | AlertEvent]:
    """What the daemon would have said of inputs in time order, but for what only a clock causes."""
    outputs = Site(settings).replay(inputs, start)
    return (output for output in outputs if isinstance(output, EpochResult | AlertEvent))
