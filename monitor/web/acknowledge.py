"""The one route that changes something. The guard has checked its token."""

import time
from typing import Annotated

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from monitor.errors import InputError
from monitor.store import requests
from monitor.values.actions import Action, one_line
from monitor.web.api import backend_of, site_of

_LARGEST_BODY = 16 << 10


class _Answer(msgspec.Struct, forbid_unknown_fields=True):
    alert: Annotated[str, msgspec.Meta(max_length=200)]
    who: Annotated[str, msgspec.Meta(max_length=100)]
    why: Annotated[str, msgspec.Meta(max_length=1000)] = ""


async def _read(request: Request) -> _Answer:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LARGEST_BODY:
            raise HTTPException(413, "the request is too long: shorten the comment")
    try:
        return msgspec.json.decode(body, type=_Answer)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f'{error}: send JSON with "alert", "who" and "why"') from None


async def _acknowledge(request: Request) -> Response:
    site, answer, now = site_of(request), await _read(request), time.time()
    who, why = one_line(answer.who), one_line(answer.why)
    if not who:
        raise InputError("say who acknowledges the alert")
    action = Action(
        kind="acknowledge", time=now, effective=0.0, who=who, why=why, alert=answer.alert
    )
    outcome = await run_in_threadpool(requests.submit, backend_of(request).database, site, action)
    if outcome is None:
        return JSONResponse({"outcome": "queued"}, 202)
    if not outcome.done:
        raise HTTPException(409, outcome.text)
    return JSONResponse({"outcome": "acknowledged"})


ROUTES = [Route("/api/sites/{site}/acknowledge", _acknowledge, methods=["POST"])]
