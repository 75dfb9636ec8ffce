"""What has still to reach InfluxDB or a person. A row goes only once it has been delivered."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
from msgspec import Struct

from monitor.store.database import Connection
from monitor.values.alerts import AlertEvent, Notice
from monitor.values.diary import DiaryEntry
from monitor.values.measurements import Reading

INFLUXDB = "influxdb"
REFUSED = "influxdb-refused"
"""Lines that InfluxDB will never take. Nobody delivers these; they are kept to be looked at."""
_READINGS_A_PARCEL = 1000


def notify_channel(target: str) -> str:
    return f"notify:{target}"


class EpochParcel(Struct, frozen=True, tag="epoch"):
    """Names a stored epoch, so that a week's outage costs little and sends the latest revision."""

    site: str
    time: float
    hypotheses: int = 0
    motions: int = 0
    """How many of each the replaced revision had, which must now be overwritten."""


class AlertParcel(Struct, frozen=True, tag="alert"):
    event: AlertEvent


class ReadingsParcel(Struct, frozen=True, tag="readings"):
    site: str
    readings: list[Reading]


class DiaryParcel(Struct, frozen=True, tag="diary"):
    site: str
    entry: DiaryEntry


class NoticeParcel(Struct, frozen=True, tag="notice"):
    notice: Notice


class MessageParcel(Struct, frozen=True, tag="message"):
    """A message for people that is about no alert."""

    site: str
    title: str
    body: str
    attachments: tuple[tuple[str, bytes], ...] = ()
    """File names and contents."""


class RefusedLine(Struct, frozen=True, tag="refused"):
    line: str
    reason: str


ForPeople = NoticeParcel | MessageParcel
Parcel = EpochParcel | AlertParcel | ReadingsParcel | DiaryParcel | ForPeople | RefusedLine
_decode = msgspec.msgpack.Decoder(Parcel).decode


class Backlog(NamedTuple):
    size: int
    oldest: float


def add(db: Connection, channel: str, parcels: Iterable[Parcel]) -> None:
    now = time.time()
    rows = ((channel, now, msgspec.msgpack.encode(parcel)) for parcel in parcels)
    db.executemany("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", rows)


def add_readings(db: Connection, site: str, readings: list[Reading]) -> None:
    """In parcels that InfluxDB takes in one request."""
    starts = range(0, len(readings), _READINGS_A_PARCEL)
    add(db, INFLUXDB, (ReadingsParcel(site, readings[i : i + _READINGS_A_PARCEL]) for i in starts))


def waiting(db: Connection, channel: str, limit: int = -1, after: int = 0) -> dict[int, Parcel]:
    """By their ids, oldest first."""
    query = "SELECT id, body FROM outbox WHERE channel = ? AND id > ? ORDER BY id LIMIT ?"
    return {number: _decode(body) for number, body in db.execute(query, (channel, after, limit))}


def remove(db: Connection, ids: Iterable[int]) -> None:
    db.executemany("DELETE FROM outbox WHERE id = ?", ((number,) for number in ids))


def empty(db: Connection, channel: str) -> None:
    db.execute("DELETE FROM outbox WHERE channel = ?", (channel,))


def backlogs(db: Connection) -> dict[str, Backlog]:
    rows = db.execute(
        "SELECT o.channel, size, created FROM (SELECT count(*) AS size, min(id) AS first "
        "FROM outbox GROUP BY channel) JOIN outbox o ON id = first"
    )
    return {channel: Backlog(size, oldest) for channel, size, oldest in rows}
