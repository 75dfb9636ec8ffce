"""What a history shows of its instruments: their kind, pace and noise, and their sensors."""

import math
import warnings
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from monitor.formats.reduced import as_records
from monitor.values.measurements import Baseline, Measurement, PointSet, Reading, Record, Shot
from monitor.values.times import DAY, HOUR, MINUTE, WEEK

Array = NDArray[np.float64]

_OPENING = 500
"""So many of a point's first solutions show its pace and its noise."""
_LATER = 2000
"""Of the later ones, at most so many are kept, evenly spread."""
_EPOCHS = (
    *(1, 2, 5, 10, 15, 30),
    *(MINUTE * n for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(HOUR * n for n in (1, 2, 3, 4, 6, 8, 12)),
    *(DAY, WEEK),
)
_CHANGE_TO_SIGMA = 1.4826 / math.sqrt(2)
"""From the median change between two solutions to the standard deviation of one."""
_QUARTILE_TO_SIGMA = 3.138 / math.sqrt(2)
"""The same from the lower quartile, which holds where a point jumps often."""
_JUMP = 6.0
"""In standard deviations of a change from one solution to the next."""


class Track:
    """One point's times and coordinates, thinned so that a long history fits in memory."""

    def __init__(self) -> None:
        self._numbers, self._count, self._stride = array("d"), 0, 1

    def add(self, time: float, vector: Iterable[float | None]) -> None:
        if self._numbers and self._numbers[-4] == time:
            return
        self._count += 1
        if self._count % self._stride == 0:
            self._numbers.extend([time, *(math.nan if one is None else one for one in vector)])
        if len(self._numbers) > 4 * (_OPENING + _LATER):
            kept = np.concatenate([self.opening, self.rows[_OPENING::2]])
            self._numbers, self._stride = array("d", kept.tobytes()), 2 * self._stride

    @property
    def rows(self) -> Array:
        """Time, x, y and z."""
        return np.array(self._numbers).reshape(-1, 4)

    @property
    def opening(self) -> Array:
        return self.rows[:_OPENING]


@dataclass
class Instrument:
    is_gnss: bool = False
    states_precision: bool = True
    count: int = 0
    unfixed: int = 0
    tracks: dict[str, Track] = field(default_factory=lambda: defaultdict(Track))
    vectors: set[str] = field(default_factory=set)
    """The tracks that are GNSS baselines, and no points."""
    centres: set[tuple[float, float, float] | None] = field(default_factory=set)
    """Where the instrument stood, by each set-up of its raw shots; None if one does not say."""

    def add(self, solution: Record | Baseline, in_set: bool) -> None:
        if isinstance(solution, Record):
            name, vector = solution.point, (solution.x, solution.y, solution.z)
            self.is_gnss |= bool(solution.frame or solution.quality)
            self.unfixed += solution.quality in ("float", "dgps", "single")
        else:
            name, self.is_gnss = f"{solution.start} to {solution.end}", True
            vector = solution.dx, solution.dy, solution.dz
            self.vectors.add(name)
        self.count += 1
        self.states_precision &= in_set or bool(solution.sx or solution.sz)
        self.tracks[name].add(solution.time, vector)

    def openings(self) -> list[Array]:
        return [track.opening for track in self.tracks.values()]

    def times(self) -> Array:
        return np.unique(np.concatenate([rows[:, 0] for rows in self.openings()]))

    def places(self) -> Array:
        return np.array([rows[0, 1:] for rows in self.openings()])

    def intervals(self) -> Array:
        """Between the visits to each point. A second face belongs to the same visit."""
        gaps = np.concatenate([np.diff(rows[:, 0]) for rows in self.openings()])
        has_faces = len(gaps) and np.quantile(gaps, 0.75) >= 4 * MINUTE
        return gaps[gaps > MINUTE] if has_faces else gaps

    def scatter(self) -> Array:
        """One solution's standard deviation along each axis, unmoved by creep or a few steps."""
        steps = [np.diff(rows[:, 1:], axis=0) for rows in self.openings()]
        bends = np.concatenate([np.diff(own, axis=0) for own in steps]) / math.sqrt(3)
        changes = bends if len(bends) else np.concatenate(steps)
        with warnings.catch_warnings(action="ignore"):  # an axis that is never measured
            typical: Array = np.nanmedian(np.abs(changes), axis=0)
        return typical * _CHANGE_TO_SIGMA

    def first_jump(self) -> float:
        """When several points first changed together by far more than their noise."""
        usual, times = np.maximum(self.scatter(), 2e-4), []
        for rows in self.openings():
            if len(rows) > 1:
                changes = np.abs(np.diff(rows[:, 1:], axis=0))
                sigma = np.fmax(usual, np.quantile(changes, 0.25, axis=0) * _QUARTILE_TO_SIGMA)
                times += rows[1:, 0][(changes > _JUMP * math.sqrt(2) * sigma).any(axis=1)].tolist()
        jumps = np.sort(times)
        several = max(3, len(self.tracks) // 5)
        if len(jumps) < several:
            return math.inf
        together = jumps[several - 1 :] - jumps[: len(jumps) - several + 1]
        starts = jumps[: len(together)][together < 0.5 * np.median(self.intervals())]
        return float(starts[0]) if len(starts) else math.inf

    def stands_at_the_origin(self) -> bool:
        """Whether the coordinates count from a total station.

        Its noise gives it away: across the sights from the origin, it grows with their length.
        """
        sights = [_sight(rows) for rows in self.openings() if len(rows) > 5]
        sights = [sight for sight in sights if np.isfinite(sight).all() and min(sight) > 0]
        if self.is_gnss or len(sights) < 5:
            return False
        lengths, across = np.log(sights).T
        is_proportional = np.std(across - lengths) < 0.6 * np.std(across)
        return bool(is_proportional and np.ptp(lengths) > math.log(3))

    def lies_along_a_line(self) -> bool:
        first = self.places()
        first = first[np.isfinite(first).all(axis=1)]
        if len(first) < 3:
            return False
        extents = np.linalg.svd(first - first.mean(axis=0), compute_uv=False)
        return bool(extents[1] < 0.05 * extents[0])


def _sight(rows: Array) -> tuple[float, float]:
    """A point's distance from the origin in plan, and its usual change across that line."""
    plan = rows[:, 1] + 1j * rows[:, 2]
    across = (np.diff(plan) * np.exp(-1j * np.angle(plan[0]))).imag
    return abs(plan[0]), float(np.median(np.abs(across)))


@dataclass
class Survey:
    instruments: dict[str, Instrument] = field(default_factory=lambda: defaultdict(Instrument))
    sensors: dict[str, Track] = field(default_factory=lambda: defaultdict(Track))
    """Each reading stands in the place of x."""
    first: float = math.inf
    last: float = -math.inf
    """Of the solutions, whatever the sensors' times are."""

    def add(self, measurements: Iterable[Measurement]) -> None:
        """They must come in time order."""
        for measurement in as_records(self._noting_centres(measurements)):
            if isinstance(measurement, Reading):
                self.sensors[measurement.sensor].add(measurement.time, (measurement.value, 0, 0))
                continue
            self.first, self.last = (
                min(self.first, measurement.time),
                max(self.last, measurement.time),
            )
            if isinstance(measurement, PointSet):
                for record in measurement.records:
                    self.instruments[measurement.source].add(record, in_set=True)
            elif isinstance(measurement, Record | Baseline):
                self.instruments[measurement.source].add(measurement, in_set=False)

    def _noting_centres(self, measurements: Iterable[Measurement]) -> Iterator[Measurement]:
        for one in measurements:
            if isinstance(one, Shot) and one.setup:
                mark, height = one.setup.position, one.setup.height
                centre = mark and (mark[0], mark[1], round(mark[2] + height, 5))
                self.instruments[one.source].centres.add(centre)
            yield one

    def epoch(self) -> float | None:
        """An epoch that holds a visit of the slowest instrument, or None for irregular rounds."""
        paces = [(each.intervals(), each) for each in self.instruments.values()]
        paces = [(gaps, each) for gaps, each in paces if len(gaps)]
        if not paces:
            return None
        gaps, slowest = max(paces, key=lambda pace: float(np.median(pace[0])))
        usual = float(np.median(gaps))
        if slowest.is_gnss and usual < HOUR:  # multipath takes about an hour to average out
            usual = max(usual, min(HOUR, (self.last - self.first) / 48))
            return next(length for length in _EPOCHS if length >= 0.95 * usual)
        if usual <= DAY and self._measures_without_rest(slowest, usual):
            return next(length for length in _EPOCHS if length >= 0.98 * usual)
        length = min(_EPOCHS, key=lambda length: abs(math.log(length / usual)))
        whole = np.abs(gaps / length - np.maximum(1, np.round(gaps / length))) < 0.1
        if whole.mean() > 0.8 and not self._splits_rounds(slowest, length):
            return length
        return length if slowest.is_gnss and usual <= WEEK else None

    @staticmethod
    def _measures_without_rest(instrument: Instrument, period: float) -> bool:
        """Whether rounds fill most of their period, so that no long pause tells them apart."""
        gaps = np.diff(instrument.times())
        gaps = gaps[gaps < period]
        return bool(gaps[gaps < period / 4].sum() > 0.5 * gaps.sum())

    @staticmethod
    def _splits_rounds(instrument: Instrument, length: float) -> bool:
        """Whether epochs of the clock would often begin in the middle of a round."""
        times = instrument.times()
        gaps = np.diff(times)
        at_boundary = gaps[np.diff(times // length) > 0]
        has_pauses = np.quantile(gaps, 1 - 0.5 / len(instrument.tracks)) >= 5 * MINUTE
        return bool(has_pauses and len(at_boundary) and np.median(at_boundary) < 2 * MINUTE)
