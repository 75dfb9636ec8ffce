"""Logins. The signed cookie names the account and the session; the account lists its sessions.

Only digests are stored, so a copy of the database logs nobody in, and logging out is final.
"""

import hashlib
import secrets
import time
from typing import NamedTuple

from itsdangerous import BadData, URLSafeTimedSerializer
from msgspec.structs import replace
from starlette.requests import HTTPConnection

from monitor.config.http import HttpSettings
from monitor.store import accounts
from monitor.store.database import Connection, Database, get_meta, set_meta
from monitor.values.accounts import Account

_MOST_SESSIONS = 20
_RENEWALS_A_LIFETIME = 100


class Session(NamedTuple):
    account: Account
    secret: str
    is_due_for_renewal: bool = False


class Sessions:
    def __init__(self, database: Database, settings: HttpSettings) -> None:
        self._database, self._settings = database, settings
        with database.reading() as db:
            # Browsers share cookies between the ports of a host, so each daemon has its own name.
            self._cookie_name = f"deformon-{get_meta(db, 'identity')}"

    def start(self, account: Account) -> Session | None:
        """None if the account's password has changed, or the account has gone, meanwhile."""
        secret = secrets.token_urlsafe()
        with self._database.writing() as db:
            stored = accounts.find(db, account.name)
            if stored is None or stored.password_hash != account.password_hash:
                return None
            if get_meta(db, "session key") is None:
                set_meta(db, "session key", secrets.token_hex())
            sessions = (*stored.sessions, _digest(secret))[-_MOST_SESSIONS:]
            accounts.put(db, replace(stored, sessions=sessions))
        return Session(stored, secret)

    def end(self, session: Session) -> None:
        with self._database.writing() as db:
            if stored := accounts.find(db, session.account.name):
                others = tuple(one for one in stored.sessions if one != _digest(session.secret))
                accounts.put(db, replace(stored, sessions=others))

    def of(self, db: Connection, request: HTTPConnection) -> Session | None:
        cookie, lifetime = request.cookies.get(self._cookie_name), self._settings.session
        if not cookie or not (key := get_meta(db, "session key")):
            return None
        try:
            (name, secret), signed = URLSafeTimedSerializer(key).loads(
                cookie, max_age=round(lifetime), return_timestamp=True
            )
        except BadData:
            return None
        account = accounts.find(db, name)
        if account is None or _digest(secret) not in account.sessions:
            return None
        age = time.time() - signed.timestamp()
        return Session(account, secret, age > lifetime / _RENEWALS_A_LIFETIME)

    def cookie(self, session: Session | None, request: HTTPConnection) -> str:
        """The value of `Set-Cookie`. Without a session, it deletes the cookie."""
        value, lifetime = "", 0
        if session:
            with self._database.reading() as db:
                signer = URLSafeTimedSerializer(get_meta(db, "session key") or "")
            value = signer.dumps([session.account.name, session.secret])
            lifetime = round(self._settings.session)
        is_secure = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
        # Lax, so that the link in a notification opens the alert without a new login.
        flags = "Path=/; HttpOnly; SameSite=Lax" + ("; Secure" if is_secure else "")
        return f"{self._cookie_name}={value}; Max-Age={lifetime}; {flags}"


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
