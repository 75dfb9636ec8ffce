"""The routes that change a site. The guard has checked that the visitor may operate it."""

import time
from functools import partial
from typing import get_args

from msgspec import Struct
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from monitor.errors import InputError
from monitor.formats.common.timestamps import TimeReader
from monitor.store import requests
from monitor.values.actions import BACKDATABLE, Action, ActionKind, one_line
from monitor.values.times import parse_duration
from monitor.web.access.visitors import visitor_of
from monitor.web.api import backend_of, site_of
from monitor.web.forms import Name, Text, form_route

_FIELDS: dict[ActionKind, tuple[str, ...]] = {
    "acknowledge": ("alert",),
    "silence": ("duration",),
    "accept": ("alert", "points"),
    "replace": ("points", "at"),
    "add": ("points",),
    "retire": ("points",),
    "move-instrument": ("source", "at"),
    "new-reference": (),
    "note": ("points", "at"),
}
"""What each action takes, besides `who` and `why`."""


class _Signed(Struct, forbid_unknown_fields=True):
    who: Name = ""
    """Needed with the token. An account acts under its own name."""
    why: Text = ""


class _ActionForm(_Signed):
    alert: Name = ""
    points: tuple[Name, ...] = ()
    source: Name = ""
    duration: Name = ""
    at: Name = ""
    """In the site's timezone, unless it names a zone."""


def _act(kind: ActionKind, request: Request, form: _ActionForm) -> Response:
    site, now = backend_of(request).config.site(site_of(request)), time.time()
    for field in ("alert", "points", "source", "duration", "at"):
        if getattr(form, field) and field not in _FIELDS[kind]:
            raise InputError(f'{kind} takes no "{field}": leave it out')
    if kind == "accept" and bool(form.alert) == bool(form.points):
        raise InputError("name either an alert or points")
    effective = TimeReader(site.timezone).read(form.at, near=now) if form.at else 0.0
    if kind in BACKDATABLE and effective > now:
        raise InputError("that time has not come yet: record the work once it is done")
    until = None
    if kind == "silence":
        until = 0.0 if form.duration == "off" else round(now + parse_duration(form.duration))
    action = Action(
        kind=kind,
        time=now,
        effective=effective,
        who=_who(request, form),
        why=one_line(form.why),
        alert=form.alert or None,
        points=form.points,
        source=form.source or None,
        until=until,
    )
    outcome = requests.submit(backend_of(request).database, site.name, action)
    return _answer(outcome, "acknowledged" if kind == "acknowledge" else "done")


def _apply_held(request: Request, form: _Signed) -> Response:
    """The request carries no name, so the diary records who made it."""
    database, site, who = backend_of(request).database, site_of(request), _who(request, form)
    outcome = requests.submit(database, site, requests.ApplyHeld())
    if outcome is None or outcome.done:
        text = "Had the held records analysed" + (f": {one_line(form.why)}" if form.why else "")
        note = Action(kind="note", time=time.time(), effective=0.0, who=who, why=text)
        requests.submit(database, site, note, wait=0)
    return _answer(outcome, "done")


def _who(request: Request, form: _Signed) -> str:
    if name := visitor_of(request).account.name:
        return name
    if not (typed := one_line(form.who)):
        raise InputError("say who you are, for the record")
    # A typed name must not pass for an account's.
    return f"{typed} (with the token)" if request.state.authenticator.asks_login() else typed


def _answer(outcome: requests.Outcome | None, word: str) -> Response:
    if outcome is None:
        return JSONResponse({"outcome": "queued"}, 202)
    if not outcome.done:
        raise HTTPException(409, outcome.text)
    return JSONResponse({"outcome": word} | ({"text": outcome.text} if word == "done" else {}))


ROUTES = [
    *(
        form_route(f"/api/sites/{{site}}/{kind}", _ActionForm, partial(_act, kind))
        for kind in get_args(ActionKind)
    ),
    form_route("/api/sites/{site}/apply-held", _Signed, _apply_held),
]
