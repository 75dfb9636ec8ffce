"""One site as the daemon and the replay both drive it: measurements in, results and alerts out."""

import math
from bisect import insort
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from operator import attrgetter
from typing import cast

from msgspec import Struct, field, structs

from monitor.config.site import SiteSettings
from monitor.values.actions import BACKDATABLE, Action
from monitor.values.alerts import AlertEvent, Notice, SiteStatus
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Measurement, Reading
from monitor.values.results import EpochResult
from monitor.values.times import MINUTE
from monitor.watch import state
from monitor.watch.alerts import actions as orders
from monitor.watch.alerts.book import EPOCHS, AlertBook, Reason, awaiting, usual_end
from monitor.watch.alerts.lifecycle import Change
from monitor.watch.alerts.notices import Dispatcher
from monitor.watch.alerts.revision import Revision
from monitor.watch.alerts.status import Progress, site_status
from monitor.watch.epochs.buffer import CLOCK_TOLERANCE, Epoch, EpochBuffer
from monitor.watch.hazards.conditions import Condition
from monitor.watch.hazards.silence import Pulse
from monitor.watch.pipeline import Pipeline

Output = EpochResult | AlertEvent | Notice | Checkpoint

_CHECKPOINT_INTERVAL = 48
_CLOCK = "clock"
_OPEN_EPOCHS_CHECKED = 3
_RECORDS_CHECKED_A_SECOND = 2000
"""Bounds the share of time that checking a receiver's stream again and again can take."""


class _Live(Struct):
    """What follows from the order and the time in which things arrived, so no replay has it."""

    book: AlertBook
    progress: Progress = field(default_factory=Progress)
    pulse: Pulse = field(default_factory=Pulse)
    silenced_until: float | None = None
    correction: str | None = None
    """The backdated action for which a revision is owed."""


