"""Who may read and who may change. It stands before every route, so that none can forget it."""

import base64
import hmac
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from monitor.config.fields import is_loopback
from monitor.config.http import HttpSettings

_READING = ("GET", "HEAD")


class Guard:
    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        self._app, self._settings = app, settings
        self._token = settings.token.reveal().encode() if settings.token else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope["method"], scope["path"], Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, method: str, path: str, headers: Headers) -> Response | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        bearer = scheme.lower() == "bearer" and self._matches(given.strip().encode("latin-1"))
        if method not in _READING:
            # Only a Bearer header will do: a browser adds Basic credentials to a request that
            # another page forges, but lets no other page set this header.
            if self._token is None:
                return _refuse(403, "changes over HTTP are off: set a token under [http]")
            return None if bearer else _refuse(401, "a change needs the token", "Bearer")
        if bearer or path == "/healthz":
            return None
        if not self._settings.listen.is_loopback:
            basic = scheme.lower() == "basic" and self._matches(_basic_password(given))
            return None if basic else _refuse(401, "give the token as the password", "Basic")
        # A page elsewhere can point its own name at 127.0.0.1, and would then read ours.
        if not self._is_our_name(headers.get("host", "localhost")):
            return _refuse(403, "this is not our host's name: add it to `hosts` under [http]")
        return None

    def _matches(self, given: bytes) -> bool:
        return self._token is not None and hmac.compare_digest(given, self._token)

    def _is_our_name(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return is_loopback(name) or name in map(str.lower, self._settings.hosts)


def _basic_password(given: str) -> bytes:
    try:
        return base64.b64decode(given).partition(b":")[2]
    except ValueError:
        return b""


def _refuse(status: int, reason: str, challenge: str | None = None) -> Response:
    headers = {"WWW-Authenticate": f'{challenge} realm="deformon"'} if challenge else None
    return JSONResponse({"error": reason}, status, headers)
