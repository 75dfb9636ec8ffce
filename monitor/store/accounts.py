"""The accounts of the people who use the page. Names are told apart without regard to case."""

import msgspec

from monitor.store.database import Connection
from monitor.values.accounts import Account

_decode = msgspec.msgpack.Decoder(Account).decode


def find(db: Connection, name: str) -> Account | None:
    row = db.execute("SELECT body FROM accounts WHERE name = ?", (_key(name),)).fetchone()
    return _decode(row[0]) if row else None


def every(db: Connection) -> list[Account]:
    return [_decode(body) for (body,) in db.execute("SELECT body FROM accounts ORDER BY name")]


def exist(db: Connection) -> bool:
    return db.execute("SELECT 1 FROM accounts LIMIT 1").fetchone() is not None


def put(db: Connection, account: Account) -> None:
    row = _key(account.name), msgspec.msgpack.encode(account)
    db.execute("INSERT OR REPLACE INTO accounts VALUES (?, ?)", row)


def remove(db: Connection, name: str) -> None:
    db.execute("DELETE FROM accounts WHERE name = ?", (_key(name),))


def _key(name: str) -> str:
    return name.casefold().encode(errors="replace").decode()
