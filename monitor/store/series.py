"""A site's results over time, as charts need them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.store import journal
from monitor.store.database import Connection
from monitor.values.results import EpochState


class Tests(NamedTuple):
    time: float
    state: EpochState
    overall: float | None
    best: float | None
    """The ratio of the best hypothesis."""


def tests(db: Connection, site: str, since: float, until: float) -> list[Tests]:
    rows = db.execute(
        "SELECT time, state, ratio, best FROM epochs INDEXED BY epochs_overview "
        "WHERE site = ? AND time >= ? AND time < ? ORDER BY time",
        (site, since, until),
    )
    return [Tests(*row) for row in rows]


class Readings(NamedTuple):
    time: NDArray[np.float64]
    value: NDArray[np.float64]


def readings(
    db: Connection, site: str, sensor: str, since: float = -math.inf, until: float = math.inf
) -> Readings:
    """One sensor's readings in time order, each in its latest correction."""
    rows = db.execute(
        "SELECT time, value FROM readings WHERE site = ? AND sensor = ? AND time >= ? "
        "AND time < ? ORDER BY time",
        (site, sensor, since, until),
    )
    return Readings(*np.array(rows.fetchall(), dtype=np.float64).reshape(-1, 2).T)


def sensors(db: Connection, site: str) -> list[str]:
    """The names of those that have readings, declared or not."""
    names: list[str] = []
    # Each step seeks the next name, where DISTINCT would read every reading.
    query = "SELECT min(sensor) FROM readings WHERE site = ? AND sensor > ?"
    while name := db.execute(query, (site, names[-1] if names else "")).fetchone()[0]:
        names.append(name)
    return names


def first_time(db: Connection, site: str) -> float | None:
    (time,) = db.execute("SELECT min(time) FROM epochs WHERE site = ?", (site,)).fetchone()
    return None if time is None else float(time)


def newest_times(db: Connection, site: str, count: int) -> list[float]:
    """Oldest first."""
    query = "SELECT time FROM epochs WHERE site = ? ORDER BY time DESC LIMIT ?"
    return sorted(time for (time,) in db.execute(query, (site, count)))


def revision(db: Connection, site: str) -> str:
    """Changes with the newest epoch's result, every change of an alert, and every action."""
    row = db.execute(
        "SELECT (SELECT hex(digest) FROM epochs WHERE site = ?1 ORDER BY time DESC LIMIT 1), "
        "(SELECT count(*) FROM alerts WHERE site = ?1), "
        "(SELECT count(*) FROM actions WHERE site = ?1)",
        (site,),
    ).fetchone()
    return repr(row)


def retired(db: Connection, site: str, until: float = math.inf) -> set[str]:
    """The points that operators had retired by then, and not added again."""
    points: set[str] = set()
    for action in journal.actions(db, site):
        if action.time < until and action.kind == "retire":
            points.update(action.points)
        elif action.time < until and action.kind == "add":
            points.difference_update(action.points)
    return points
