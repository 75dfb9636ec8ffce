"""Every change of every alert. What people were told is history, and no revision removes it."""

import math

import msgspec

from monitor.store.database import Connection
from monitor.values.alerts import AlertEvent

_decode = msgspec.msgpack.Decoder(AlertEvent).decode


def add(db: Connection, event: AlertEvent) -> None:
    db.execute(
        "INSERT INTO alerts VALUES (NULL, ?, ?, ?, ?, ?)",
        (event.site, event.id, event.time, event.state, msgspec.msgpack.encode(event)),
    )


def events(
    db: Connection, site: str, since: float = -math.inf, until: float = math.inf, limit: int = -1
) -> list[AlertEvent]:
    """Oldest first, by their `time`."""
    rows = db.execute(
        "SELECT body FROM alerts WHERE site = ? AND time >= ? AND time < ? "
        "ORDER BY time, id LIMIT ?",
        (site, since, until, limit),
    )
    return [_decode(body) for (body,) in rows]


def uncleared(db: Connection, prefix: str) -> list[AlertEvent]:
    """The last event of each open alert whose id begins so."""
    rows = db.execute(
        "SELECT body FROM (SELECT max(id), state, body FROM alerts WHERE alert LIKE ? "
        "GROUP BY site, alert) WHERE state != 'cleared'",
        (f"{prefix}%",),
    )
    return [_decode(body) for (body,) in rows]
