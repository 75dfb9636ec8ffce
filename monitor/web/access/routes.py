"""Logging in and out, one's own password, and the accounts that an administrator manages."""

import logging
import re
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from monitor.errors import InputError
from monitor.figures.rendering import render
from monitor.store import accounts
from monitor.values.accounts import ROLES, Account, Role
from monitor.web.access import administration
from monitor.web.access.passwords import SHORTEST, hash_password
from monitor.web.access.visitors import Authenticator, visitor_of
from monitor.web.api import backend_of
from monitor.web.forms import Name, Text, form_route
from monitor.web.visit import root_of

_OWN_PAGE = re.compile(r"(sites/|account)[^\\\s]*")
_log = logging.getLogger("deformon")


class _Login(Struct, forbid_unknown_fields=True):
    name: Name
    password: Text


class _Nothing(Struct):
    pass


class _NewPassword(Struct, forbid_unknown_fields=True):
    old: Text
    new: Text


class _AccountChange(Struct, forbid_unknown_fields=True):
    change: Literal["add", "change", "remove"]
    name: Name
    role: Role = "view"
    sites: tuple[Name, ...] = ()
    all_sites: bool = False
    password: Text = ""
    """Empty to keep the present one, or for single sign-on."""


def _login_page(request: Request) -> Response:
    wanted = request.query_params.get("next", "")
    after = "./" + (wanted if _OWN_PAGE.fullmatch(wanted) else "")
    return HTMLResponse(render("web/account/login.html", root=root_of(request), after=after))


def _log_in(request: Request, form: _Login) -> Response:
    authenticator: Authenticator = request.state.authenticator
    account = authenticator.log_in(request, form.name.strip(), form.password)
    session = authenticator.sessions.start(account) if account else None
    if session is None:
        _log.warning("a login from %s has failed", authenticator.address(request))
        raise HTTPException(403, "the name or the password is wrong")
    cookie = authenticator.sessions.cookie(session, request)
    return JSONResponse({"outcome": "logged in"}, headers={"Set-Cookie": cookie})


def _log_out(request: Request, _: _Nothing) -> Response:
    authenticator: Authenticator = request.state.authenticator
    if session := visitor_of(request).session:
        authenticator.sessions.end(session)
    cookie = authenticator.sessions.cookie(None, request)
    return JSONResponse({"outcome": "logged out"}, headers={"Set-Cookie": cookie})


def _change_password(request: Request, form: _NewPassword) -> Response:
    authenticator: Authenticator = request.state.authenticator
    name = visitor_of(request).account.name
    if authenticator.log_in(request, name, form.old) is None:
        raise HTTPException(403, "the present password is wrong")
    password_hash = hash_password(form.new)
    with backend_of(request).database.writing() as db:
        account = administration.with_password(administration.find(db, name), password_hash)
        accounts.put(db, account)
    cookie = authenticator.sessions.cookie(authenticator.sessions.start(account), request)
    outcome = {"outcome": "The password is changed, and your other logins have ended."}
    return JSONResponse(outcome, headers={"Set-Cookie": cookie})


def _account_page(request: Request) -> Response:
    visitor, backend = visitor_of(request), backend_of(request)
    if not visitor.account.name:
        raise HTTPException(404, "you have no account: make one with `deformon account add`")
    with backend.database.reading() as db:
        managed = [one for one in accounts.every(db) if visitor.account.manages(one)]
    page = render(
        "web/account/account.html",
        root=root_of(request),
        visitor=visitor,
        managed=managed,
        roles=ROLES,
        sites=[site.name for site in backend.config.sites],
        shortest=SHORTEST,
        has_single_sign_on=backend.config.http.user_header is not None,
    )
    return HTMLResponse(page)


def _change_account(request: Request, form: _AccountChange) -> Response:
    me, backend = visitor_of(request).account, backend_of(request)
    wanted = Account(
        name=form.name.strip(), role=form.role, sites=None if form.all_sites else form.sites
    )
    if form.change != "remove":
        if not me.manages(wanted):
            raise HTTPException(403, "you can give an account only sites that you have yourself")
        administration.check(wanted, backend.config)
    if form.change == "add" and not form.password and not backend.config.http.user_header:
        raise InputError("give the account a password")
    password_hash = hash_password(form.password) if form.password else None
    with backend.database.writing() as db:
        stored = accounts.find(db, wanted.name)
        if form.change == "add":
            administration.add(db, replace(wanted, password_hash=password_hash))
        elif stored is None or not me.manages(stored):
            raise HTTPException(404, "you manage no account of that name")
        elif stored.name == me.name:
            raise InputError("your own account can be changed only by another administrator")
        elif form.change == "remove":
            accounts.remove(db, stored.name)
        else:
            stored = replace(stored, role=wanted.role, sites=wanted.sites)
            if password_hash:
                stored = administration.with_password(stored, password_hash)
            accounts.put(db, stored)
    removed = form.change == "remove"
    outcome = f"{wanted.name} is removed" if removed else administration.described(wanted)
    _log.info("%s has changed an account: %s", me.name, outcome)
    return JSONResponse({"outcome": outcome})


ROUTES = [
    Route("/login", _login_page),
    Route("/account", _account_page),
    form_route("/api/login", _Login, _log_in),
    form_route("/api/logout", _Nothing, _log_out),
    form_route("/api/password", _NewPassword, _change_password),
    form_route("/api/accounts", _AccountChange, _change_account),
]
