"""Who may read and who may change. It stands before every route, so that none can forget it.

The path decides. What lies under a site's name is for the accounts that have that site. Any other
path is only for those that have all sites, unless it is listed here.
"""

import re
from urllib.parse import urlencode

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.config.http import HttpSettings
from monitor.values.accounts import Role
from monitor.web.access.limited import limited_to
from monitor.web.access.passwords import TooManyGuessesError
from monitor.web.access.visitors import Authenticator, Visitor
from monitor.web.backend import Backend
from monitor.web.refusals import explain, is_for_a_person
from monitor.web.visit import root_of

SCRIPT_HEADER = "X-Requested-With"
"""No page from elsewhere can make a browser send it, since the daemon allows no other origin."""

_READING = ("GET", "HEAD")
_OPEN = re.compile(r"/healthz|/login|/static/.+")
_OF_A_SITE = re.compile(r"(?:/api)?/sites/([^/]+)(?:/.*)?", re.DOTALL)
_SHOW_ONLY_OWN_SITES: dict[str, Role] = {
    "/": "view",
    "/metrics": "view",
    "/account": "view",
    "/api/logout": "view",
    "/api/password": "view",
    "/api/accounts": "administer",
}


class Guard:
    def __init__(self, app: ASGIApp, backend: Backend, settings: HttpSettings) -> None:
        self._app, self._backend, self._settings = app, backend, settings
        self._authenticator = Authenticator(backend.database, settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        try:
            outcome = await run_in_threadpool(self._admit, request)
        except (HTTPException, TooManyGuessesError) as refusal:
            outcome = explain(request, refusal)
        if isinstance(outcome, Response):
            await outcome(scope, receive, send)
            return

        async def send_with_cookie(message: Message) -> None:
            if message["type"] == "http.response.start" and outcome:
                MutableHeaders(scope=message).setdefault("Set-Cookie", outcome)
            await send(message)

        await self._app(scope, receive, send_with_cookie)

    def _admit(self, request: Request) -> Response | str | None:
        """A response in the route's place, or else the session's renewed cookie, if that is due."""
        path, is_change = request.scope["path"], request.method not in _READING
        state, authenticator = request.state, self._authenticator
        state.authenticator = authenticator
        if not is_change and _OPEN.fullmatch(path):
            state.visitor = None
            state.backend = self._for_strangers(request) if path == "/healthz" else None
            return None
        if path == "/api/login":
            _check_not_forged(request)
            return None
        visitor = state.visitor = authenticator.identify(request)
        if visitor is None or (is_change and not visitor.account.name and visitor.proof != "token"):
            return self._ask_who(request, is_change)
        if is_change and visitor.proof != "token":
            _check_not_forged(request)
        _check_allowed(visitor, path, is_change)
        state.backend = limited_to(self._backend, visitor.account.sites)
        session = visitor.session
        renew = session and session.is_due_for_renewal
        return authenticator.sessions.cookie(session, request) if renew else None

    def _for_strangers(self, request: Request) -> Backend:
        """Where there are accounts, the reasons for ill health could name a client's site."""
        if not self._authenticator.asks_login():
            return self._backend
        try:
            visitor = self._authenticator.identify(request)
        except (HTTPException, TooManyGuessesError):
            visitor = None
        return limited_to(self._backend, visitor.account.sites if visitor else ())

    def _ask_who(self, request: Request, is_change: bool) -> Response:
        if self._authenticator.asks_login():
            if is_change or not is_for_a_person(request):
                # No browser answers this challenge with a password box of its own.
                raise _challenge("log in first, or give the token", "Bearer")
            query = request.scope["query_string"].decode("latin-1")
            wanted = request.scope["path"].lstrip("/") + (query and f"?{query}")
            return RedirectResponse(f"{root_of(request)}login?{urlencode({'next': wanted})}", 303)
        if not is_change:
            raise _challenge("give the token as the password", "Basic")
        if self._settings.token is None:
            raise HTTPException(
                403, "changes over HTTP are off: add an account, or set a token under [http]"
            )
        raise _challenge("a change needs the token", "Bearer")


def _challenge(reason: str, scheme: str) -> HTTPException:
    return HTTPException(401, reason, {"WWW-Authenticate": f'{scheme} realm="deformon"'})


def _check_not_forged(request: Request) -> None:
    """A browser adds cookies and passwords to a request that another page makes it send."""
    origin = request.headers.get("sec-fetch-site", "same-origin")
    if SCRIPT_HEADER not in request.headers or origin != "same-origin":
        raise HTTPException(
            403, f"a change must come from this page, or from a program that sends {SCRIPT_HEADER}"
        )


def _check_allowed(visitor: Visitor, path: str, is_change: bool) -> None:
    account = visitor.account
    needed: Role
    if of_a_site := _OF_A_SITE.fullmatch(path):
        if not account.sees(of_a_site[1]):
            raise HTTPException(404, "your account has no site of that name")
        needed = "operate" if is_change else "view"
    elif path in _SHOW_ONLY_OWN_SITES:
        needed = _SHOW_ONLY_OWN_SITES[path]
    elif account.sites is not None:
        raise HTTPException(404, "your account has no such page")
    else:
        needed = "administer" if is_change else "view"
    if not account.may(needed):
        raise HTTPException(403, f"this needs an account that may {needed}")
