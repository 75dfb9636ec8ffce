"""The pages for people.

An open page asks for itself every few seconds, and says which version of its body it shows. It
always gets a fresh banner, and the body only if that has changed.
"""

import hashlib
import math
import time
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import numpy as np
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from monitor.figures import words
from monitor.figures.pair_charts import pair_charts
from monitor.figures.ratios import ratio_chart
from monitor.figures.rendering import render, stylesheet
from monitor.figures.scene import lengths
from monitor.figures.stories import kind_label, stories
from monitor.figures.track import read_track
from monitor.figures.track_charts import levels_of, track_charts
from monitor.store import alerts, series
from monitor.values.times import MINUTE
from monitor.web.access.visitors import visitor_of
from monitor.web.api import backend_of
from monitor.web.verdict import judge, patience
from monitor.web.visit import PERIODS, Visit, root_of, site_path, visiting

_REDRAW = 5 * MINUTE
"""Even without news, so that the charts' time moves on."""
_FIRST_POINTS = 10
_MOST_ROWS = 250
_MOST_STORIES = 200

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
    shown = stored, verdict.settings, verdict.status.alerts, bool(verdict.doubts)
    return hashlib.sha256(repr((shown, verdict.now // _REDRAW)).encode()).hexdigest()[:16]


def _site(visit: Visit) -> Context:
    verdict, scene = visit.verdict, visit.verdict.scene
    if scene is None:
        return {}
    period, epoch = visit.period, scene.epoch
    tests = series.tests(visit.db, visit.site, period[0], math.inf)
    is_overdue = verdict.now > epoch.time + patience(verdict.settings, verdict.step)
    ratios = ratio_chart(verdict.settings, tests, period, period[1] if is_overdue else epoch.time)
    plan = scene.plan(lambda block: visit.link("history", block=block.points[0]))
    detectable = epoch.table.mdd[np.isfinite(epoch.table.mdd)]
    return {
        "plan": plan.draw(visit.point_link),
        "ratios": ratios.draw(scene.settings.timezone, readings=True),
        "ranked": [(words.hypothesis(h.kind, h.points, h.name), h.ratio) for h in epoch.hypotheses],
        "detectable": (np.median(detectable), detectable.max()) if len(detectable) else None,
        "rows": scene.table()[:_FIRST_POINTS],
    }


def _history(visit: Visit) -> Context:
    selection, scene, period = visit.selection(), visit.scene, visit.period
    points = selection.points
    track = read_track(visit.db, visit.site, points, period[0], math.inf)
    charts = track_charts(
        track,
        period,
        levels_of(scene.settings, points),
        scene.forecast(points),
        scene.settings.timezone,
    )
    charts += pair_charts(visit.db, scene, points, period, math.inf)
    seen = np.flatnonzero(np.isfinite(lengths(track.displacement)))
    chosen = set(points)
    return {
        "selection": selection,
        "charts": [chart.draw(scene.settings.timezone, readings=True) for chart in charts],
        "rows": [row for row in scene.table() if row.name in chosen],
        "blocks": [block for block in scene.blocks if chosen & set(block.points)],
        "last_seen": track.time[seen[-1]] if len(seen) else None,
        "displacement": float(lengths(track.displacement[seen[-1]])) if len(seen) else None,
        "forecast": scene.forecast(points),
    }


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
    if name == "page.js":
        script = files("monitor.web") / "templates" / name
        return Response(script.read_bytes(), media_type="text/javascript")
    raise HTTPException(404)


ROUTES = [
    Route("/", _sites),
    Route("/sites/{site}", site_page("site.html", _site)),
    Route("/sites/{site}/history", site_page("history.html", _history)),
    Route("/sites/{site}/points", site_page("points.html", _points)),
    Route("/sites/{site}/alerts", site_page("alerts.html", _alerts)),
    Route("/static/{name}", _static),
]
