"""What each source has delivered, whatever the form of its measurements."""

from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter

from monitor.values.measurements import Baseline, Measurement, PointSet, Record, Shot


def records_by_source(measurements: Iterable[Measurement]) -> dict[str, list[Record]]:
    """A set stands for its records, a baseline for one of each end, and a shot for an empty one."""
    found: dict[str, list[Record]] = {}
    for source, own in groupby(measurements, attrgetter("source")):
        records = found.setdefault(source, [])
        for one in own:
            if isinstance(one, Record):
                records.append(one)
            elif isinstance(one, PointSet):
                records += one.records
            elif isinstance(one, Baseline):
                vector = source, one.dx, one.dy, one.dz
                records += Record(one.time, one.start, *vector), Record(one.time, one.end, *vector)
            elif isinstance(one, Shot):
                records.append(Record(one.time, one.point, source))
    return found


def points_by_source(measurements: Iterable[Measurement]) -> dict[str, set[str]]:
    delivered = records_by_source(measurements)
    return {source: {one.point for one in records} for source, records in delivered.items()}
