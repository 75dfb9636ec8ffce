"""The truth, from which all else can be computed again: messages, measurements and actions."""

import hashlib
import heapq
import math
from bisect import bisect_left
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import msgspec

from monitor.store import chunks
from monitor.store.chunks import Message as Message
from monitor.store.database import Connection
from monitor.values.actions import Action
from monitor.values.measurements import Measurement, Reading

_encode = msgspec.msgpack.Encoder().encode
_measurement = msgspec.msgpack.Decoder(Measurement).decode
_action = msgspec.msgpack.Decoder(Action).decode

_ROWS_PER_INSERT = 128
_EVERY_ID = 2**63 - 1


class Entry(NamedTuple):
    id: int
    received: float
    """NaN once it is sealed."""
    measurement: Measurement
    held: str | None


def add_messages(db: Connection, messages: Sequence[Message]) -> None:
    for statement, values in _inserts(
        "messages (received, site, topic, payload, rejected)", messages
    ):
        db.execute(f"INSERT {statement}", values)


def add_measurements(
    db: Connection, site: str, received: float, measurements: Iterable[Measurement]
) -> list[Measurement]:
    """Stores those that equal no stored one, and returns them."""
    by_body = {_encode(one): one for one in _not_sealed(db, site, list(measurements))}
    rows = [
        (site, each.time, hashlib.blake2b(body, digest_size=12).digest(), received, body)
        for body, each in by_body.items()
    ]
    (newest,) = db.execute("SELECT coalesce(max(id), 0) FROM measurements").fetchone()
    added = sum(
        db.execute(f"INSERT OR IGNORE {statement}", values).rowcount
        for statement, values in _inserts("measurements (site, time, digest, received, body)", rows)
    )
    if added == len(rows):
        news = list(by_body.values())
    else:
        stored = db.execute("SELECT body FROM measurements WHERE id > ? ORDER BY id", (newest,))
        news = [by_body[body] for (body,) in stored]
    readings = [(site, r.sensor, r.time, r.value) for r in news if isinstance(r, Reading)]
    for statement, values in _inserts("readings", readings):
        db.execute(f"INSERT OR REPLACE {statement}", values)
    return news


def _not_sealed(db: Connection, site: str, offered: list[Measurement]) -> list[Measurement]:
    times = sorted({one.time for one in offered})
    if not times:
        return offered
    query = "SELECT id, first, last FROM measurement_chunks WHERE site = ? AND last >= ?"
    for number, first, last in db.execute(query, (site, times[0])).fetchall():
        if first <= times[-1] and times[bisect_left(times, first)] <= last:
            sealed = chunks.measurements_in(_chunk(db, number))
            offered = [one for one in offered if one not in sealed]
    return offered


def _chunk(db: Connection, number: int) -> bytes:
    query = "SELECT data FROM measurement_chunks WHERE id = ?"
    return bytes(db.execute(query, (number,)).fetchone()[0])


def _inserts(table: str, rows: Sequence[Sequence[Any]]) -> Iterator[tuple[str, list[Any]]]:
    """Many rows a statement: `executemany` would queue for the interpreter's lock at each row.

    They go in powers of two, since SQLite keeps each length of statement in memory.
    """
    start = 0
    while left := min(len(rows) - start, _ROWS_PER_INSERT):
        chunk = rows[start : start + (1 << left.bit_length() - 1)]
        start += len(chunk)
        marks = ",".join([f"({','.join('?' * len(chunk[0]))})"] * len(chunk))
        yield f"INTO {table} VALUES {marks}", [value for row in chunk for value in row]


def arrived_after(db: Connection, site: str, cursor: int) -> Iterator[Entry]:
    """In the order of arrival. What the analysis has yet to see is never sealed."""
    return _entries(db, "site = ? AND id > ? ORDER BY id", site, cursor)


def in_time_order(
    db: Connection, site: str, since: float = -math.inf, up_to_id: int = _EVERY_ID
) -> Generator[Entry, None, None]:
    """By time and then by arrival, so that a correction follows what it corrects."""
    condition = "site = ? AND time >= ? AND +id <= ? ORDER BY time, id"
    with closing(_entries(db, condition, site, since, up_to_id)) as unsealed:
        sealed = (_sealed(db, chain, since, up_to_id) for chain in _chains(db, site, since))
        yield from heapq.merge(unsealed, *sealed, key=lambda one: (one.measurement.time, one.id))


