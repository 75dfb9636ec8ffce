"""False alarms, steps and slow creep on the still pit: 100 prisms, hourly, a known station.

Beside the monitor stand limits per prism on the same displacements, tuned on the quiet years.
"""

import copy
import statistics
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.pit import (
    BASELINE,
    MOVEMENT,
    YEAR,
    epochs,
    of_movement,
    on_all_cores,
    rounds,
    settings_for,
)
from benchmarks.table import Row, Run, benchmark
from monitor.geodesy.arrays import Floats
from monitor.simulation.pit import Pit
from monitor.values.alerts import AlertEvent
from monitor.values.results import PointTable
from monitor.values.times import DAY
from monitor.watch.analysis import Analysis
from monitor.watch.site import replay

BLOCK = 10
STEPS = ((0.030, 1, 0.95), (0.006, 6, 0.95), (0.002, 72, 0.9))
"""A step in metres, the epochs within which it should alert, and in what share of the runs."""
SMOOTHING = (1, 24)
"""The limits are tried on single epochs and on daily means."""
CONFIRM = 3


def in_sigmas(table: PointTable) -> Floats:
    return (table.displacement / table.sigma).astype(np.float32)


def exceedances(series: Floats, smoothing: int) -> Floats:
    """(epochs, prisms): the limit, in each prism's own sigmas, that `CONFIRM` epochs exceeded."""
    if smoothing > 1:
        series = np.nan_to_num(series).clip(-4, 4)  # or each blunder would alarm for a day
        series = sliding_window_view(series, smoothing, axis=0).mean(axis=-1)
    sizes = np.nan_to_num(np.linalg.norm(series, axis=2))
    return np.asarray(sliding_window_view(sizes, CONFIRM, axis=0).min(axis=-1))


def any_direction(random: np.random.Generator) -> Floats:
    direction = random.standard_normal(3)
    return direction / np.linalg.norm(direction)


def quiet_year(length: int, seed: int) -> tuple[Counter[str], list[Floats]]:
    """The alerts by kind, and for each smoothing every day's highest exceedance."""
    pit, series, alerts, peaks = Pit(seed), [], Counter[str](), []
    for event in replay(settings_for(pit), rounds(pit, BASELINE + length)):
        if isinstance(event, AlertEvent):
            alerts[event.kind] += event.state == "raised"
        elif event.state == "analysed":
            series.append(in_sigmas(event.table))
    for smoothing in SMOOTHING:
        worst = exceedances(np.array(series), smoothing).max(axis=1)
        peaks.append(worst[: len(worst) // 24 * 24].reshape(-1, 24).max(axis=1))
    return alerts, peaks


def stepped(limits: list[float], seed: int) -> list[list[bool]]:
    """For each step: whether the monitor, and then each limit, alerted on the block in time."""
    random, pit = np.random.default_rng(seed), Pit(seed)
    settings, block, direction = settings_for(pit), pit.block(BLOCK), any_direction(random)
    onset, quiet, outcomes = BASELINE + int(random.integers(30, 130)), Analysis(settings), []
    before = [in_sigmas(quiet.step(one).table) for one in epochs(pit, range(onset))][-30:]
    rows = [quiet.points.index(name) for name in block]
    for size, patience, _ in STEPS:
        analysis, moving = Analysis(settings, quiet.dump()), copy.deepcopy(pit)
        moving.step(block, size * direction, at=onset)
        later = epochs(moving, range(onset, onset + patience))
        series = np.array(before + [in_sigmas(analysis.step(one).table) for one in later])[:, rows]
        named = {p for c in analysis.conditions() if c.kind == "deformation" for p in c.points}
        by_limits = [
            bool(exceedances(series, smoothing)[-patience:].max() > limit)
            for smoothing, limit in zip(SMOOTHING, limits, strict=True)
        ]
        outcomes.append([len(named & set(block)) > len(named) / 3, *by_limits])
    return outcomes


@benchmark
def still_pit(run: Run) -> Iterator[Row]:
    years, runs = run.size(10, 1), run.size(50, 2)
    seeds = range(run.seed, run.seed + years + runs)
    alerts, peaks = zip(
        *on_all_cores(partial(quiet_year, run.size(YEAR, 100)), seeds[:years]), strict=True
    )
    raised = +sum(alerts, Counter[str]())
    false = {kind: raised[kind] for kind in (*MOVEMENT, "limit") if kind in raised}
    told = ", ".join(f"{count} {kind}" for kind, count in false.items()) or "none"
    met = sum(false.values()) <= years
    yield Row(f"False alerts in {years} quiet site-years", told, "at most 1 a year", met)

    limits = [float(np.sort(np.concatenate(own))[-years - 1]) for own in zip(*peaks, strict=True)]
    shares = np.mean(on_all_cores(partial(stepped, limits), seeds[years:]), axis=0)
    for (size, patience, target), (monitor, single, daily) in zip(STEPS, shares, strict=True):
        yield Row(
            f"{BLOCK} prisms step {size * 1000:.0f} mm: share of {runs} runs found by epoch "
            f"{patience}",
            f"{monitor:.2f} (limits per prism {single:.2f}, on daily means {daily:.2f})",
            f"{target}",
            bool(monitor >= target),
        )


def days_until_creep_is_found(prisms: int, yearly: float, longest: int, seed: int) -> float:
    pit, direction = Pit(seed), any_direction(np.random.default_rng(seed))
    block = pit.block(prisms)
    pit.move(block, lambda index: direction * yearly * max(0, index - BASELINE) / YEAR)
    alerts = of_movement(replay(settings_for(pit), rounds(pit, BASELINE + longest)))
    found = next((one.time for one in alerts if set(one.points) & set(block)), float("inf"))
    return (found - pit.time(BASELINE)) / DAY


@benchmark
def slow_creep(run: Run) -> Iterator[Row]:
    seeds = range(run.seed, run.seed + run.size(4, 1))
    for prisms, yearly, target in ((BLOCK, 0.010, 183), (1, 0.010, None), (BLOCK, 0.003, None)):
        search = partial(days_until_creep_is_found, prisms, yearly, run.size(YEAR, 50))
        days = on_all_cores(search, seeds)
        found = [one for one in days if one < float("inf")]
        measured = f"{len(found)} of {len(days)} runs"
        if found:
            measured += f", after {statistics.median(found):.0f} days (longest {max(found):.0f})"
        yield Row(
            f"{prisms} of the prisms creep {yearly * 1000:.0f} mm a year: found within a year",
            measured,
            f"{target} days" if target else "",
            not target or max(days) <= target,
        )
