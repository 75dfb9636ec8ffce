"""The cost of a replay: a year from CSV, an epoch of real ground, and one in the tenth year."""

import csv
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from benchmarks import real_ground
from benchmarks.pit import BASELINE, YEAR, epochs, rounds, settings_for
from benchmarks.reading import processor_seconds, read_bare
from benchmarks.table import Row, Run, benchmark
from monitor.config.site import SiteSettings
from monitor.simulation.pit import Pit
from monitor.values.measurements import Measurement
from monitor.values.results import EpochResult
from monitor.values.times import rfc3339
from monitor.watch.pipeline import Pipeline
from monitor.watch.site import replay

CONFIG = """
[[sites]]
name = "pit"
epoch = "1h"
baseline = {baseline}
sources.rts1 = {{ kind = "total-station", station = {station} }}
limits = [{{ level = "red", displacement = 0.04 }}]
"""


@benchmark
def year_from_csv(run: Run) -> Iterator[Row]:
    pit = Pit(run.seed)
    with tempfile.TemporaryDirectory() as folder:
        history, config = Path(folder) / "pit.csv", Path(folder) / "deformon.toml"
        config.write_text(CONFIG.format(baseline=BASELINE, station=list(pit.station)))
        with history.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["time", "point", "source", "x", "y", "z"])
            records = rounds(pit, run.size(YEAR, 400))
            writer.writerows((rfc3339(r.time), r.point, r.source, r.x, r.y, r.z) for r in records)
        bare = [processor_seconds(partial(read_bare, history)) for _ in range(2)]
        command = [sys.executable, "-m", "monitor", "replay", "--config", config, history, "--json"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("the replay failed")
        bare += [processor_seconds(partial(read_bare, history)) for _ in range(2)]
    seconds = usage.ru_utime + usage.ru_stime
    ratio = seconds / statistics.median(bare)
    yield Row(
        "Replay of a pit-year, against `csv.DictReader`",
        f"{ratio:.1f}× ({seconds:.0f} s, {usage.ru_maxrss * 1024 / 1e6:.0f} MB)",
        "10×",
        ratio <= 10,
    )


def seconds_an_epoch(settings: SiteSettings, measurements: Iterable[Measurement]) -> float:
    started = time.process_time()
    count = sum(isinstance(event, EpochResult) for event in replay(settings, measurements))
    return (time.process_time() - started) / count


@benchmark
def moving_ground(run: Run) -> Iterator[Row]:
    if not real_ground.FOLDER.exists():
        yield real_ground.ABSENT
        return
    pit, slide = Pit(run.seed), real_ground.history(real_ground.LA_VALETTE)
    still = settings_for(pit), list(rounds(pit, 1000))
    ratio = statistics.median(
        seconds_an_epoch(*slide) / seconds_an_epoch(*still) for _ in range(run.size(3, 1))
    )
    yield Row("An epoch of La Valette, against the still pit's", f"{ratio:.1f}×", "2×", ratio <= 2)


@benchmark
def ageing(run: Run) -> Iterator[Row]:
    """The young and the old site take turns, so that the machine's speed affects both alike."""
    young_pit, old_pit, sample = Pit(run.seed), Pit(run.seed), run.size(1024, 64)
    young, old = Pipeline(settings_for(young_pit)), Pipeline(settings_for(old_pit))
    starts = run.size(YEAR // 2, BASELINE), run.size(9 * YEAR, 2 * BASELINE)
    seconds = [0.0, 0.0]
    for site, pit, start in zip((young, old), (young_pit, old_pit), starts, strict=True):
        for epoch in epochs(pit, range(start)):
            site.step(epoch)
    first = epochs(young_pit, range(starts[0], starts[0] + sample))
    tenth = epochs(old_pit, range(starts[1], starts[1] + sample))
    for early, late in zip(first, tenth, strict=True):
        seconds[0] += processor_seconds(partial(young.step, early))
        seconds[1] += processor_seconds(partial(old.step, late))
    ratio = seconds[1] / seconds[0]
    yield Row(
        "The tenth year's epoch, against the first's", f"{ratio:.2f}×", "1.05×", ratio <= 1.05
    )
