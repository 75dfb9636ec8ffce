"""What each point did in a period. A sealed span keeps its own tally, so a year is quick."""

import math
from dataclasses import dataclass, field

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.store import columns, packing, runs
from monitor.store.database import Connection

_SUMS = np.dtype(
    [
        ("known", "<i4"),
        ("measured", "<i4"),
        ("tested", "<i4"),
        ("mdd", "<f8"),
        ("first", "<f4", 3),
        ("last", "<f4", 3),
    ]
)


@dataclass
class Tally:
    names: tuple[str, ...] = ()
    sums: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, _SUMS))
    """A row for each point.

    `known`, `measured` and `tested` count epochs. `mdd` is the sum over the tested ones. `first`
    and `last` are displacements, which mean nothing for a point that was never measured.
    """
    warnings: tuple[str, ...] = ()

    def add(self, later: "Tally") -> None:
        rows = np.arange(len(later.names))
        if later.names != self.names:
            self.names = tuple(dict.fromkeys(self.names + later.names))
            index = {name: row for row, name in enumerate(self.names)}
            rows = np.array([index[name] for name in later.names], dtype=np.intp)
            self.sums = np.append(self.sums, np.zeros(len(self.names) - len(self.sums), _SUMS))
        measured = later.sums["measured"] > 0
        is_first = measured & (self.sums["measured"][rows] == 0)
        self.sums["first"][rows[is_first]] = later.sums["first"][is_first]
        self.sums["last"][rows[measured]] = later.sums["last"][measured]
        for name in ("known", "measured", "tested", "mdd"):
            self.sums[name][rows] += later.sums[name]
        self.warnings = tuple(dict.fromkeys(self.warnings + later.warnings))

    def packed(self) -> bytes:
        return columns.compress(msgspec.msgpack.encode((self.sums.tobytes(), self.warnings)))


def of_period(
    db: Connection, site: str, since: float = -math.inf, until: float = math.inf
) -> Tally:
    total = Tally()
    for run in runs.between(db, site, since, until):
        total.add(of_run(db, run))
    return total


def of_run(db: Connection, run: runs.Run) -> Tally:
    if run.span is not None and runs.span_times(db, run.span) == run.times:
        (data,) = db.execute("SELECT tally FROM spans WHERE id = ?", (run.span,)).fetchone()
        stored, told = msgspec.msgpack.decode(columns.decompress(data))
        return Tally(run.names, np.frombuffer(stored, _SUMS), tuple(told))
    found = runs.read(db, run, ("displacement", "mdd"))
    displacement, mdd = found["displacement"], found["mdd"]
    measured = np.isfinite(displacement[..., 0]) | np.isfinite(displacement[..., 2])
    epochs = db.execute(
        "SELECT state, summary FROM epochs WHERE site = ? AND time BETWEEN ? AND ? ORDER BY time",
        (run.site, run.times[0], run.times[-1]),
    ).fetchall()
    sums, points = np.zeros(len(run.names), _SUMS), np.arange(len(run.names))
    # The first epochs of all give no displacements, since they are the zero reading.
    after_baseline = np.array([state != "baseline" for state, _ in epochs])
    sums["known"] = (measured.any(axis=1) | after_baseline).sum()
    sums["measured"], sums["tested"] = measured.sum(axis=0), np.isfinite(mdd).sum(axis=0)
    sums["mdd"] = mdd.sum(axis=0, where=np.isfinite(mdd), dtype=np.float64)
    sums["first"] = displacement[measured.argmax(axis=0), points]
    sums["last"] = displacement[-1 - measured[::-1].argmax(axis=0), points]
    warnings = (one for _, summary in epochs for one in packing.unpack_warnings(summary))
    return Tally(run.names, sums, tuple(dict.fromkeys(warnings)))
