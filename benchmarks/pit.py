"""The still pit as the benchmarks watch it, and what they share in judging alerts."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from monitor.config.site import SiteSettings
from monitor.simulation.pit import Pit
from monitor.values.alerts import AlertEvent
from monitor.values.measurements import Record
from monitor.watch.epochs.buffer import Epoch

BASELINE = 336
YEAR = 8766
MOVEMENT = ("deformation", "acceleration", "instrument", "baseline")
"""The kinds of alert that say that something has moved."""

Case, Outcome = TypeVar("Case"), TypeVar("Outcome")


def settings_for(pit: Pit) -> SiteSettings:
    return SiteSettings.model_validate(
        {
            "name": "pit",
            "epoch": "1h",
            "baseline": BASELINE,
            "sources": {pit.source: {"kind": "total-station", "station": pit.station}},
            "limits": [{"level": "red", "displacement": 0.04}],
        }
    )


def rounds(pit: Pit, count: int) -> Iterator[Record]:
    return (record for index in range(count) for record in pit.records(index))


def epochs(pit: Pit, indices: Iterable[int]) -> Iterator[Epoch]:
    return (Epoch(pit.time(n), pit.time(n + 1), [*pit.records(n)]) for n in indices)


def of_movement(events: Iterable[object]) -> Iterator[AlertEvent]:
    return (one for one in events if isinstance(one, AlertEvent) and one.kind in MOVEMENT)


def on_all_cores(work: Callable[[Case], Outcome], cases: Iterable[Case]) -> list[Outcome]:
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(work, cases))
