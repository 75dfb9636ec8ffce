"""The record of who was told. A row is one message of the outbox for one recipient."""

import math
import time
from collections.abc import Collection

from monitor.store import outbox
from monitor.store.database import Connection
from monitor.values.deliveries import Delivery, Outcome

_COLUMNS = Delivery.__struct_fields__
_SELECT = f"SELECT {', '.join(_COLUMNS)} FROM deliveries WHERE site = ? AND alert != ''"
_UNSETTLED = "outcome IN ('waiting', 'failing')"


def of_alert(db: Connection, site: str, alert: str) -> list[Delivery]:
    """Oldest first, with the summaries that told of it."""
    condition = "(alert = ? OR instr(' ' || others || ' ', ?)) ORDER BY parcel, address"
    return _read(db, condition, site, alert, f" {alert} ")


def of_site(
    db: Connection, site: str, since: float = -math.inf, until: float = math.inf, limit: int = -1
) -> list[Delivery]:
    """Those of all alerts, by the time at which they were queued."""
    condition = "queued >= ? AND queued < ? ORDER BY queued, parcel, address LIMIT ?"
    return _read(db, condition, site, since, until, limit)


def _read(db: Connection, condition: str, *values: object) -> list[Delivery]:
    rows = db.execute(f"{_SELECT} AND {condition}", values)
    return [Delivery(**dict(zip(_COLUMNS, row, strict=True))) for row in rows]


def queue(db: Connection, target: str, parcel: outbox.ForPeople) -> None:
    """Puts a message in the outbox. Its sender will learn which addresses the target has."""
    outbox.add(db, outbox.notify_channel(target), [parcel])
    (number,) = db.execute("SELECT last_insert_rowid()").fetchone()
    expect(db, number, target, parcel, [""])


def expect(
    db: Connection, number: int, target: str, parcel: outbox.ForPeople, addresses: Collection[str]
) -> None:
    """Makes the rows of a waiting message agree with the addresses that its target has now."""
    about: tuple[str, ...]
    if isinstance(parcel, outbox.NoticeParcel):
        notice, event = parcel.notice, parcel.notice.alert
        about = event.site, event.id, event.state, notice.title, " ".join(notice.others)
    else:
        about = parcel.site, "", "", parcel.title, ""
    db.executemany(
        "INSERT OR IGNORE INTO deliveries "
        "(parcel, address, target, site, alert, state, title, others, queued) "
        "SELECT id, ?, ?, ?, ?, ?, ?, ?, created FROM outbox WHERE id = ?",
        ((address, target, *about, number) for address in addresses),
    )
    others = f"parcel = ? AND address NOT IN ({', '.join('?' * len(addresses))}) AND {_UNSETTLED}"
    db.execute(f"DELETE FROM deliveries WHERE {others} AND attempts = 0", (number, *addresses))
    db.execute(
        "UPDATE deliveries SET outcome = 'dropped', "
        f"reason = reason || '; the address was then removed' WHERE {others}",
        (number, *addresses),
    )


def settled(db: Connection, number: int) -> set[str]:
    """The addresses that need this message no more."""
    query = f"SELECT address FROM deliveries WHERE parcel = ? AND NOT {_UNSETTLED}"
    return {address for (address,) in db.execute(query, (number,))}


def record(
    db: Connection,
    number: int,
    address: str,
    outcome: Outcome,
    reason: str | None = None,
    *,
    tried_at: float | None = None,
) -> None:
    """Without `tried_at`, the outcome follows from that of another message, and is no attempt."""
    delivered = (tried_at or time.time()) if outcome == "delivered" else None
    db.execute(
        "UPDATE deliveries SET outcome = ?, reason = ?, delivered = ?, attempts = attempts + ? "
        "WHERE parcel = ? AND address = ?",
        (outcome, reason, delivered, tried_at is not None, number, address),
    )
