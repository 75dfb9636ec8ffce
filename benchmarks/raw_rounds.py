"""The reduction of two real days of raw rounds, against the coordinates published for them."""

import csv
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.table import Row, Run, benchmark
from monitor.formats.files import read_measurements
from monitor.formats.reduced import as_records
from monitor.geodesy.arrays import Floats
from monitor.values.measurements import Record

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "la-valette"
TARGET = 0.0005


def against_la_valette(folder: Path) -> tuple[int, int, float]:
    """How many published records are matched, of how many, and the RMS of their distance.

    The published ones leave out curvature, so each prism's mean difference is taken off.
    """
    days = sorted(folder.glob("*.gka"))
    dates = {day.stem for day in days}
    with (folder / "records.csv").open(encoding="utf-8") as file:
        published = {
            (row["point"], datetime.fromisoformat(row["time"]).timestamp()): row
            for row in csv.DictReader(file)
            if row["time"][:10] in dates
        }
    differences: dict[str, list[Floats]] = {}
    for record in as_records(read_measurements(days)):
        assert isinstance(record, Record)
        for second in range(round(record.time) - 1, round(record.time) + 2):
            if row := published.get((record.point, second)):
                ours = np.array([record.x, record.y, record.z], dtype=float)
                theirs = [float(row[axis]) for axis in "xyz"]
                differences.setdefault(record.point, []).append(ours - theirs)
    rest = np.vstack([own - np.mean(own, axis=0) for own in differences.values()])
    return len(rest), len(published), float(np.sqrt((rest**2).sum(axis=1).mean()))


@benchmark
def la_valette(run: Run) -> Iterator[Row]:
    figure = "Raw rounds of La Valette against its published coordinates"
    if not FOLDER.is_dir():
        yield Row(figure, "not run, since the public data are absent")
        return
    matched, published, rms = against_la_valette(FOLDER)
    measured = f"{rms * 1000:.2f} mm RMS, on {matched:,} of {published:,} records"
    yield Row(figure, measured, f"{TARGET * 1000} mm", rms < TARGET)
