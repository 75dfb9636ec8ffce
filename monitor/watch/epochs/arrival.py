"""An epoch's records as single shots, so that limits need not wait for its close."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import attrgetter

from monitor.config.site import SiteSettings
from monitor.values.measurements import Baseline, Measurement, PointSet, Record, Shot
from monitor.values.times import MINUTE
from monitor.watch.epochs.solutions import current_records

_STREAM_SHOTS = 10
_STREAM_SPACING = 2 * MINUTE
_STREAM_SPAN = 2 * MINUTE
_STREAM_MEMORY = 20 * MINUTE
"""A receiver can hold a wrong fix for a quarter of an hour, so a second shot is a later one."""
_STALL = (2.0, 2 * MINUTE)


@dataclass(frozen=True)
class TwoShots:
    before: list[Measurement]
    """Each point's last shot but one; its only one where it has no more."""
    latest: list[Measurement]
    repeated: set[str]
    streamed: set[str]
    stall: float
    """After so many seconds without a record, the round has stopped rather than paused."""


def points_by_source(measurements: Iterable[Measurement]) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for source, own in groupby(measurements, attrgetter("source")):
        points = found.setdefault(source, set())
        for one in own:
            if isinstance(one, Record | Shot):
                points.add(one.point)
            elif isinstance(one, Baseline):
                points.update((one.start, one.end))
            elif isinstance(one, PointSet):
                points.update(record.point for record in one.records)
    return found


def streams(measurements: Sequence[Measurement], points: Mapping[str, Set[str]]) -> set[str]:
    """The sources that solve their points continuously, rather than aim at them."""
    if len(measurements) < _STREAM_SHOTS + sum(map(len, points.values())) - 1:
        return set()
    times: dict[str, list[float]] = {}
    for one in measurements:
        times.setdefault(one.source, []).append(one.time)
    return {
        source
        for source, own in times.items()
        if (shots := len(own) / len(points[source])) >= _STREAM_SHOTS
        and (max(own) - min(own)) / shots <= _STREAM_SPACING
    }


def two_shots(
    measurements: Sequence[Measurement], settings: SiteSettings, streaming: Set[str]
) -> TwoShots:
    records, _ = current_records(measurements, settings)
    before: list[Measurement] = []
    latest: list[Measurement] = []
    repeated, streamed = set(), set()
    for (source, point), own in groupby(records, attrgetter("source", "point")):
        shots = list(own)
        last, earlier = shots[-1:], shots[-2:-1]
        if source in streaming or shots[-1].quality or settings.source(source).kind == "gnss":
            streamed.add(point)
            last = _stretch(shots, shots[-1].time)
            earlier = _stretch(shots, shots[-1].time - _STREAM_MEMORY)
        if earlier:
            repeated.add(point)
        before += earlier or last
        latest += last
    times = sorted({record.time for record in records})[-5:]
    pace = max((later - time for time, later in pairwise(times)), default=0.0)
    return TwoShots(before, latest, repeated, streamed, min(max(3 * pace, _STALL[0]), _STALL[1]))


def widest_change(measurements: Sequence[Measurement]) -> float:
    """The furthest that any point's last record lies from its first."""
    records = [one for one in measurements if isinstance(one, Record)]
    first = {(one.source, one.point): one for one in reversed(records)}
    last = {(one.source, one.point): one for one in records}
    return max(
        (math.dist(_place(first[key]), _place(one)) for key, one in last.items()), default=0.0
    )


def _place(record: Record) -> tuple[float, float, float]:
    return record.x or 0.0, record.y or 0.0, record.z or 0.0


def _stretch(shots: list[Record], end: float) -> list[Record]:
    """The last minutes of a stream up to this time."""
    until = [shot for shot in shots if shot.time <= end]
    return [shot for shot in until if shot.time >= until[-1].time - _STREAM_SPAN]
