"""The routes for programs."""

import math
import re

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from monitor.errors import InputError
from monitor.formats.common.timestamps import TimeReader
from monitor.store import alerts, deliveries, epochs
from monitor.web.backend import Backend

DEFAULT_LIMIT = 1000
_LARGEST_LIMIT = 1_000_000


def backend_of(request: Request) -> Backend:
    """The daemon, with only the sites of the visitor's account."""
    backend: Backend = request.state.backend
    return backend


def site_of(request: Request) -> str:
    try:
        return backend_of(request).config.site(request.path_params["site"]).name
    except InputError as error:
        raise HTTPException(404, str(error)) from None


def _page(request: Request) -> tuple[float, int]:
    """`since` is inclusive."""
    since = request.query_params.get("since")
    limit = request.query_params.get("limit", str(DEFAULT_LIMIT))
    if not re.fullmatch(r"[0-9]{1,18}", limit):
        raise InputError("limit must be a whole number, such as 100")
    # An unescaped `+` of a zone's offset arrives as a space.
    start = (
        TimeReader().read(re.sub(r"(:\d\d(\.\d+)?) (?=\d)", r"\1+", since)) if since else -math.inf
    )
    return start, min(int(limit), _LARGEST_LIMIT)


def _healthz(request: Request) -> Response:
    problems = backend_of(request).problems()
    return PlainTextResponse("\n".join(problems or ["ok"]) + "\n", 503 if problems else 200)


def _metrics(request: Request) -> Response:
    return PlainTextResponse(backend_of(request).metrics(), media_type="text/plain; version=0.0.4")


def _epochs(request: Request) -> Response:
    with backend_of(request).database.reading() as db:
        events = epochs.events(db, site_of(request), *_page(request))
    return Response(f"[{','.join(events)}]", media_type="application/json")


def _alerts(request: Request) -> Response:
    since, limit = _page(request)
    with backend_of(request).database.reading() as db:
        events = alerts.events(db, site_of(request), since, limit=limit)
    return JSONResponse([event.to_dict() for event in events])


def _deliveries(request: Request) -> Response:
    site, (since, limit) = site_of(request), _page(request)
    with backend_of(request).database.reading() as db:
        if alert := request.query_params.get("alert"):
            rows = deliveries.of_alert(db, site, alert)
        else:
            rows = deliveries.of_site(db, site, since, limit=limit)
    return JSONResponse([row.to_dict() for row in rows])


ROUTES = [
    Route("/healthz", _healthz),
    Route("/metrics", _metrics),
    Route("/api/sites/{site}/epochs", _epochs),
    Route("/api/sites/{site}/alerts", _alerts),
    Route("/api/sites/{site}/deliveries", _deliveries),
]
