"""Analyses a site's older history in a process of its own, so that several sites use all cores.

The process only reads the database. It sends its results to the daemon, and ends when that does.
"""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

from threadpoolctl import threadpool_limits

from monitor.config.site import SiteSettings
from monitor.formats.common.frames import to_site_frame
from monitor.store import epochs, history, journal, sites
from monitor.store.database import Database
from monitor.values.checkpoint import Checkpoint
from monitor.watch.sequence import EpochSequence

Batch = list[epochs.Prepared | Checkpoint]

ROWS_PER_COMMIT = 20_000
_BATCHES_AHEAD = 6
_CORES = threading.Semaphore(os.cpu_count() or 1)


def rows_of(points: int) -> int:
    """What an epoch costs, counted in rows of its table."""
    return 50 + points


class Job(NamedTuple):
    folder: Path
    settings: SiteSettings
    cursor: int
    until: float


class RevisionProcess:
    """If it fails, its batches just end: the daemon does the rest, and meets the error itself."""

    @classmethod
    def start(cls, job: Job) -> Self | None:
        """None while every core has such a process."""
        return cls(job) if _CORES.acquire(blocking=False) else None

    def __init__(self, job: Job) -> None:
        self._batches: queue.Queue[Batch | None] = queue.Queue(_BATCHES_AHEAD)
        self._process: subprocess.Popen[bytes] | None = None
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import main; main()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
        self._reader = threading.Thread(target=self._exchange, args=(job,), daemon=True)
        self._reader.start()

    def _exchange(self, job: Job) -> None:
        try:
            if (process := self._process) and process.stdin and process.stdout:
                with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), process:
                    process.stdin.write(pickle.dumps(job))
                    process.stdin.flush()
                    while True:
                        self._batches.put(pickle.load(process.stdout))
        finally:
            self._batches.put(None)

    def batches(self) -> Iterator[Batch]:
        """An empty one means that nothing is ready just now."""
        while True:
            try:
                batch = self._batches.get_nowait()
            except queue.Empty:
                batch = []
            if batch is None:
                return
            yield batch

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
        while self._reader.is_alive():
            with contextlib.suppress(queue.Empty):
                self._batches.get(timeout=0.05)
        _CORES.release()


def _compute(job: Job) -> Iterator[Batch]:
    settings, name = job.settings, job.settings.name
    with Database(job.folder) as database:
        with database.reading() as db:
            start = sites.checkpoint(db, name)
            since = start.time if start else -math.inf
            sequence = EpochSequence(settings, start, journal.actions(db, name, since))
        measurements = to_site_frame(history.analysed(database, name, since, job.cursor), settings)
        batch: Batch = []
        for output in sequence.redo(measurements, math.inf, math.inf):
            if output.time >= job.until:
                break
            if isinstance(output, Checkpoint):
                batch.append(output)
                continue
            batch.append(epochs.prepare(output))
            if len(batch) * rows_of(len(output.table.names)) > ROWS_PER_COMMIT:
                yield batch
                batch = []
        yield batch


def main() -> None:
    if sys.platform != "win32":
        os.nice(5)  # the intake and the live sites go first
    with threadpool_limits(1):
        for batch in _compute(pickle.load(sys.stdin.buffer)):
            pickle.dump(batch, sys.stdout.buffer)
            sys.stdout.buffer.flush()
