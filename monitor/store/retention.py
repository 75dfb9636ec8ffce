"""Deletes old history, where the configuration asks for it. SQLite then reuses the space.

Alerts and operators' actions are small and are the site's record, so they stay.
"""

import math
import time

from monitor.store import chunks, epochs, outbox, sites
from monitor.store.database import Database

_ROWS_AT_ONCE = 5000
_EPOCHS_AT_ONCE = 200
_BREATH_SECONDS = 0.01  # lets a waiting writer in


def trim_site(database: Database, site: str, before: float) -> None:
    """Deletes what lies before the last checkpoint that is not after `before`.

    It works in short transactions, since the intake waits for each.
    """
    with database.writing() as db:
        origin = sites.checkpoint(db, site, before)
        if origin is None:
            return
        sites.set_trimmed(db, site, origin.time)
        db.execute("DELETE FROM checkpoints WHERE site = ? AND time < ?", (site, origin.time))
    _delete(
        database,
        "measurements",
        # A held one gets its full time too, counted from its arrival.
        "site = ? AND time < ? AND (held IS NULL OR received < ?) AND id <= "
        "(SELECT cursor FROM sites WHERE site = ?)",
        *(site, origin.time, before, site),
    )
    _trim_sealed(database, site, origin.time)
    with database.writing() as db:
        db.execute("DELETE FROM readings WHERE site = ? AND time < ?", (site, origin.time))
    with database.reading() as db:
        unsent = [
            parcel.time
            for parcel in outbox.waiting(db, outbox.INFLUXDB).values()
            if isinstance(parcel, outbox.EpochParcel) and parcel.site == site
        ]
        until = min([origin.time, *unsent])
        old = [each.time for each in epochs.overview(db, site, until=until)]
    for end in [*old[_EPOCHS_AT_ONCE::_EPOCHS_AT_ONCE], until]:
        with database.writing() as db:
            epochs.delete(db, site, -math.inf, end)
        time.sleep(_BREATH_SECONDS)


def _trim_sealed(database: Database, site: str, before: float) -> None:
    query = "SELECT id, last, data FROM measurement_chunks WHERE site = ? AND first < ? LIMIT 1"
    while True:
        with database.writing() as db:
            if (row := db.execute(query, (site, before)).fetchone()) is None:
                return
            number, last, data = row
            db.execute("DELETE FROM measurement_chunks WHERE id = ?", (number,))
            if last >= before:
                kept = [one for one in chunks.unpack_measurements(data) if one[1].time >= before]
                values = site, kept[0][1].time, last, chunks.pack_measurements(kept)
                db.execute("INSERT INTO measurement_chunks VALUES (NULL, ?, ?, ?, ?)", values)
        time.sleep(_BREATH_SECONDS)


def trim_shared(database: Database, received_before: float) -> None:
    """Deletes old raw messages, and what no epoch refers to any more."""
    with database.reading() as db:
        query = "SELECT id FROM messages WHERE received >= ? ORDER BY id LIMIT 1"
        (first_kept,) = db.execute(query, (received_before,)).fetchone() or (math.inf,)
    _delete(database, "messages", "id < ? AND received < ?", first_kept, received_before)
    _delete(database, "message_chunks", "received < ?", received_before)
    _delete(database, "outbox", "channel = ? AND created < ?", outbox.REFUSED, received_before)
    _delete(
        database,
        "shared",
        "id NOT IN (SELECT names FROM epochs UNION SELECT positions FROM epochs)",
    )


def _delete(database: Database, table: str, condition: str, *values: object) -> None:
    rows = f"SELECT id FROM {table} WHERE {condition} LIMIT {_ROWS_AT_ONCE}"
    while True:
        with database.writing() as db:
            if db.execute(f"DELETE FROM {table} WHERE id IN ({rows})", values).rowcount == 0:
                return
        time.sleep(_BREATH_SECONDS)
