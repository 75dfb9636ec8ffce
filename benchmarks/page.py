"""What the reports and the pages of 2,000 points and a year of hourly epochs cost the daemon.

The last two days go through the real analysis, and a block slips in them. The epochs before them
are copies of a tested one with fresh noise, compressed as the daemon compresses its history.
"""

import dataclasses
import gzip
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import urllib3

from benchmarks.table import Row, Run, benchmark
from monitor.reports.files import Form, report_file
from monitor.reports.period import read_period
from monitor.simulation.pit import Pit
from monitor.store import epochs, sealing
from monitor.values.times import HOUR, WEEK
from tests.web.stage import LIMITS, Stage, measured, pit_until_now, settings_of

ANALYSED, SLIP_AT, BLOCK = 48, 36, 30
REPEATS = 5
TARGET = 3.0

Result = TypeVar("Result")


@benchmark
def year(run: Run) -> Iterator[Row]:
    points, hours = run.size((2000, 8760), (100, 600))
    pit = pit_until_now(ANALYSED, seed=run.seed, prisms=points)
    block = pit.block(BLOCK)
    pit.step(block, (0.06, -0.08, -0.05), at=SLIP_AT)
    with (
        tempfile.TemporaryDirectory() as folder,
        Stage(Path(folder), settings_of("pit", pit, LIMITS)) as stage,
    ):
        stage.feed("pit", measured(pit, ANALYSED))
        _add_history(stage, pit, hours - ANALYSED, run.seed)
        yield from _reports(stage, pit.time(ANALYSED), f"{hours:,} epochs of {points:,} points")
        yield from _pages(f"{stage.url}/sites/pit", block[0], pit.time(-hours // 2))


def _reports(stage: Stage, now: float, size: str) -> Iterator[Row]:
    def write(form: Form, since: float) -> bytes:
        with stage.database.reading() as db:
            period = read_period(db, stage.config.site(), since, math.inf, now)
            return report_file(db, period, form, stage.config.letterhead)

    forms: tuple[Form, ...] = ("html", "pdf")
    for form in forms:
        week, whole = (_cost(partial(write, form, since))[0] for since in (now - WEEK, -math.inf))
        yield Row(
            f"The {form.upper()} report of {size}, against that of a week",
            f"{whole / week:.1f}× ({whole:.2f} s and {week:.2f} s of processor time)",
            f"{TARGET:.0f}×",
            whole / week <= TARGET,
        )


def _pages(site: str, point: str, past: float) -> Iterator[Row]:
    def get(path: str) -> bytes:
        answer = urllib3.request("GET", site + path, timeout=None)
        assert answer.status == 200, answer.data
        return answer.data

    views = {
        "That site's plan": "",
        "One step of its time slider": f"/plan?at={past}",
        f"The whole history of a block of {BLOCK}": f"/history?block={point}&period=all",
        "A section at five dates": "/section?period=all",
    }
    for label, path in views.items():
        spent, body = _cost(partial(get, path))
        size = len(gzip.compress(body, 3)) / 1000
        yield Row(label, f"{spent:.2f} s of processor time, {size:,.0f} kB")


def _add_history(stage: Stage, pit: Pit, hours: int, seed: int) -> None:
    random = np.random.default_rng(seed)
    with stage.database.reading() as db:
        still = epochs.get(db, "pit", pit.time(SLIP_AT - 1))
    assert still is not None
    sigma = np.nan_to_num(still.table.sigma)
    for batch in np.array_split(pit.start - HOUR * np.arange(hours, 0, -1), 30):
        with stage.database.writing() as db:
            for time in batch.tolist():
                table = dataclasses.replace(still.table, displacement=random.normal(0, sigma))
                epochs.put(db, epochs.prepare(dataclasses.replace(still, time=time, table=table)))
        while sealing.seal_epochs(stage.database, "pit", min(batch[-1], pit.start - WEEK)):
            pass


def _cost(work: Callable[[], Result]) -> tuple[float, Result]:
    """The least of a few runs, in seconds of this process and of the typesetter."""
    spent = []
    for _ in range(REPEATS):
        start = sum(os.times()[:4])
        result = work()
        spent.append(sum(os.times()[:4]) - start)
    return min(spent), result