def _chains(db: Connection, site: str, since: float) -> list[list[int]]:
    """The chunks, in as few sequences as can each be read from end to end in time order."""
    query = "SELECT id, first, last FROM measurement_chunks WHERE site = ? AND last >= ?"
    chains: list[list[int]] = []
    ends: list[float] = []
    for number, first, last in db.execute(f"{query} ORDER BY first", (site, since)):
        free = next((place for place, end in enumerate(ends) if end < first), len(ends))
        if free == len(ends):
            chains.append([])
            ends.append(last)
        chains[free].append(number)
        ends[free] = last
    return chains


def _sealed(db: Connection, chain: list[int], since: float, up_to_id: int) -> Iterator[Entry]:
    for chunk in chain:
        for number, one in chunks.unpack_measurements(_chunk(db, chunk)):
            if one.time >= since and number <= up_to_id:
                yield Entry(number, math.nan, one, None)


def held(
    db: Connection, site: str, since: float = -math.inf, until: float = math.inf
) -> Iterator[Entry]:
    condition = "site = ? AND held IS NOT NULL AND time >= ? AND time < ? ORDER BY time, id"
    return _entries(db, condition, site, since, until)


def _entries(db: Connection, condition: str, *values: object) -> Generator[Entry, None, None]:
    rows = db.execute(
        f"SELECT id, received, body, held FROM measurements WHERE {condition}", values
    )
    for number, received, body, reason in rows:
        yield Entry(number, received, _measurement(body), reason)


def set_held(db: Connection, ids: Iterable[int], reason: str | None) -> None:
    db.executemany("UPDATE measurements SET held = ? WHERE id = ?", ((reason, i) for i in ids))


def count_held(db: Connection, site: str) -> int:
    query = "SELECT count(*) FROM measurements WHERE site = ? AND held IS NOT NULL"
    return int(db.execute(query, (site,)).fetchone()[0])


def messages(db: Connection) -> Iterator[Message]:
    """Every message as it came, in the order of arrival."""
    stored = db.execute("SELECT data FROM message_chunks ORDER BY id")
    sealed = (row for (data,) in stored for row in chunks.unpack_messages(data))
    query = "SELECT id, received, site, topic, payload, rejected FROM messages ORDER BY id"
    unsealed = ((number, Message(*row)) for number, *row in db.execute(query))
    return (message for _, message in heapq.merge(sealed, unsealed, key=lambda row: row[0]))


def rejected(db: Connection, site: str | None, limit: int) -> list[Message]:
    """The latest rejected messages, oldest first."""
    rows = db.execute(
        "SELECT received, site, topic, payload, rejected "
        "FROM messages INDEXED BY messages_rejected "
        "WHERE rejected IS NOT NULL AND site = coalesce(?, site) ORDER BY id DESC LIMIT ?",
        (site, limit),
    )
    return [Message(*row) for row in rows][::-1]


def names(db: Connection, site: str, kind: str) -> set[str]:
    """Every `point`, `source` or `sensor` that the site has heard of."""
    rows = db.execute("SELECT name FROM names WHERE site = ? AND kind = ?", (site, kind))
    return {name for (name,) in rows}


def add_names(db: Connection, site: str, kind: str, new: Iterable[str]) -> None:
    db.executemany("INSERT OR IGNORE INTO names VALUES (?, ?, ?)", ((site, kind, n) for n in new))


def add_action(db: Connection, site: str, action: Action) -> None:
    db.execute(
        "INSERT INTO actions (site, effective, body) VALUES (?, ?, ?)",
        (site, action.effective, _encode(action)),
    )


def actions(db: Connection, site: str, since: float = -math.inf) -> list[Action]:
    rows = db.execute(
        "SELECT body FROM actions WHERE site = ? AND effective >= ? ORDER BY effective, id",
        (site, since),
    )
    return [_action(body) for (body,) in rows]
