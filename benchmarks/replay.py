"""The cost of a replay, on Linux: `python -m benchmarks.replay [--years N]`."""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.detection import BASELINE, YEAR, rounds, settings_for
from monitor.simulation.pit import Pit
from monitor.values.results import EpochResult
from monitor.values.times import rfc3339
from monitor.watch.site import replay

CONFIG = """
[[sites]]
name = "pit"
epoch = "1h"
baseline = {baseline}
sources.rts1 = {{ kind = "total-station", station = {station} }}
limits = [{{ level = "red", displacement = 0.04 }}]
"""


def year_from_csv(folder: Path) -> None:
    pit, history, config = Pit(1), folder / "pit.csv", folder / "deformon.toml"
    config.write_text(CONFIG.format(baseline=BASELINE, station=list(pit.station)))
    with history.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "point", "source", "x", "y", "z"])
        writer.writerows(
            (rfc3339(r.time), r.point, r.source, r.x, r.y, r.z) for r in rounds(pit, YEAR)
        )
    started = time.perf_counter()
    with history.open(newline="") as file:
        rows = sum(1 for _ in csv.DictReader(file))
    bare = time.perf_counter() - started

    command = [sys.executable, "-m", "monitor", "replay", "--config", config, history, "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        sys.exit("the replay failed")
    print(
        f"One year, {rows:,} rows: {seconds:.1f} s, {usage.ru_utime + usage.ru_stime:.1f} s of CPU "
        f"and {usage.ru_maxrss * 1024 / 1e6:.0f} MB; {seconds / bare:.0f} times csv.DictReader"
    )


def ageing(years: int) -> None:
    """The simulator's own time is in every year alike."""
    pit = Pit(2)
    events = replay(settings_for(pit), rounds(pit, BASELINE + years * YEAR))
    epochs = (event for event in events if isinstance(event, EpochResult))
    marks = [time.process_time() for count, _ in enumerate(epochs, 1) if count % YEAR == BASELINE]
    first, last = marks[1] - marks[0], marks[-1] - marks[-2]
    print(f"An epoch in year {years} costs {last / first:.2f} times one in year 1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    years = parser.parse_args().years
    with tempfile.TemporaryDirectory() as folder:
        year_from_csv(Path(folder))
    if years > 1:
        with threadpool_limits(1):
            ageing(years)


if __name__ == "__main__":
    main()
