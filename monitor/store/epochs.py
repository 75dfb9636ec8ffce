"""Each epoch's result, in its latest revision."""

import math
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.store import packing, quantities, runs
from monitor.store.database import Connection
from monitor.store.packing import Packed
from monitor.store.quantities import QUANTITIES
from monitor.values.results import Cause, EpochResult, EpochState

_RANGE = "site = ? AND time >= ? AND time < ?"


class Overview(NamedTuple):
    time: float
    state: EpochState
    ratio: float | None


@dataclass(frozen=True)
class PointHistory:
    """One point's row of the `PointTable`, for each epoch that knew the point."""

    time: NDArray[np.float64]
    displacement: NDArray[np.float64]
    sigma: NDArray[np.float64]
    velocity: NDArray[np.float64]
    velocity_sigma: NDArray[np.float64]
    ratio: NDArray[np.float64]
    mdd: NDArray[np.float64]
    expected: NDArray[np.float64]
    """NaN where the epoch has no prediction, as in the results of 0.1.0."""
    expected_sigma: NDArray[np.float64]
    explained: dict[Cause, NDArray[np.float64]]
    """The causes that any of the epochs has, with NaN for the other epochs."""


class Prepared(NamedTuple):
    """A result ready to be stored, so that the work is done before the transaction."""

    result: EpochResult
    packed: Packed
    event: bytes


def prepare(result: EpochResult) -> Prepared:
    event = zlib.compress(msgspec.json.encode(result.to_dict()))
    return Prepared(result, packing.pack(result), event)


def is_stored(db: Connection, epoch: Prepared) -> bool:
    query = "SELECT 1 FROM epochs WHERE site = ? AND time = ? AND digest = ?"
    values = epoch.result.site, epoch.result.time, epoch.packed.digest
    return db.execute(query, values).fetchone() is not None


def put(db: Connection, epoch: Prepared) -> dict[str, Any] | None:
    """Stores a result, and returns the `epoch` event of the one that it replaces."""
    result, packed, event = epoch
    site, time = result.site, result.time
    query = "SELECT event FROM epochs WHERE site = ? AND time = ?"
    if replaced := db.execute(query, (site, time)).fetchone():
        delete(db, site, time, math.nextafter(time, math.inf))
    db.execute(
        "INSERT INTO epochs (site, time, state, ratio, best, names, positions, extras, digest, "
        "summary, event) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(site, time, result.state),
            result.overall.ratio if result.overall else None,
            result.hypotheses[0].ratio if result.hypotheses else None,
            *(_share(db, packed.names), _share(db, packed.positions)),
            *(packed.extras, packed.digest, packed.summary, event),
        ),
    )
    db.executemany(
        "INSERT INTO point_blocks VALUES (?, ?, ?, ?)",
        [(site, block, time, data) for block, data in enumerate(packed.blocks)],
    )
    return msgspec.json.decode(zlib.decompress(replaced[0])) if replaced else None


def _share(db: Connection, data: bytes) -> int:
    digest = packing.digest(data)
    if row := db.execute("SELECT id FROM shared WHERE digest = ?", (digest,)).fetchone():
        return int(row[0])
    return db.execute("INSERT INTO shared VALUES (NULL, ?, ?)", (digest, data)).lastrowid or 0


def delete(db: Connection, site: str, since: float, until: float) -> None:
    runs.delete_unsealed(db, site, since, until)
    query = f"SELECT DISTINCT span FROM epochs WHERE {_RANGE} AND span IS NOT NULL"
    spans = db.execute(query, (site, since, until)).fetchall()
    db.execute(f"DELETE FROM epochs WHERE {_RANGE}", (site, since, until))
    for (span,) in spans:
        runs.delete_if_unused(db, site, span)


def get(db: Connection, site: str, time: float) -> EpochResult | None:
    return next(results(db, site, time, math.nextafter(time, math.inf)), None)


def latest(db: Connection, site: str, until: float = math.inf) -> EpochResult | None:
    query = "SELECT max(time) FROM epochs WHERE site = ? AND time < ?"
    (time,) = db.execute(query, (site, until)).fetchone()
    return None if time is None else get(db, site, time)


def count(db: Connection, site: str, since: float, until: float) -> int:
    query = f"SELECT count(*) FROM epochs WHERE {_RANGE}"
    return int(db.execute(query, (site, since, until)).fetchone()[0])


def latest_ratio(db: Connection, site: str) -> float | None:
    query = "SELECT ratio FROM epochs WHERE site = ? ORDER BY time DESC LIMIT 1"
    row = db.execute(query, (site,)).fetchone()
    return row[0] if row else None


def overview(
    db: Connection, site: str, since: float = -math.inf, until: float = math.inf
) -> list[Overview]:
    query = f"SELECT time, state, ratio FROM epochs WHERE {_RANGE} ORDER BY time"
    return [Overview(*row) for row in db.execute(query, (site, since, until))]


def results(
    db: Connection, site: str, since: float = -math.inf, until: float = math.inf
) -> Iterator[EpochResult]:
    query = (
        "SELECT summary, data FROM epochs JOIN shared ON id = positions WHERE site = ? AND time = ?"
    )
    for run in runs.between(db, site, since, until):
        found = runs.read(db, run)
        for index, time in enumerate(run.times):
            summary, positions = db.execute(query, (site, time)).fetchone()
            own = {name: values[index] for name, values in found.items()}
            yield packing.unpack(summary, run.names, positions, own)


def events(db: Connection, site: str, since: float = -math.inf, limit: int = -1) -> list[str]:
    """The `epoch` events as JSON text, oldest first."""
    query = "SELECT event FROM epochs WHERE site = ? AND time >= ? ORDER BY time LIMIT ?"
    return [zlib.decompress(event).decode() for (event,) in db.execute(query, (site, since, limit))]


def point_history(
    db: Connection,
    site: str,
    point: str,
    since: float = -math.inf,
    until: float = math.inf,
    *,
    only: Collection[str] = QUANTITIES,
) -> PointHistory:
    """It is quicker with `only` the quantities and causes that are needed. The others are NaN."""
    known = [run for run in runs.between(db, site, since, until) if point in run.names]
    time = np.array([time for run in known for time in run.times], dtype=np.float64)
    causes = {name for run in known for name in run.extras if name in only}
    history = {
        name: np.full((len(time), *quantities.shape(name)), np.nan, np.float32)
        for name in {*quantities.USUAL, "expected", "expected_sigma", *causes}
    }
    start = 0
    for run in known:
        for name, values in runs.read_point(db, run, run.names.index(point), only).items():
            history[name][start : start + len(values)] = values
        start += len(run.times)
    return PointHistory(time=time, **quantities.as_fields(history))
