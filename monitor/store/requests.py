"""How a command or a web page asks a site's worker for something, and hears the outcome.

Only the worker knows where an action falls among the data, so only it writes one to the journal.
"""

import math
import time

import msgspec
from msgspec import Struct

from monitor.store.database import Connection, Database
from monitor.values.actions import Action


class ApplyHeld(Struct, frozen=True, tag="apply-held"):
    """Admits held measurements to the analysis."""

    since: float = -math.inf
    until: float = math.inf


class Relayed(Struct, frozen=True, tag="relayed"):
    """An action that the other daemon of a pair has carried out."""

    action: Action
    level: str | None = None
    """That of the alert, where the action acknowledges one."""


class Outcome(Struct, frozen=True):
    done: bool
    text: str = ""
    """What was done, or why it was refused."""


Request = Action | ApplyHeld | Relayed
_decode = msgspec.msgpack.Decoder(Request).decode


def submit(
    database: Database, site: str, request: Request, *, wait: float = 10.0
) -> Outcome | None:
    """Queues a request and waits for its outcome. The worker sets an action's `effective`.

    None means that no daemon has answered yet. The request stays queued, and is carried out when
    one runs.
    """
    with database.writing() as db:
        number = add(db, site, request)
    deadline = time.monotonic() + wait
    while True:
        with database.reading() as db:
            row = db.execute("SELECT outcome FROM requests WHERE id = ?", (number,)).fetchone()
        if row[0] is not None:
            return msgspec.msgpack.decode(row[0], type=Outcome)
        if time.monotonic() >= deadline:
            return None
        time.sleep(0.05)


def add(db: Connection, site: str, request: Request) -> int | None:
    body = msgspec.msgpack.encode(request)
    return db.execute("INSERT INTO requests (site, body) VALUES (?, ?)", (site, body)).lastrowid


def waiting(db: Connection, site: str) -> dict[int, Request]:
    query = "SELECT id, body FROM requests WHERE site = ? AND outcome IS NULL ORDER BY id"
    return {number: _decode(body) for number, body in db.execute(query, (site,))}


def answer(db: Connection, number: int, outcome: Outcome) -> None:
    db.execute(
        "UPDATE requests SET outcome = ? WHERE id = ?", (msgspec.msgpack.encode(outcome), number)
    )
