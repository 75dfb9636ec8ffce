"""What a history shows about its site: the instruments, their pace, and a quiet start."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from monitor.values.measurements import Baseline, Measurement, PointSet, Record
from monitor.values.times import DAY, HOUR, MINUTE, WEEK, YEAR

Array = NDArray[np.float64]

_KEPT = 500
"""How many of each point's first solutions are looked at."""
_EPOCHS = (
    *(1, 2, 5, 10, 15, 30),
    *(MINUTE * n for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(HOUR * n for n in (1, 2, 3, 4, 6, 8, 12)),
    *(DAY, WEEK),
)
_CHANGE_TO_SIGMA = 1.4826 / math.sqrt(2)
"""From the median change between two solutions to the standard deviation of one."""
_REGIONAL = 20_000.0
_JUMP = 6.0
"""In standard deviations of a change from one solution to the next."""


@dataclass
class Instrument:
    is_gnss: bool = False
    states_precision: bool = True
    count: int = 0
    unfixed: int = 0
    tracks: dict[str, dict[float, Record | Baseline]] = field(
        default_factory=lambda: defaultdict(dict)
    )

    def add(self, solution: Record | Baseline, in_set: bool) -> None:
        if isinstance(solution, Record):
            name = solution.point
            self.is_gnss |= bool(solution.frame or solution.quality)
            self.unfixed += solution.quality in ("float", "dgps", "single")
        else:
            name, self.is_gnss = f"{solution.start} to {solution.end}", True
        self.count += 1
        self.states_precision &= in_set or bool(solution.sx or solution.sz)
        if len(self.tracks[name]) < _KEPT:
            self.tracks[name][solution.time] = solution

    def intervals(self) -> Array:
        """Between the visits to each point. A second face belongs to the same visit."""
        gaps = np.concatenate([np.diff(list(track)) for track in self.tracks.values()])
        has_faces = len(gaps) and np.quantile(gaps, 0.75) >= 4 * MINUTE
        return gaps[gaps > MINUTE] if has_faces else gaps

    def changes(self) -> tuple[Array, Array]:
        """Times, and the change of a point's three coordinates since its previous solution."""
        times, changes = [], []
        for track in self.tracks.values():
            times.append(np.array(list(track))[1:])
            changes.append(np.diff([_vector(solution) for solution in track.values()], axis=0))
        return np.concatenate(times), np.concatenate(changes)

    def scatter(self) -> Array:
        """One solution's standard deviation along each axis, unmoved by a few large steps."""
        with warnings.catch_warnings(action="ignore"):  # an axis that is never measured
            typical: Array = np.nanmedian(np.abs(self.changes()[1]), axis=0)
        return typical * _CHANGE_TO_SIGMA

    def first_jump(self) -> float:
        """When several points first changed together by far more than their noise."""
        times, changes = self.changes()
        far = np.abs(changes) > _JUMP * math.sqrt(2) * np.maximum(self.scatter(), 2e-4)
        jumps = np.sort(times[far.any(axis=1)])
        several = max(3, len(self.tracks) // 5)
        if len(jumps) < several:
            return math.inf
        together = jumps[several - 1 :] - jumps[: len(jumps) - several + 1]
        starts = jumps[: len(together)][together < 0.5 * np.median(self.intervals())]
        return float(starts[0]) if len(starts) else math.inf

    def firm_points(self) -> list[str]:
        """Those that keep their height where most do not, as the abutments of a loaded bridge.

        Heights are used since a levelled instrument's orientation does not change them.
        """
        ranges = {}
        for name, track in self.tracks.items():
            heights = [r.z for r in track.values() if isinstance(r, Record) and r.z is not None]
            if len(heights) > 2 and not self.is_gnss:
                ranges[name] = float(np.ptp(np.quantile(heights, [0.05, 0.95])))
        if not ranges:
            return []
        usual = float(np.median(list(ranges.values())))
        most_move = usual > 10 * max(self.scatter()[2], 5e-4)
        return [name for name, size in ranges.items() if most_move and size < usual / 3]

    def stands_at_the_origin(self) -> bool:
        """Whether the coordinates count from a total station.

        Its noise gives it away: across the sights from the origin, it grows with their length.
        """
        sights = [_sight(track.values()) for track in self.tracks.values() if len(track) > 5]
        sights = [sight for sight in sights if np.isfinite(sight).all() and min(sight) > 0]
        if self.is_gnss or len(sights) < 5:
            return False
        lengths, across = np.log(sights).T
        is_proportional = np.std(across - lengths) < 0.6 * np.std(across)
        return bool(is_proportional and np.ptp(lengths) > math.log(3))

    def lies_along_a_line(self) -> bool:
        first = np.array([_vector(next(iter(track.values()))) for track in self.tracks.values()])
        first = first[np.isfinite(first).all(axis=1)]
        if len(first) < 3:
            return False
        extents = np.linalg.svd(first - first.mean(axis=0), compute_uv=False)
        return bool(extents[1] < 0.05 * extents[0])


def _sight(track: Iterable[Record | Baseline]) -> tuple[float, float]:
    """A point's distance from the origin in plan, and its usual change across that line."""
    plan = np.array([complex(*_vector(solution)[:2]) for solution in track])
    across = (np.diff(plan) * np.exp(-1j * np.angle(plan[0]))).imag
    return abs(plan[0]), float(np.median(np.abs(across)))


def _vector(solution: Record | Baseline) -> Array:
    if isinstance(solution, Baseline):
        return np.array([solution.dx, solution.dy, solution.dz])
    return np.array([solution.x, solution.y, solution.z], float)


@dataclass
class Survey:
    instruments: dict[str, Instrument] = field(default_factory=lambda: defaultdict(Instrument))
    first: float = math.inf
    last: float = -math.inf

    def add(self, measurements: Iterable[Measurement]) -> None:
        """They must come in time order."""
        for measurement in measurements:
            self.first, self.last = min(self.first, measurement.time), measurement.time
            if isinstance(measurement, PointSet):
                for record in measurement.records:
                    self.instruments[measurement.source].add(record, in_set=True)
            elif isinstance(measurement, Record | Baseline):
                self.instruments[measurement.source].add(measurement, in_set=False)

    @property
    def shows_plates_creeping(self) -> bool:
        """Stations so far apart, and watched for so long, that the plates' own creep shows."""
        places = [
            _vector(next(iter(track.values())))[:2]
            for instrument in self.instruments.values()
            for track in instrument.tracks.values()
        ]
        is_regional = len(places) > 0 and np.ptp(places, axis=0).max() > _REGIONAL
        return bool(is_regional and self.last - self.first > 2 * YEAR)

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
        length = min(_EPOCHS, key=lambda length: abs(math.log(length / usual)))
        whole = np.abs(gaps / length - np.maximum(1, np.round(gaps / length))) < 0.1
        if whole.mean() > 0.8 and not self._splits_rounds(slowest, length):
            return length
        return length if slowest.is_gnss and usual <= WEEK else None

    @staticmethod
    def _splits_rounds(instrument: Instrument, length: float) -> bool:
        """Whether epochs of the clock would often begin in the middle of a round."""
        times = np.unique([time for track in instrument.tracks.values() for time in track])
        gaps = np.diff(times)
        at_boundary = gaps[np.diff(times // length) > 0]
        has_pauses = np.quantile(gaps, 1 - 0.5 / len(instrument.tracks)) >= 5 * MINUTE
        return bool(has_pauses and len(at_boundary) and np.median(at_boundary) < 2 * MINUTE)
