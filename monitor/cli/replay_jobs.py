"""Replays one site in this process, or several on all cores, and shows how far each has come."""

import gc
import math
import multiprocessing
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import msgspec
from threadpoolctl import threadpool_limits

from monitor.cli.common import ReadingOptions, console, print_json
from monitor.cli.replay_summary import Summary
from monitor.cli.stored import opened
from monitor.config.reports import LetterheadSettings
from monitor.config.site import SiteSettings
from monitor.formats.common.frames import to_site_frame
from monitor.formats.files import read_history
from monitor.formats.ordering import Event
from monitor.values.alerts import AlertEvent
from monitor.values.checkpoint import Checkpoint
from monitor.values.results import EpochResult
from monitor.watch.site import replay

_shares: Any = None
"""In a process of the pool: where it notes the share of each job that is done."""


class Job(NamedTuple):
    config: Path
    settings: SiteSettings
    files: list[Path]
    source: str | None
    reading: ReadingOptions
    as_json: bool
    report: Path | None
    letterhead: LetterheadSettings


def run_jobs(jobs: Sequence[Job]) -> list[Summary]:
    """Events are printed site after site, in the order of the jobs."""
    if len(jobs) == 1:
        with _progress(jobs) as show:
            return [_run(jobs[0], partial(show, 0))]
    context = multiprocessing.get_context("spawn")
    shares = context.RawArray("d", len(jobs))
    with TemporaryDirectory(prefix="deformon-replay-") as folder:
        outputs = [Path(folder, str(number)) for number in range(len(jobs))]
        cores = min(len(jobs), os.cpu_count() or 1)
        with ProcessPoolExecutor(cores, context, _join, (shares,)) as pool, _progress(jobs) as show:
            futures = [pool.submit(_run_apart, *one) for one in zip(jobs, outputs, count())]
            while wait(futures, timeout=0.2).not_done:
                for number, share in enumerate(shares):
                    show(number, share)
        summaries = [future.result() for future in futures]
        for output in outputs:
            with output.open(encoding="ascii") as events:
                shutil.copyfileobj(events, sys.stdout)
    return summaries


def _join(shares: Any) -> None:
    global _shares
    _shares = shares


def _run_apart(job: Job, output: Path, number: int) -> Summary:
    with output.open("w", encoding="ascii") as events, redirect_stdout(events):
        return _run(job, partial(_shares.__setitem__, number))


def _run(job: Job, show: Callable[[float], None]) -> Summary:
    settings, summary = job.settings, Summary(job.settings)
    with ExitStack() as stack:
        listeners: list[Callable[[Any], None]] = [summary.add]
        stack.enter_context(threadpool_limits(1))  # threads only slow down small matrices
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(50_000)  # rows are many and short-lived, and form no cycles
        ends: list[float] = []
        start, history = _from_files(job, ends) if job.files else _from_journal(job, ends, stack)
        if job.report:
            from monitor.reports.replay import replay_report

            recorder = stack.enter_context(replay_report(job.report, settings, job.letterhead))
            history = recorder.inputs(history)
            listeners.append(recorder.add)
        first, last = math.inf, math.inf
        for event in replay(settings, to_site_frame(history, settings), start=start):
            for listener in listeners:
                listener(event)
            if job.as_json:
                _print_event(event)
            if isinstance(event, EpochResult):
                if first == math.inf:
                    first, last = event.time, max(ends, default=math.inf)
                show((event.time - first) / max(last - first, 1))
    show(1)
    return summary


def _print_event(event: EpochResult | AlertEvent) -> None:
    """An epoch's own JSON is far quicker to print, unless it has letters to escape."""
    if isinstance(event, EpochResult) and (line := event.to_json()).isascii():
        print(msgspec.json.format(line, indent=0).decode())
    else:
        print_json(event.to_dict())


def _from_files(job: Job, ends: list[float]) -> tuple[None, Iterator[Event]]:
    """By the time that the first event comes, `ends` holds the time of the last."""
    return None, read_history(
        job.files,
        site=job.settings,
        source=job.source,
        on_read=ends.append,
        **job.reading,
    )


def _from_journal(
    job: Job, ends: list[float], stack: ExitStack
) -> tuple[Checkpoint | None, Iterator[Event]]:
    from monitor.daemon.sites.restart import origin
    from monitor.store import history, series

    _, database = stack.enter_context(opened(job.config))
    db, site = stack.enter_context(database.reading()), job.settings.name
    ends += series.newest_times(db, site, 1)
    start = origin(db, job.settings)
    items = history.items(db, site, start.time if start else -math.inf, now=time.time())
    return start, (item for item, held in items if not held)


@contextmanager
def _progress(jobs: Sequence[Job]) -> Iterator[Callable[[int, float], None]]:
    """A bar for each job, with the time left, on standard error if that is a terminal."""
    screen = console(stderr=True)
    if not screen.is_terminal:
        yield lambda _, __: None
        return
    from rich import progress as parts

    bars = parts.Progress(
        parts.TextColumn("{task.description}", markup=False),
        *(parts.BarColumn(), parts.TaskProgressColumn(), parts.TimeRemainingColumn()),
        parts.TextColumn("left"),
        console=screen,
        transient=True,
        # Output for the same terminal goes above the bars; output for a file is left alone.
        redirect_stdout=console().is_terminal,
    )
    tasks = [bars.add_task(job.settings.name, total=None) for job in jobs]
    with bars:  # until its files are read, a bar only pulses
        yield lambda job, share: bars.update(
            tasks[job], completed=share, total=1 if share else None
        )
