"""One site as the daemon and the replay both drive it: measurements in, results and alerts out."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.values.actions import Action
from monitor.values.alerts import AlertEvent, Notice, SiteStatus
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Measurement
from monitor.values.results import EpochResult
from monitor.watch import state
from monitor.watch.alerts import AlertBook
from monitor.watch.analysis import Analysis
from monitor.watch.conditions import Condition
from monitor.watch.epochs import Epoch, EpochBuffer

Output = EpochResult | AlertEvent | Notice | Checkpoint

_CHECKPOINT_INTERVAL = 48
_EPOCHS = "epochs"


class _Live(Struct):
    book: AlertBook
    closed_until: float = -math.inf
    newest_epoch: float | None = None


class Site:
    def __init__(self, settings: SiteSettings, live_state: bytes | None = None) -> None:
        self._settings = settings
        self._live = (
            state.load(live_state, _Live) if live_state else _Live(AlertBook(settings.name))
        )
        self._start(None)

    def _start(self, checkpoint: Checkpoint | None) -> None:
        self._buffer = EpochBuffer(self._settings)
        self._analysis = Analysis(self._settings, checkpoint.state if checkpoint else None)
        self._since_checkpoint = 0

    @property
    def closed_until(self) -> float:
        return self._live.closed_until

    @property
    def horizon(self) -> float:
        """A measurement from before this time is too late to revise anything by itself."""
        newest = self._live.newest_epoch
        return -math.inf if newest is None else newest - self._settings.revision_horizon

    def live_state(self) -> bytes:
        return state.dump(self._live)

    def receive(self, measurements: Iterable[Measurement], now: float | None) -> None:
        self._buffer.add(measurements, now)

    def advance(self, now: float, *, caught_up: bool = True) -> Iterator[Output]:
        for epoch in self._buffer.due(now, patient=not caught_up):
            yield from self._close(epoch)
            yield from self._checkpoint(epoch)

    def catch_up(self, time: float) -> Iterator[Output]:
        """Close what is over at this time of the data: how a replay advances without a clock."""
        for epoch in self._buffer.before(time):
            yield from self._close(epoch)

    def act(self, action: Action) -> list[Output]:
        if action.kind == "acknowledge":
            return [*self._live.book.acknowledge(action)]
        self._analysis.apply(action)
        return [
            *self._live.book.observe(
                _EPOCHS, action.time, self._analysis.conditions(), f"{action.who} accepted it"
            )
        ]

    def revise(
        self,
        checkpoint: Checkpoint | None,
        measurements: Iterable[Measurement],
        actions: Iterable[Action],
        now: float,
    ) -> Iterator[Output]:
        """Take the analysis up again from a checkpoint, after late data or a restart."""
        self._start(checkpoint)
        live, horizon = self._live, self.horizon
        waiting = sorted(actions, key=attrgetter("effective"))

        def redo(until: float, whole_rounds: bool) -> Iterator[Output]:
            for epoch in self._buffer.before(until, whole_rounds):
                while waiting and waiting[0].effective <= epoch.time:
                    self._analysis.apply(waiting.pop(0))
                yield self._analysis.step(epoch)
                if epoch.time >= horizon:
                    yield from live.book.reconsider(
                        _EPOCHS, epoch.time, self._analysis.conditions()
                    )
                yield from self._checkpoint(epoch)

        for time, batch in groupby(measurements, attrgetter("time")):
            self._buffer.add(batch, now)
            if time < live.closed_until:
                yield from redo(time, whole_rounds=True)
        yield from redo(live.closed_until, whole_rounds=False)
        for action in waiting:
            self._analysis.apply(action)
        if live.newest_epoch is not None:
            conditions = self._analysis.conditions()
            yield from live.book.reconsider(_EPOCHS, live.newest_epoch, conditions)
            why = "late or corrected data have disproved it"
            yield from live.book.observe(_EPOCHS, live.newest_epoch, conditions, why)

    def report_fault(self, key: str, text: str | None, now: float) -> list[Output]:
        """Raise, or with no text clear, an alert about the monitor itself."""
        conditions = (
            []
            if text is None
            else [
                Condition(
                    key=key,
                    kind="system",
                    level="warning",
                    headline="the monitor has a fault",
                    text=text,
                )
            ]
        )
        return [*self._live.book.observe(f"fault {key}", now, conditions, "the fault has passed")]

    def status(self) -> SiteStatus:
        alerts, epochs = self._live.book.open_alerts(), self._analysis.epochs
        kinds = {alert.latest.kind for alert in alerts}
        return SiteStatus(
            site=self._settings.name,
            state="moving"
            if kinds - {"no-data", "system"}
            else "blind"
            if kinds
            else "waiting"
            if not epochs
            else "baseline"
            if epochs <= self._settings.baseline
            else "clear",
            newest_epoch=self._live.newest_epoch,
            newest_record=self._buffer.newest,
            baseline_epochs=min(epochs, self._settings.baseline),
            alerts=alerts,
        )

    def _close(self, epoch: Epoch) -> Iterator[Output]:
        live = self._live
        result = self._analysis.step(epoch)
        live.closed_until, live.newest_epoch = epoch.end, epoch.time
        yield result
        why = "the points are back in place"
        yield from live.book.observe(_EPOCHS, epoch.time, self._analysis.conditions(), why)
        live.book.forget(before=self.horizon - self._settings.revision_horizon)

    def _checkpoint(self, epoch: Epoch) -> Iterator[Checkpoint]:
        self._since_checkpoint += 1
        if self._since_checkpoint >= _CHECKPOINT_INTERVAL:
            self._since_checkpoint = 0
            yield Checkpoint(epoch.end, self._analysis.dump())


def replay(
    settings: SiteSettings, inputs: Iterable[Measurement | Action], start: Checkpoint | None = None
) -> Iterator[EpochResult | AlertEvent]:
    """What the daemon would have said of inputs in time order, but for what only a clock causes."""
    site = Site(settings)
    site._start(start)

    def outputs() -> Iterator[Output]:
        for (time, is_action), batch in groupby(inputs, _place):
            yield from site.catch_up(time)
            if is_action:
                for action in batch:
                    yield from site.act(action)  # type: ignore[arg-type]
            else:
                site.receive(batch, None)  # type: ignore[arg-type]
        yield from site.catch_up(math.inf)

    return (output for output in outputs() if isinstance(output, EpochResult | AlertEvent))


def _place(item: Measurement | Action) -> tuple[float, bool]:
    return (item.effective, True) if isinstance(item, Action) else (item.time, False)
