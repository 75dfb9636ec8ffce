"""The cost of reading a plain CSV file into epochs, against Python's own reader."""

import csv
import math
import random
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.table import Row, Run, benchmark
from monitor.config.site import SiteSettings
from monitor.formats.files import read_history
from monitor.values.batches import batches
from monitor.values.measurements import Record
from monitor.values.times import HOUR, rfc3339
from monitor.watch.epochs.buffer import EpochBuffer

PRISMS = 100
TARGET = 2.0


def write_history(path: Path, epochs: int, seed: int) -> None:
    """Hourly rounds to 0.1 mm, in which every prism has its own time."""
    chance = random.Random(seed)
    places = [
        [centre + chance.uniform(-500, 500) for centre in (481e3, 7455e3, 600)]
        for _ in range(PRISMS)
    ]
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "point", "source", "x", "y", "z"])
        for epoch in range(epochs):
            for number, place in enumerate(places):
                when = rfc3339((490_000 + epoch) * HOUR + 20 * number)
                measured = (f"{chance.gauss(value, 0.001):.4f}" for value in place)
                writer.writerow([when, f"P{number:03d}", "rts1", *measured])


def read_bare(path: Path) -> None:
    with path.open(newline="") as file:
        deque(csv.DictReader(file), 0)


def into_epochs(path: Path, epochs: int) -> None:
    """Parses, checks, sorts and buffers, as a replay does before it analyses."""
    site = SiteSettings(name="pit", epoch=HOUR)
    buffer, closed = EpochBuffer(site), 0
    records: Iterator[Record] = read_history([path], site=site)  # type: ignore[assignment]
    for batch in batches(records):
        buffer.add(batch, None)
        closed += sum(len(epoch.measurements) for epoch in buffer.before(batch[-1].time))
    closed += sum(len(epoch.measurements) for epoch in buffer.before(math.inf))
    assert closed == epochs * PRISMS


def processor_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


@benchmark
def plain_csv(run: Run) -> Iterator[Row]:
    epochs = run.size(4000, 100)
    with tempfile.TemporaryDirectory() as folder:
        write_history(path := Path(folder) / "pit.csv", epochs, run.seed)
        works = partial(read_bare, path), partial(into_epochs, path, epochs)
        trials = [[processor_seconds(work) for work in works] for _ in range(3)]
    theirs, ours = map(min, zip(*trials, strict=True))
    figure = f"Reading {epochs * PRISMS:,} rows of CSV into epochs, against `csv.DictReader`"
    yield Row(figure, f"{ours / theirs:.1f}×", f"{TARGET:g}×", ours / theirs <= TARGET)
