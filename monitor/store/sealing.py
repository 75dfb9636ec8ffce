"""Turns settled rows into compressed columns. Nothing is lost, and readers see no difference.

Each function seals one piece and says whether it found one. The work is done on a snapshot, and
only the exchange of rows for the piece holds up the intake.
"""

import math
from contextlib import closing
from typing import Any

import msgspec

from monitor.store import chunks, runs, sites, tally
from monitor.store.database import Connection, Database
from monitor.values.measurements import Measurement

CHUNK_BYTES = 2 << 20
_ROW_BYTES = 60
"""Roughly what SQLite adds to a row."""
_SPARE_PAGES, _PAGES_AT_ONCE = 1024, 2048

_measurement = msgspec.msgpack.Decoder(Measurement).decode


def seal_messages(database: Database) -> bool:
    """Rejected messages stay rows, to be listed. So does the newest, so that ids keep rising."""
    with database.reading() as db:
        (after,) = db.execute("SELECT coalesce(max(id), 0) FROM message_chunks").fetchone()
        condition = "id > ? AND id < (SELECT max(id) FROM messages) AND rejected IS NULL"
        query = f"SELECT id, length(payload) FROM messages WHERE {condition} ORDER BY id"
        if (last := _end_of_chunk(db, query, after)) is None:
            return False
        values = after, last
        condition = "id > ? AND id <= ? AND rejected IS NULL"
        query = f"SELECT id, received, site, topic, payload FROM messages WHERE {condition}"
        rows = [(number, chunks.Message(*row)) for number, *row in db.execute(query, values)]
    data = chunks.pack_messages(rows)
    _check(chunks.unpack_messages(data) == rows)
    with database.writing() as db:
        db.execute(f"DELETE FROM messages WHERE {condition}", values)
        received = max(message.received for _, message in rows)
        db.execute("INSERT INTO message_chunks VALUES (?, ?, ?)", (last, received, data))
    return True


def seal_measurements(database: Database, site: str, before: float) -> bool:
    """Seals the oldest that the analysis has seen. Held ones stay rows, to be applied."""
    with database.reading() as db:
        cursor = sites.progress(db, site).cursor
        where = "FROM measurements WHERE site = ? AND +id <= ? AND held IS NULL AND time"
        query = f"SELECT time, length(body) {where} < ? ORDER BY time"
        if (last := _end_of_chunk(db, query, site, cursor, before)) is None:
            return False
        stored = db.execute(f"SELECT id, body {where} <= ? ORDER BY time, id", (site, cursor, last))
        rows = [(number, _measurement(body)) for number, body in stored]
    data = chunks.pack_measurements(rows)
    _check(chunks.unpack_measurements(data) == rows)
    with database.writing() as db:
        ids = msgspec.json.encode([number for number, _ in rows]).decode()
        db.execute("DELETE FROM measurements WHERE id IN (SELECT value FROM json_each(?))", (ids,))
        values = site, rows[0][1].time, last, data
        db.execute("INSERT INTO measurement_chunks VALUES (NULL, ?, ?, ?, ?)", values)
    return True


def _end_of_chunk(db: Connection, query: str, *values: object) -> Any:
    """Of rows that give a key and a length, the key with which they fill a chunk, or None."""
    size = 0
    with closing(db.execute(query, values)) as rows:
        for key, length in rows:
            size += _ROW_BYTES + length
            if size >= CHUNK_BYTES:
                return key
    return None


def _check(is_same: bool) -> None:
    if not is_same:
        raise ValueError("they would not come back the same, which is a bug in deformon")


def release_space(database: Database) -> bool:
    """Shortens the file. One that release 0.1.0 created cannot, and reuses its space instead."""
    with database.reading() as db:
        query = "SELECT * FROM pragma_freelist_count, pragma_auto_vacuum"
        free, can_shrink = db.execute(query).fetchone()
    if free < _SPARE_PAGES or not can_shrink:
        return False
    with database.writing() as db:
        for _ in range(min(free, _PAGES_AT_ONCE)):
            db.execute("PRAGMA incremental_vacuum(1)")  # Python would not step a longer one
    return True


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
