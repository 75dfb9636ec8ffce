"""The five simulated sites on living ground, with only the settings that a user would know."""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from benchmarks.pit import of_movement, on_all_cores
from benchmarks.table import Row, Run, benchmark
from monitor.simulation.sites import SITES
from monitor.values.times import DAY, HOUR, YEAR
from monitor.watch.site import replay

WEEK = 7 * DAY


class Outcome(NamedTuple):
    false_alerts: int
    quiet_years: float
    delay: float
    well_named: bool
    """In a week from the first alert: half the points that moved, and half of those named did."""


def watch(name: str, event_day: float | None, seed: int) -> Outcome:
    site = SITES[name](seed, event_day=event_day)
    event, moved = site.event, set(site.event.points)
    alerts = list(of_movement(replay(site.settings(), site.history())))
    false = sum(one.state == "raised" and one.time < event.time for one in alerts)
    later = [one for one in alerts if one.time >= event.time and one.state != "cleared"]
    first = next((one.time for one in later if moved & set(one.points)), float("inf"))
    named = {point for one in later if one.time <= first + WEEK for point in one.points}
    right = len(named & moved)
    return Outcome(
        false,
        (event.time - site.time(site.baseline)) / YEAR,
        first - event.time,
        2 * right >= max(len(moved), len(named)),
    )


@benchmark
def five_sites(run: Run) -> Iterator[Row]:
    seeds = range(run.seed, run.seed + run.size(5, 1))
    for name, kind in list(SITES.items())[: run.size(len(SITES), 1)]:
        runs = on_all_cores(partial(watch, name, run.size(None, 20)), seeds)
        in_time = sum(one.delay <= kind.deadline for one in runs)
        false, years = sum(one.false_alerts for one in runs), sum(one.quiet_years for one in runs)
        well_named, delay = sum(one.well_named for one in runs), [one.delay for one in runs]
        yield Row(
            f"{name}, {len(runs)} runs",
            f"{in_time} in time (median {statistics.median(delay) / HOUR:.0f} h), {well_named} "
            f"well named; {false} false alerts in {years:.1f} years",
            f"80 % in {kind.deadline / HOUR:.0f} h; 1 false a year",
            min(in_time, well_named) >= 0.8 * len(runs) and false <= years,
        )
