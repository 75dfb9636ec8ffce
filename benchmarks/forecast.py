"""Warnings and forecasts of collapses: three real ones, and simulated ones that break the law.

Each is one instrument, with `epoch = "1h"`, `model = "none"` and `baseline = 20`.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from benchmarks.table import Row, Run, benchmark
from monitor.config.site import SiteSettings
from monitor.formats.files import read_measurements
from monitor.geodesy.arrays import Floats
from monitor.simulation.failures import simulated_failure
from monitor.values.alerts import AlertEvent
from monitor.values.measurements import Measurement, Record
from monitor.values.times import DAY, HOUR
from monitor.watch.site import replay

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "failures"
COLLAPSES = {
    name: datetime.fromisoformat(time).timestamp()
    for name, time in (
        ("arvigo-2007", "2007-05-28T20:00Z"),
        ("preonzo-2012", "2012-05-15T02:45Z"),
        ("brienz-2023", "2023-06-15T23:26Z"),
    )
}


class Outcome(NamedTuple):
    warning: float
    """Days from the first acceleration alert to the collapse."""
    stayed_open: bool
    """From 48 hours before the collapse to the last record."""
    stood: float
    """The share of those records at which a forecast stood."""
    held: float
    """The share of these at which its interval held the true time."""
    last_held: bool
    last_width: float
    """In hours."""
    events: int

    @property
    def is_good(self) -> bool:
        during = self.stayed_open and self.stood >= 0.5 and self.held >= 0.8
        return during and self.last_held and self.last_width <= 24 and self.events <= 30


def judged(records: Sequence[Measurement], collapse: float, expect: str = "steady") -> Outcome:
    site = {"name": "slope", "epoch": "1h", "model": "none", "baseline": 20, "expect": expect}
    events = replay(SiteSettings.model_validate(site), records)
    told = [one for one in events if isinstance(one, AlertEvent) and one.kind == "acceleration"]

    def standing(time: float) -> AlertEvent | None:
        latest = {event.id: event for event in told if event.time <= time}
        return next((one for one in latest.values() if one.state != "cleared"), None)

    times = [one.time for one in records if one.time >= collapse - 2 * DAY]
    alerts = [standing(time) for time in times]
    forecasts = [alert.forecast for alert in alerts if alert and alert.forecast]
    holds = [one.earliest <= collapse <= one.latest for one in forecasts]
    last = alerts[-1].forecast if alerts[-1] else None
    return Outcome(
        warning=(collapse - told[0].time) / DAY if told else 0.0,
        stayed_open=all(alerts) and standing(collapse - 2 * DAY) is not None,
        stood=len(forecasts) / len(times),
        held=sum(holds) / max(1, len(holds)),
        last_held=last is not None and holds[-1],
        last_width=(last.latest - last.earliest) / HOUR if last else math.inf,
        events=len(told),
    )


@benchmark
def real_failures(run: Run) -> Iterator[Row]:
    for name, collapse in [*COLLAPSES.items()][: run.size(3, 1)] if FOLDER.is_dir() else ():
        records = list(read_measurements([FOLDER / f"{name}.csv"]))
        for expect in run.size(("still", "steady", "settling"), ("steady",)):
            one = judged(records, collapse, expect)
            yield Row(
                f'{name}, expect = "{expect}"',
                f"Alert {one.warning:.1f} days ahead, {one.events} events. In the last 48 h a "
                f"forecast stood for {one.stood:.0%} of the records, and held for {one.held:.0%}. "
                f"The last was {one.last_width:.1f} h wide, and "
                + ("held" if one.last_held else "missed"),
                "Open for the last 48 h; 30 events; 50 % and 80 %; holds within 24 h",
                one.is_good,
            )


def _altered(records: list[Record], collapse: float, seed: int) -> dict[str, list[Record]]:
    heights = np.array([one.z for one in records], dtype=float)
    noise = np.random.default_rng(seed).normal(0, 0.002 * np.ptp(heights), len(heights))

    def with_heights(values: Floats) -> list[Record]:
        return [replace(one, z=z) for one, z in zip(records, values.tolist(), strict=True)]

    return {
        "every other record": records[::-2][::-1],
        "one record a day": list({one.time // DAY: one for one in records}.values()),
        "the last ten days alone": [one for one in records if one.time > collapse - 10 * DAY],
        "a tenth of the movement": with_heights(heights / 10),
        "noise of 0.2 % of the movement": with_heights(heights + noise),
    }


@benchmark
def altered_failures(run: Run) -> Iterator[Row]:
    outcomes: dict[str, list[Outcome]] = {}
    for name, collapse in [*COLLAPSES.items()][: run.size(3, 1)] if FOLDER.is_dir() else ():
        read = read_measurements([FOLDER / f"{name}.csv"])
        records = [one for one in read if isinstance(one, Record)]
        for how, altered in _altered(records, collapse, run.seed).items():
            outcomes.setdefault(how, []).append(judged(altered, collapse))
    for how, own in outcomes.items():
        yield Row(
            f"The real failures, with {how}",
            f"Warned {min(one.warning for one in own):.1f} days ahead or more. "
            f"The last forecast held in {sum(one.last_held for one in own)} of {len(own)}, and "
            f"was at most {max(one.last_width for one in own):.0f} h wide",
        )


@benchmark
def simulated_failures(run: Run) -> Iterator[Row]:
    failures = map(simulated_failure, range(run.seed, run.seed + run.size(50, 1)))
    runs = [judged(one.records(), one.collapse) for one in failures]
    warning, stayed_open, stood, held, last_held, _, events = np.array(runs, dtype=float).T
    yield Row(
        f"Warning of {len(runs)} simulated failures",
        f"{(warning > 0).sum()} warned, {np.median(warning):.1f} days ahead in the median, and "
        f"{stayed_open.sum():.0f} for all the last 48 h. {np.median(events):.0f} events in the "
        f"median, and {events.max():.0f} at most",
    )
    yield Row(
        "Their forecasts in the last 48 h",
        f"One stood for {stood.mean():.0%} of the records, and its interval held for "
        f"{(held * stood).sum() / max(stood.sum(), 1e-9):.0%}. "
        f"The last held in {last_held.mean():.0%}",
    )
