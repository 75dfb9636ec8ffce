"""Finds out who a request comes from: by a token, a proxy's header, a cookie or a password."""

import base64
import hmac
import ipaddress
from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from monitor.config.fields import is_loopback
from monitor.config.http import HttpSettings
from monitor.store import accounts
from monitor.store.database import Database
from monitor.values.accounts import Account
from monitor.web.access.passwords import GuessLimit, is_password
from monitor.web.access.sessions import Session, Sessions

_TOKEN_HOLDER = Account(name="", role="operate", sites=None)
_ANY_READER = Account(name="", role="view", sites=None)


@dataclass(frozen=True)
class Visitor:
    account: Account
    """One without a name stands for the token, or for anybody on a page with no accounts."""
    proof: Literal["token", "password", "session", "proxy", "none"]
    session: Session | None = None

    @property
    def is_offered_actions(self) -> bool:
        """Somebody without an account is, and is then asked for the token."""
        return self.account.may("operate") or not self.account.name


def visitor_of(request: HTTPConnection) -> Visitor:
    visitor: Visitor | None = request.state.visitor
    if visitor is None:
        raise HTTPException(401, "log in first")
    return visitor


class Authenticator:
    def __init__(self, database: Database, settings: HttpSettings) -> None:
        self.sessions = Sessions(database, settings)
        self._database, self._settings = database, settings
        self._token = settings.token.reveal().encode() if settings.token else None
        self._guesses = GuessLimit()

    def asks_login(self) -> bool:
        with self._database.reading() as db:
            return self._settings.always_asks_login or accounts.exist(db)

    def identify(self, request: HTTPConnection) -> Visitor | None:
        """None for a stranger."""
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        scheme, given = scheme.lower(), given.strip()
        if scheme == "bearer" and self._is_token(request, given.encode("latin-1")):
            return Visitor(_TOKEN_HOLDER, "token")
        if visitor := self._named_by_proxy(request):
            return visitor
        with self._database.reading() as db:
            if session := self.sessions.of(db, request):
                return Visitor(session.account, "session", session)
        if self._settings.listen.is_loopback and not self.asks_login():
            self._check_host(request)
            return Visitor(_ANY_READER, "none")
        return self._with_basic_credentials(request, given) if scheme == "basic" else None

    def log_in(self, request: HTTPConnection, name: str, password: str) -> Account | None:
        with self._database.reading() as db:
            account = accounts.find(db, name)
        stored = account.password_hash if account else None
        is_right = self._guesses.attempt(
            self.address(request), name, password.encode(), lambda: is_password(password, stored)
        )
        return account if is_right else None

    def _is_token(self, request: HTTPConnection, given: bytes) -> bool:
        token = self._token
        return token is not None and self._guesses.attempt(
            self.address(request), None, given, lambda: hmac.compare_digest(given, token)
        )

    def _with_basic_credentials(self, request: HTTPConnection, given: str) -> Visitor | None:
        """An account's name and password, or any other name with the token."""
        try:
            user, _, password = base64.b64decode(given).partition(b":")
        except ValueError:
            return None
        name = user.decode(errors="replace")
        with self._database.reading() as db:
            is_account = accounts.find(db, name) is not None
        if not is_account and self._is_token(request, password):
            return Visitor(_ANY_READER, "password")
        if not self.asks_login():
            return None
        account = self.log_in(request, name, password.decode(errors="replace"))
        return Visitor(account, "password") if account else None

    def _named_by_proxy(self, request: HTTPConnection) -> Visitor | None:
        header = self._settings.user_header
        if not header or not request.client or not self._is_proxy(request.client.host):
            return None
        names = request.headers.getlist(header)
        if not any(names):
            return None
        if len(names) > 1:
            raise HTTPException(400, f"{header} came twice: have the proxy replace it")
        self._check_host(request)
        name = names[0].encode("latin-1").decode(errors="replace")
        with self._database.reading() as db:
            account = accounts.find(db, name)
        if account is None:
            raise HTTPException(403, f"{name} has no account here: ask an administrator for one")
        return Visitor(account, "proxy")

    def _check_host(self, request: HTTPConnection) -> None:
        """A page elsewhere can point its own name at our address, and would then read ours."""
        try:
            name = urlsplit(f"//{request.headers.get('host', 'localhost')}").hostname or ""
        except ValueError:
            name = ""
        is_own_address = name == (request.scope.get("server") or [None])[0]
        if not (is_loopback(name) or is_own_address or name in self._settings.host_names):
            raise HTTPException(403, "this is not our host's name: add it to `hosts` under [http]")

    def address(self, request: HTTPConnection) -> str:
        """The nearest sender that is not one of our proxies."""
        forwarded = ",".join(request.headers.getlist("x-forwarded-for")).split(",")
        chain = [request.client.host if request.client else "", *map(str.strip, forwarded[::-1])]
        return next((one[:64] for one in chain if one and not self._is_proxy(one)), chain[0])

    def _is_proxy(self, address: str) -> bool:
        try:
            parsed = ipaddress.ip_address(address)
        except ValueError:
            return False
        parsed = getattr(parsed, "ipv4_mapped", None) or parsed
        return any(parsed in network for network in self._settings.proxies)
