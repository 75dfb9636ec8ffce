"""Each epoch's result, in its latest revision."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.store import packing
from monitor.store.database import Connection
from monitor.store.packing import POINTS_PER_BLOCK, ROW, Packed
from monitor.values.results import EpochResult, EpochState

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


class Prepared(NamedTuple):
    """A result ready to be stored, so that the work is done before the transaction."""

    result: EpochResult
    packed: Packed
    event: str


def prepare(result: EpochResult) -> Prepared:
    return Prepared(result, packing.pack(result), msgspec.json.encode(result.to_dict()).decode())


def is_stored(db: Connection, epoch: Prepared) -> bool:
    query = "SELECT 1 FROM epochs WHERE site = ? AND time = ? AND digest = ?"
    values = epoch.result.site, epoch.result.time, epoch.packed.digest
    return db.execute(query, values).fetchone() is not None


def put(db: Connection, epoch: Prepared) -> EpochResult | None:
    """Stores a result, and returns the one that it replaces."""
    result, packed, event = epoch
    site, time = result.site, result.time
    if replaced := get(db, site, time):
        delete(db, site, time, math.nextafter(time, math.inf))
    ratio = result.overall.ratio if result.overall else None
    layout = _share(db, packed.names), _share(db, packed.positions)
    db.execute(
        "INSERT INTO epochs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (site, time, result.state, ratio, *layout, packed.digest, packed.summary, event),
    )
    db.executemany(
        "INSERT INTO point_blocks VALUES (?, ?, ?, ?)",
        [(site, block, time, data) for block, data in enumerate(packed.blocks)],
    )
    return replaced


def _share(db: Connection, data: bytes) -> int:
    digest = packing.digest(data)
    if row := db.execute("SELECT id FROM shared WHERE digest = ?", (digest,)).fetchone():
        return int(row[0])
    return db.execute("INSERT INTO shared VALUES (NULL, ?, ?)", (digest, data)).lastrowid or 0


def _blocks(db: Connection, site: str) -> str:
    """All block numbers, spelt out: with those, SQLite seeks a time instead of scanning for it."""
    (last,) = db.execute("SELECT max(block) FROM point_blocks WHERE site = ?", (site,)).fetchone()
    return f"block IN ({','.join(map(str, range((last or 0) + 1)))})"


def delete(db: Connection, site: str, since: float, until: float) -> None:
    values = site, since, until
    db.execute(f"DELETE FROM point_blocks WHERE {_blocks(db, site)} AND {_RANGE}", values)
    db.execute(f"DELETE FROM epochs WHERE {_RANGE}", values)


def get(db: Connection, site: str, time: float) -> EpochResult | None:
    row = db.execute(
        "SELECT summary, n.data, p.data FROM epochs JOIN shared n ON n.id = names "
        "JOIN shared p ON p.id = positions WHERE site = ? AND time = ?",
        (site, time),
    ).fetchone()
    if row is None:
        return None
    blocks = db.execute(
        f"SELECT data FROM point_blocks WHERE site = ? AND {_blocks(db, site)} AND time = ? "
        "ORDER BY block",
        (site, time),
    )
    summary, names, positions = row
    return packing.unpack(Packed(summary, names, positions, b"".join(data for (data,) in blocks)))


def latest(db: Connection, site: str) -> EpochResult | None:
    (time,) = db.execute("SELECT max(time) FROM epochs WHERE site = ?", (site,)).fetchone()
    return None if time is None else get(db, site, time)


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
    return filter(None, (get(db, site, each.time) for each in overview(db, site, since, until)))


def events(db: Connection, site: str, since: float = -math.inf, limit: int = -1) -> list[str]:
    """The `epoch` events as JSON text, oldest first."""
    query = "SELECT event FROM epochs WHERE site = ? AND time >= ? ORDER BY time LIMIT ?"
    return [event for (event,) in db.execute(query, (site, since, limit))]


def point_history(
    db: Connection, site: str, point: str, since: float = -math.inf, until: float = math.inf
) -> PointHistory:
    layouts = db.execute(
        "SELECT id, data, first, last FROM shared JOIN (SELECT names, min(time) AS first, "
        f"max(time) AS last FROM epochs WHERE {_RANGE} GROUP BY names) ON id = names",
        (site, since, until),
    ).fetchall()
    found: list[tuple[float, bytes]] = []
    for layout, data, first, last in layouts:
        names = packing.unpack_names(data)
        if point in names:
            block, row = divmod(names.index(point), POINTS_PER_BLOCK)
            found += db.execute(
                "SELECT time, substr(data, ?, ?) FROM epochs INDEXED BY epochs_overview "
                "CROSS JOIN point_blocks USING (site, time) "
                "WHERE site = ? AND time BETWEEN ? AND ? AND names = ? AND block = ?",
                (row * ROW.itemsize + 1, ROW.itemsize, site, first, last, layout, block),
            )
    found.sort()
    return PointHistory(
        time=np.array([time for time, _ in found], dtype=np.float64),
        **packing.unpack_rows(b"".join(data for _, data in found)),
    )
