"""The pages for people.

An open page asks for itself every few seconds, and says which version of its body it shows. It
always gets a fresh banner, and the body only if that has changed.
"""

import hashlib
import time
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from monitor.figures.rendering import render, stylesheet
from monitor.figures.stories import kind_label, stories
from monitor.store import alerts, series
from monitor.values.times import MINUTE
from monitor.web.access.visitors import visitor_of
from monitor.web.api import backend_of
from monitor.web.verdict import judge
from monitor.web.visit import PERIODS, Visit, root_of, site_path, visiting

_REDRAW = 5 * MINUTE
"""Even without news, so that the charts' time moves on."""
_MOST_ROWS = 250
_MOST_STORIES = 200
_MEDIA_TYPES = {"js": "text/javascript", "css": "text/css"}

Context = dict[str, Any]


def _sites(request: Request) -> Response:
    backend, now = backend_of(request), time.time()
    with backend.database.reading() as db:
        verdicts = [judge(backend, db, site, now) for site in backend.config.sites]
    if not verdicts:
        raise HTTPException(404, "none of your account's sites is watched here")
    verdicts.sort(key=lambda verdict: verdict.gravity)
    zones = {verdict.settings.timezone for verdict in verdicts}
    page = render(
        "web/sites.html",
        zones.pop() if len(zones) == 1 else "UTC",
        root=root_of(request),
        now=now,
        state=verdicts[0].state,
        verdicts=verdicts,
        site_path=site_path,
        visitor=visitor_of(request),
    )
    return HTMLResponse(page)


def site_page(template: str, body: Callable[[Visit], Context]) -> Callable[[Request], Response]:
    def page(request: Request) -> Response:
        with visiting(request) as visit:
            verdict, version = visit.verdict, _version(visit)
            is_shown = request.headers.get("x-shown") == version
            html = render(
                "web/site_frame.html" if is_shown else f"web/{template}",
                verdict.settings.timezone,
                root=root_of(request),
                now=verdict.now,
                state=verdict.state,
                visit=visit,
                verdict=verdict,
                scene=verdict.scene,
                version=version,
                page=template.removesuffix(".html"),
                periods=PERIODS,
                kind_label=kind_label,
                visitor=visitor_of(request),
                **({} if is_shown else body(visit)),
            )
        return HTMLResponse(html)

    return page


def _version(visit: Visit) -> str:
    verdict = visit.verdict
    stored = series.revision(visit.db, visit.site)
    told = [visit.told(one.latest.id) for one in verdict.alerts]
    shown = stored, told, verdict.settings, verdict.status.alerts, bool(verdict.doubts)
    return hashlib.sha256(repr((shown, verdict.now // _REDRAW)).encode()).hexdigest()[:16]


def _points(visit: Visit) -> Context:
    wanted = visit.request.query_params.get("q", "").strip()
    rows = [row for row in visit.scene.table() if wanted.casefold() in row.name.casefold()]
    is_whole = "all" in visit.request.query_params
    return {"rows": rows if is_whole else rows[:_MOST_ROWS], "total": len(rows), "wanted": wanted}


def _alerts(visit: Visit) -> Context:
    told = stories(alerts.events(visit.db, visit.site))
    return {"stories": told[::-1][:_MOST_STORIES], "total": len(told)}


def _static(request: Request) -> Response:
    name = request.path_params["name"]
    if name == "style.css":
        return Response(stylesheet("web"), media_type="text/css")
    kind = _MEDIA_TYPES.get(name.rpartition(".")[2])
    for file in (files("monitor.web") / "static").iterdir():
        if kind and file.name == name:
            return Response(file.read_bytes(), media_type=kind)
    raise HTTPException(404)


ROUTES = [
    Route("/", _sites),
    Route("/sites/{site}/points", site_page("points.html", _points)),
    Route("/sites/{site}/alerts", site_page("alerts.html", _alerts)),
    Route("/static/{name}", _static),
]
