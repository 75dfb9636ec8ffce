"""Turns settled rows into compressed columns. Nothing is lost, and readers see no difference.

Each function seals one piece and says whether it found one. The work is done on a snapshot, and
only the exchange of rows for the piece holds up the intake.
"""

import math

import msgspec

from monitor.store import runs, tally
from monitor.store.database import Connection, Database


def seal_epochs(database: Database, site: str, before: float) -> bool:
    """Seals the oldest run of results before that time which can grow no longer."""
    with database.reading() as db:
        if (run := _complete_run(db, site, before)) is None:
            return False
        digests = _digests(db, run)
        sums, blocks = tally.of_run(db, run).packed(), list(runs.compressed_blocks(db, run))
    first, end = run.times[0], math.nextafter(run.times[-1], math.inf)
    with database.writing() as db:
        if _digests(db, run) == digests:  # or else a revision came in between
            values = site, msgspec.msgpack.encode(run.times), sums
            span = db.execute("INSERT INTO spans VALUES (NULL, ?, ?, ?)", values).lastrowid
            db.executemany(
                "INSERT INTO span_blocks VALUES (?, ?, ?)",
                [(span, block, data) for block, data in enumerate(blocks)],
            )
            db.execute(
                "UPDATE epochs SET span = ? WHERE site = ? AND time >= ? AND time < ?",
                (span, site, first, end),
            )
            runs.delete_unsealed(db, site, first, end)
    return True


def _complete_run(db: Connection, site: str, before: float) -> runs.Run | None:
    query = "SELECT time FROM epochs INDEXED BY epochs_unsealed WHERE site = ? AND span IS NULL"
    unsealed = db.execute(f"{query} AND time < ? ORDER BY time LIMIT 1000", (site, before))
    if not (times := [time for (time,) in unsealed]):
        return None
    found = runs.between(db, site, times[0], math.nextafter(times[-1], math.inf))
    run = next(found)
    return run if len(run.times) == run.longest or next(found, None) else None


def _digests(db: Connection, run: runs.Run) -> list[tuple[bytes, int | None]]:
    query = "SELECT digest, span FROM epochs WHERE site = ? AND time BETWEEN ? AND ? ORDER BY time"
    return db.execute(query, (run.site, run.times[0], run.times[-1])).fetchall()