class Site:
    def __init__(self, settings: SiteSettings, live_state: bytes | None = None) -> None:
        self._settings = settings
        self._live = (
            state.load(live_state, _Live) if live_state else _Live(AlertBook(settings.name))
        )
        self._now = self._last_arrival = -math.inf
        self._awake_since: float | None = None
        self._start(None)

    def _start(self, checkpoint: Checkpoint | None) -> None:
        self._buffer = EpochBuffer(self._settings)
        self._pipeline = Pipeline(self._settings, checkpoint.state if checkpoint else None)
        self._waiting: list[Action] = []
        self._since_checkpoint = 0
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
        return state.dump(self._live)

    def status(self) -> SiteStatus:
        live = self._live
        return site_status(
            self._settings, live.book, live.progress, live.pulse, live.silenced_until
        )

    def receive(self, measurements: Iterable[Measurement], now: float | None) -> None:
        measurements = list(measurements)
        self._buffer.add(measurements, now)
        if now is None:
            return
        # A thermometer that still reports must not hide a silent instrument.
        solutions = (one for one in measurements if not isinstance(one, Reading))
        times = (one.time for one in solutions if one.time <= now + CLOCK_TOLERANCE)
        if (newest := max(times, default=None)) is not None:
            pulse = self._live.pulse
            pulse.hear(newest, now, pulse.patience(self._settings))
            self._unchecked, self._last_arrival = True, now

    def advance(self, now: float, *, caught_up: bool = True) -> Iterator[Output]:
        """Close what is due, check limits on what is still open, and do what the clock asks."""
        live, self._now = self._live, now
        if live.silenced_until is not None and now >= live.silenced_until:
            live.silenced_until = None
        for epoch in self._buffer.due(now, patient=not caught_up):
            yield from self._close(epoch)
            yield from self._checkpoint(epoch)
        yield from self._tell(self._check_open_epochs(now))
        yield from self._tell(self._check_pulse(now))
        yield from self._dispatcher().due(live.book.alerts)

    def resolve(self, action: Action) -> Action:
        """The action as it is to be journaled. Raises `InputError` if it cannot be carried out.

        Its `effective` comes before `closed_until` only if it was backdated: it then takes effect
        in a revision from that time, which the caller owes.
        """
        action = orders.spelt_out(action, self._live.book, self._pipeline)
        if action.kind == "note":
            return action
        effective = max(self.closed_until, 0.0)
        if self.is_backdated(action):
            effective = orders.backdated(action, self._settings.epoch, self.horizon)
        return structs.replace(action, effective=effective)

    def is_backdated(self, action: Action) -> bool:
        return action.kind in BACKDATABLE and 0 < action.effective < self.closed_until

    def act(self, action: Action, *, in_the_past: bool = False) -> list[Output]:
        """Carry out an action that has been resolved. One in the past waits for a revision."""
        self._now = max(self._now, action.time)
        if in_the_past or self.is_backdated(action):
            self._live.correction = orders.described(action)
            return []
        return [*self._carry_out(action), *self._dispatcher().due(self._live.book.alerts)]

    def revise(
        self,
        checkpoint: Checkpoint | None,
        measurements: Iterable[Measurement],
        actions: Iterable[Action],
        now: float,
    ) -> Iterator[Output]:
        """Take the analysis up again from a checkpoint, after late data or a restart."""
        self._start(checkpoint)
        self._now, self._waiting = now, sorted(actions, key=attrgetter("effective"))
        live, pipeline, revision = self._live, self._pipeline, Revision(self._live.book)

        def redo(until: float, whole_rounds: bool) -> Iterator[Output]:
            for epoch in self._buffer.before(until, whole_rounds):
                for action in self._actions_until(epoch.time):
                    pipeline.apply(action)
                yield pipeline.step(epoch)
                if epoch.time >= self.horizon:
                    yield from self._tell(revision.reconsider(epoch.time, pipeline.conditions()))
                yield from self._checkpoint(epoch)

        for time, batch in groupby(measurements, attrgetter("time")):
            self._buffer.add(batch, now)
            if time < self.closed_until:
                yield from redo(time, whole_rounds=True)
        yield from redo(self.closed_until, whole_rounds=False)
        for action in self._actions_until(math.inf):
            pipeline.apply(action)
        self._unchecked, self._last_arrival = True, now
        if (newest := live.progress.newest_epoch) is not None:
            live.progress.epochs, live.progress.tested = pipeline.epochs, pipeline.tested
            disproof = live.correction or "late or corrected data have disproved it"
            waits = awaiting(self.closed_until, pipeline.undecided())
            yield from self._tell(revision.conclude(newest, pipeline.conditions(), disproof, waits))
        live.correction = None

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
        self._start(start)
        for kind, alike in groupby(inputs, type):
            if kind is Action:
                for action in cast(Iterable[Action], alike):
                    insort(self._waiting, action, key=attrgetter("effective"))
                continue
            for time, batch in groupby(cast(Iterable[Measurement], alike), attrgetter("time")):
                yield from self._replay_until(time)
                self._buffer.add(batch, None)
        yield from self._replay_until(math.inf)
        for action in self._actions_until(math.inf):
            yield from self._carry_out(action)

    def _replay_until(self, time: float) -> Iterator[Output]:
        for epoch in self._buffer.before(time):
            early = []
            for action in self._actions_until(epoch.time):
                outputs = list(self._carry_out(action))
                yield from outputs
                if action.kind == "acknowledge" and not outputs:
                    early.append(action)  # of an alert that the daemon raised ahead of its epoch
            yield from self._close(epoch)
            for action in early:
                yield from self._carry_out(action)

    def _actions_until(self, time: float) -> Iterator[Action]:
        while self._waiting and self._waiting[0].effective <= time:
            yield self._waiting.pop(0)

    def _carry_out(self, action: Action) -> Iterator[Output]:
        if action.kind == "silence":
            self._live.silenced_until = action.until if (action.until or 0) > self._now else None
        elif action.kind == "acknowledge":
            yield from self._tell(self._live.book.acknowledge(action))
        elif action.kind != "note":
            self._pipeline.apply(action)
            yield from self._observe(action.time, lambda _: orders.described(action), action.who)

    def _close(self, epoch: Epoch) -> Iterator[Output]:
        live, pipeline, before = self._live, self._pipeline, self._live.progress.newest_epoch
        result = pipeline.step(epoch)
        live.progress = Progress(epoch.end, epoch.time, pipeline.epochs, pipeline.tested)
        live.pulse.keep_pace(pipeline.cadence, 0.0 if before is None else epoch.time - before)
        self._unchecked = True
        yield result
        yield from self._observe(epoch.time, usual_end)
        live.book.forget(before=self.horizon - self._settings.revision_horizon)

    def _observe(self, time: float, why: Reason, who: str | None = None) -> Iterator[Output]:
        book, pipeline = self._live.book, self._pipeline
        ahead = any(alert.ahead_of is not None for alert in book.open_of(EPOCHS))
        waits = awaiting(self.closed_until, pipeline.undecided() if ahead else frozenset())
        return self._tell(book.observe(EPOCHS, time, pipeline.conditions(), why, waits, who))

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

    def _check_pulse(self, now: float) -> list[Change]:
        book, pulse, settings = self._live.book, self._live.pulse, self._settings
        self._awake_since = min(now, self._awake_since or now)
        conditions = pulse.conditions(settings, now)
        pulse.overdue = bool(conditions) or pulse.is_stale(settings, now)
        if conditions and now - self._awake_since < min(pulse.patience(settings), MINUTE):
            return []  # what a broker has kept for us during a stop is yet to come
        changes = book.observe(_CLOCK, now, conditions, seed=f"after {pulse.newest}")
        if changes and pulse.is_silent(settings, now):
            changes += book.anticipate(self.closed_until, self._pipeline.if_all_were_lost())
        return changes

    def _checkpoint(self, epoch: Epoch) -> Iterator[Checkpoint]:
        self._since_checkpoint += 1
        if self._since_checkpoint >= _CHECKPOINT_INTERVAL:
            self._since_checkpoint = 0
            yield Checkpoint(epoch.end, self._pipeline.dump())

    def _dispatcher(self) -> Dispatcher:
        silenced = self._now < (self._live.silenced_until or -math.inf)
        return Dispatcher(self._settings.alarms, self._now, silenced)

    def _tell(self, changes: list[Change]) -> Iterator[AlertEvent | Notice]:
        return self._dispatcher().announce(changes)


def replay(
    settings: SiteSettings, inputs: Iterable[Measurement | Action], start: Checkpoint | None = None
) -> Iterator[EpochResult | AlertEvent]:
    """What the daemon would have said of inputs in time order, but for what only a clock causes."""
    outputs = Site(settings).replay(inputs, start)
    return (output for output in outputs if isinstance(output, EpochResult | AlertEvent))
