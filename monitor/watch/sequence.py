"""A site's epochs and actions in their order, on their way through the analysis.

All that it holds follows from the journal, so a checkpoint of it can always be made again.
"""

from bisect import insort
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter

from monitor.config.limit import ZeroReading
from monitor.config.site import SiteSettings
from monitor.values.actions import Action
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Measurement
from monitor.values.results import EpochResult
from monitor.watch import state
from monitor.watch.conditions import Condition
from monitor.watch.epochs.buffer import Epoch, EpochBuffer
from monitor.watch.pipeline import Pipeline

_CHECKPOINT_INTERVAL = 48
_FORMAT = "sequence", 1


class EpochSequence:
    def __init__(
        self,
        settings: SiteSettings,
        start: Checkpoint | None = None,
        actions: Iterable[Action] = (),
    ) -> None:
        """Raises `OtherFormatError` for a checkpoint that cannot be taken up."""
        try:
            fields = state.read((start or fresh_start(0.0)).state, *_FORMAT)
            self._zero, self._replaced = fields["zero"], fields["replaced"]
            self.onsets: dict[str, float] = fields["onsets"]
            """The epoch in which each present condition first held, by its key."""
            earlier = state.restore(fields["actions"], list[Action])
            self.pipeline = Pipeline(self._with_zero(settings), fields["pipeline"])
        except (LookupError, TypeError, ValueError) as error:
            if start is None:
                raise
            raise state.OtherFormatError(repr(error)) from error
        self.buffer = EpochBuffer(settings)
        self._waiting = sorted([*earlier, *actions], key=attrgetter("effective"))
        self._since_checkpoint = 0
        self.found: list[Condition] = []
        """The conditions after the last epoch."""

    def _with_zero(self, settings: SiteSettings) -> SiteSettings:
        """A zero reading that the user has changed since overrules the one carried over."""
        own = _plain(settings.zero)
        carried = {
            name: ZeroReading(**reading)
            for name, reading in self._zero.items()
            if name not in own or own[name] == self._replaced.get(name)
        }
        return settings.model_copy(update={"zero": settings.zero | carried})

    def expect(self, action: Action) -> None:
        insort(self._waiting, action, key=attrgetter("effective"))

    def actions_until(self, time: float) -> Iterator[Action]:
        while self._waiting and self._waiting[0].effective <= time:
            yield self._waiting.pop(0)

    def apply_until(self, time: float) -> None:
        for action in self.actions_until(time):
            self.pipeline.apply(action)

    def step(self, epoch: Epoch) -> EpochResult:
        self.apply_until(epoch.time)
        result = self.pipeline.step(epoch)
        self.found = self.pipeline.conditions()
        self.onsets = {one.key: self.onsets.get(one.key, epoch.time) for one in self.found}
        return result

    def checkpoint(self, epoch: Epoch) -> Iterator[Checkpoint]:
        """To be called after each step. It yields one now and then."""
        self._since_checkpoint += 1
        if self._since_checkpoint >= _CHECKPOINT_INTERVAL:
            self._since_checkpoint = 0
            stored = state.write(
                *_FORMAT,
                pipeline=self.pipeline.dump(),
                zero=self._zero,
                replaced=self._replaced,
                onsets=self.onsets,
                actions=[],
            )
            yield Checkpoint(epoch.end, stored)

    def redo(
        self, measurements: Iterable[Measurement], closed_until: float, now: float
    ) -> Iterator[EpochResult | Checkpoint]:
        """Analyse the epochs that were closed before. Later measurements stay in the buffer."""

        def close(until: float, whole_rounds: bool) -> Iterator[EpochResult | Checkpoint]:
            for epoch in self.buffer.before(until, whole_rounds):
                yield self.step(epoch)
                yield from self.checkpoint(epoch)

        for time, batch in groupby(measurements, attrgetter("time")):
            self.buffer.add(batch, now)
            if time < closed_until:
                yield from close(time, whole_rounds=True)
        yield from close(closed_until, whole_rounds=False)


def fresh_start(
    time: float,
    zero: Mapping[str, ZeroReading] | None = None,
    replaced: Mapping[str, ZeroReading] | None = None,
    actions: Sequence[Action] = (),
) -> Checkpoint:
    """A checkpoint without a model: `zero` takes the place of the user's `replaced` readings."""
    readings = {"zero": _plain(zero or {}), "replaced": _plain(replaced or {})}
    fields = {"pipeline": None, "onsets": {}, "actions": actions, **readings}
    return Checkpoint(time, state.write(*_FORMAT, **fields))


def _plain(zero: Mapping[str, ZeroReading]) -> dict[str, dict[str, float]]:
    return {name: reading.model_dump(exclude_defaults=True) for name, reading in zero.items()}
