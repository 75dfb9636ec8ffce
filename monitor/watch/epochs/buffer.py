"""Measurements into epochs, by their own time; the clock only says when to stop waiting."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter

from monitor.config.site import SiteSettings
from monitor.values.measurements import Baseline, Measurement, Reading, Record, Shot
from monitor.values.times import MINUTE

CLOCK_TOLERANCE = MINUTE
"""A record further ahead of the clock than this is from the future, and closes nothing."""
ROUND_PAUSE = 5 * MINUTE
"""A pause this long ends a round."""
SECOND_FACE = MINUTE
"""The same point again within this time is a second shot, not a new round."""

_TIME, _SOURCE = attrgetter("time"), attrgetter("source")

_Target = tuple[str, str, int]
"""A source, a point and a face: a round may take all its points in one face before the other."""


@dataclass
class Epoch:
    time: float
    end: float
    measurements: list[Measurement] = field(default_factory=list)
    """Those of one time stand in the order of their arrival, so that a correction comes last."""
    readings: list[Reading] = field(default_factory=list)
    """The sensors' readings since the epoch before, up to this one's end, in time order."""


class EpochBuffer:
    def __init__(self, settings: SiteSettings) -> None:
        self._settings = settings
        # Rounds have no boundaries known beforehand, so there each time has its own slot.
        self._slots: dict[float, list[Measurement]] = {}
        self._arrived: dict[float, float] = {}
        self._reached: dict[str, float] = {}
        self._awaited = set(settings.sources)
        self._readings: list[Reading] = []

    @property
    def newest(self) -> float | None:
        """The time of the newest measurement, leaving out those from the future."""
        return max(self._reached.values(), default=None)

    def add(self, measurements: Iterable[Measurement], now: float | None) -> None:
        arrived = sorted(measurements, key=_TIME)
        if Reading in set(map(type, arrived)):
            for one in arrived:
                if isinstance(one, Reading) and one.sensor in self._settings.sensors:
                    insort(self._readings, one, key=_TIME)
            arrived = [one for one in arrived if not isinstance(one, Reading)]
        start = 0
        while start < len(arrived):
            slot = self._slot(arrived[start])
            end = bisect_right(arrived, slot, start, key=self._slot)
            self._slots.setdefault(slot, []).extend(arrived[start:end])
            self._arrived[slot] = -math.inf if now is None else now
            start = end
        if now is not None:
            del arrived[bisect_right(arrived, now + CLOCK_TOLERANCE, key=_TIME) :]
        for source, newest in dict(zip(map(_SOURCE, arrived), arrived, strict=True)).items():
            self._reached[source] = max(newest.time, self._reached.get(source, newest.time))

    def _slot(self, measurement: Measurement) -> float:
        length = self._settings.epoch
        return _start(measurement.time, length) if length else measurement.time

    def open_epochs(self) -> Iterator[Epoch]:
        """What is buffered, oldest first, left in place."""
        return (epoch for epoch, _, _ in self._pending())

    def due(self, now: float, patient: bool) -> Iterator[Epoch]:
        """Close the epochs that their sources have left or, unless patient, that waited enough."""
        for epoch, slots, over in self._pending():
            sources = self._awaited | {measurement.source for measurement in epoch.measurements}
            passed = all(self._reached.get(source, -math.inf) >= over for source in sources)
            quiet = now - max(self._arrived[slot] for slot in slots)
            if not passed and (patient or now < over or quiet < self._settings.grace):
                return
            yield self._close(epoch, slots)

    def before(self, time: float, whole_rounds: bool = True) -> Iterator[Epoch]:
        """Close the epochs that are over at this time of the data."""
        for epoch, slots, over in self._pending():
            if (over if whole_rounds else epoch.end) > time:
                return
            yield self._close(epoch, slots)

    def _close(self, epoch: Epoch, slots: list[float]) -> Epoch:
        for slot in slots:
            del self._slots[slot], self._arrived[slot]
        self._awaited = {measurement.source for measurement in epoch.measurements}
        taken = bisect_left(self._readings, epoch.end, key=_TIME)
        epoch.readings, self._readings = self._readings[:taken], self._readings[taken:]
        return epoch

    def _pending(self) -> Iterator[tuple[Epoch, list[float], float]]:
        """Each buffered epoch, its slots, and the time from which nothing more can join it."""
        length = self._settings.epoch
        if length:
            for start in sorted(self._slots):
                end = _start(start + 1.5 * length, length)
                yield Epoch(start, end, self._slots[start]), [start], end
            return
        for times, over in self._rounds():
            measurements = [measurement for time in times for measurement in self._slots[time]]
            yield Epoch(times[0], math.nextafter(times[-1], math.inf), measurements), times, over

    def _rounds(self) -> Iterator[tuple[list[float], float]]:
        """A round ends at a pause, or when an instrument returns to a point it has measured."""
        times: list[float] = []
        measured: set[_Target] = set()
        latest: set[tuple[str, str]] = set()
        for time in sorted(self._slots):
            targets = self._targets(self._slots[time])
            points = {(source, point) for source, point, _ in targets}
            if times:
                pause = time - times[-1]
                second_face = len(points) == 1 and points == latest and pause <= SECOND_FACE
                if pause >= ROUND_PAUSE or (targets & measured and not second_face):
                    yield times, min(time, times[-1] + ROUND_PAUSE)
                    times, measured = [], set()
            times.append(time)
            measured |= targets
            latest = points or latest
        if times:
            yield times, times[-1] + ROUND_PAUSE

    def _targets(self, measurements: list[Measurement]) -> set[_Target]:
        """Receivers beside a total station keep their own pace, so they set no rounds."""
        sources = self._settings.sources.values()
        has_station = any(source.kind == "total-station" for source in sources)
        return {
            _target(measurement)
            for measurement in measurements
            if not (has_station and self._settings.source(measurement.source).kind == "gnss")
        }


def _target(measurement: Measurement) -> _Target:
    source = measurement.source
    if isinstance(measurement, Baseline):
        return source, f"{measurement.start}\n{measurement.end}", 1
    if isinstance(measurement, Shot):
        return source, measurement.point, measurement.face
    return source, measurement.point if isinstance(measurement, Record) else "", 1


def _start(time: float, length: float) -> float:
    """In whole microseconds, where 0.3 s is three times 0.1 s."""
    step = round(length * 1e6)
    return round(time * 1e6) // step * step / 1e6
