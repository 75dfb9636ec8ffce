"""What the two daemons of a pair have to tell each other, and what each has heard."""

import json
import math

import msgspec
from msgspec import Struct

from monitor.store import alerts, journal, requests
from monitor.store.database import Connection, get_meta, set_meta
from monitor.values.actions import Action

_ENDS_KEPT = 500
_ENDS = "ended by the other daemon"


class Acted(Struct, frozen=True, tag="acted"):
    site: str
    action: Action
    level: str | None = None
    """That of the alert, where the action acknowledges one."""


class Ended(Struct, frozen=True, tag="ended"):
    """A target has been told that an alert is cleared."""

    site: str
    alert: str
    target: str
    time: float
    """That of the event."""


News = Acted | Ended


class Cursor(Struct, frozen=True):
    """How far the other daemon has been told."""

    action: int
    delivered: float


def cursor(db: Connection) -> Cursor | None:
    stored = get_meta(db, "told the other daemon")
    return msgspec.json.decode(stored, type=Cursor) if stored else None


def set_cursor(db: Connection, told: Cursor) -> None:
    set_meta(db, "told the other daemon", msgspec.json.encode(told).decode())


def present(db: Connection) -> Cursor:
    (action,) = db.execute("SELECT max(id) FROM actions").fetchone()
    query = "SELECT max(delivered) FROM deliveries WHERE state = 'cleared'"
    (delivered,) = db.execute(query).fetchone()
    return Cursor(action or 0, delivered or 0.0)


def news(db: Connection, since: Cursor) -> list[News]:
    acted = db.execute("SELECT site, body FROM actions WHERE id > ? ORDER BY id", (since.action,))
    found: list[News] = []
    for site, body in acted.fetchall():
        action = msgspec.msgpack.decode(body, type=Action)
        caused = alerts.events(db, site, action.time, math.nextafter(action.time, math.inf))
        found.append(Acted(site, action, caused[0].level if caused else None))
    ended = db.execute(
        "SELECT DISTINCT site, alert, target, time FROM deliveries d JOIN alerts "
        "USING (site, alert, state) WHERE delivered > ? AND d.state = 'cleared'",
        (since.delivered,),
    )
    return found + [Ended(*row) for row in ended]


def hear(db: Connection, heard: News) -> None:
    """Hearing the same twice, or hearing back what we said, changes nothing."""
    if isinstance(heard, Ended):
        ends = json.loads(get_meta(db, _ENDS) or "{}")
        ends[_end_key(heard.target, heard.site, heard.alert)] = heard.time
        set_meta(db, _ENDS, json.dumps(dict(list(ends.items())[-_ENDS_KEPT:])))
        return
    queued = requests.waiting(db, heard.site).values()
    known = [each.action for each in queued if isinstance(each, requests.Relayed)]
    known += journal.actions(db, heard.site)
    if _identity(heard.action) not in map(_identity, known):
        requests.add(db, heard.site, requests.Relayed(heard.action, heard.level))


def ended_at(db: Connection, target: str, site: str, alert: str) -> float:
    """The time of the alert's end, if the other daemon has told the target of it."""
    ends: dict[str, float] = json.loads(get_meta(db, _ENDS) or "{}")
    return ends.get(_end_key(target, site, alert), -math.inf)


def _end_key(target: str, site: str, alert: str) -> str:
    return f"{site}/{alert}/{target}"


def _identity(action: Action) -> object:
    return action.kind, action.time, action.who
