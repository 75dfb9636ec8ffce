"""How far each site's analysis has come, and the checkpoints from which it can go on."""

import math
from typing import NamedTuple

import msgspec
import zstandard

from monitor.store import columns
from monitor.store.database import Connection, get_meta, set_meta
from monitor.values.alerts import SiteStatus
from monitor.values.checkpoint import Checkpoint

HEARTBEAT_SECONDS = 10.0

_NEWEST_CHECKPOINTS = 4
_CHECKPOINTS_IN_HORIZON = 16


class Progress(NamedTuple):
    cursor: int = 0
    """The last measurement, by arrival, that the analysis has seen."""
    live_state: bytes | None = None
    settings: str | None = None
    """The settings with which the stored results were computed."""
    trimmed_before: float | None = None
    """Retention has deleted what lay before this, and left a checkpoint at it."""


def progress(db: Connection, site: str) -> Progress:
    query = "SELECT cursor, live_state, settings, trimmed_before FROM sites WHERE site = ?"
    return Progress(*db.execute(query, (site,)).fetchone() or ())


def save(db: Connection, status: SiteStatus, cursor: int, live_state: bytes) -> None:
    _set(
        db, status.site, cursor=cursor, live_state=live_state, status=msgspec.msgpack.encode(status)
    )


def set_settings(db: Connection, site: str, settings: str) -> None:
    _set(db, site, settings=settings)


def set_trimmed(db: Connection, site: str, before: float) -> None:
    _set(db, site, trimmed_before=before)


def _set(db: Connection, site: str, **values: object) -> None:
    db.execute("INSERT OR IGNORE INTO sites (site) VALUES (?)", (site,))
    assignments = ", ".join(f"{column} = ?" for column in values)
    db.execute(f"UPDATE sites SET {assignments} WHERE site = ?", (*values.values(), site))


def status(db: Connection, site: str) -> SiteStatus:
    """As last stored. It is current only while `heartbeat` is."""
    row = db.execute("SELECT status FROM sites WHERE site = ?", (site,)).fetchone()
    if row and row[0]:
        return msgspec.msgpack.decode(row[0], type=SiteStatus)
    return SiteStatus(site=site, state="waiting")


class Heartbeat(msgspec.Struct, frozen=True):
    """What a running daemon writes every few seconds, for other processes to read."""

    time: float
    unwatched: dict[str, str] = {}
    """The sites whose status is not being kept current, each with the reason."""


def heartbeat(db: Connection) -> Heartbeat | None:
    """None once the daemon has stopped; one that was killed leaves an ageing heartbeat."""
    return msgspec.json.decode(get_meta(db, "heartbeat") or "null", type=Heartbeat | None)


def set_heartbeat(db: Connection, beat: Heartbeat | None) -> None:
    set_meta(db, "heartbeat", msgspec.json.encode(beat).decode())


def checkpoint(db: Connection, site: str, not_after: float = math.inf) -> Checkpoint | None:
    query = "SELECT time, state FROM checkpoints WHERE site = ? AND time <= ? ORDER BY time DESC"
    row = db.execute(f"{query} LIMIT 1", (site, not_after)).fetchone()
    if row is None:
        return None
    try:
        return Checkpoint(row[0], columns.decompress(row[1]))
    except zstandard.ZstdError:
        return Checkpoint(row[0], b"")  # it is damaged, and the analysis will not take it up


def add_checkpoint(db: Connection, site: str, new: Checkpoint) -> None:
    values = site, new.time, columns.compress(new.state)
    db.execute("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?)", values)


def drop_checkpoints(db: Connection, site: str, after: float) -> None:
    """Makes the next start compute again from there. The origin of a trimmed journal stays."""
    trimmed = progress(db, site).trimmed_before
    after = after if trimmed is None else max(after, trimmed)
    db.execute("DELETE FROM checkpoints WHERE site = ? AND time > ?", (site, after))


def thin_checkpoints(db: Connection, site: str, horizon: float, archive_spacing: float) -> None:
    """Keeps the newest few, some spread over the revision horizon, and a sparse archive."""
    query = "SELECT time FROM checkpoints WHERE site = ? ORDER BY time DESC"
    times = [time for (time,) in db.execute(query, (site,))]
    spacing = max(horizon / _CHECKPOINTS_IN_HORIZON, 1.0)
    recent = [time for time in times if time >= times[0] - horizon - 2 * spacing]
    keep = {
        progress(db, site).trimmed_before,
        *times[:_NEWEST_CHECKPOINTS],
        *times[len(recent) : len(recent) + 1],
        *{time // spacing: time for time in recent}.values(),
        *{time // archive_spacing: time for time in times}.values(),
    }
    db.executemany(
        "DELETE FROM checkpoints WHERE site = ? AND time = ?",
        [(site, time) for time in times if time not in keep],
    )
