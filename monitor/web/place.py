"""Where things move: the plan on the site's pictures, its past epochs, and sections."""

import hashlib
import math
from typing import Any

import numpy as np
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from monitor.errors import InputError
from monitor.figures import words
from monitor.figures.axes import WHOLE_SITE, Axis, through
from monitor.figures.pictures.site import Pictures, pictures_of
from monitor.figures.ratios import ratio_chart
from monitor.figures.rendering import render
from monitor.figures.scene import Scene
from monitor.figures.sections import read_surveys, section_charts, stations_of
from monitor.figures.stories import stories
from monitor.store import alerts, epochs, series
from monitor.values.times import WEEK
from monitor.web.pages import site_page
from monitor.web.verdict import patience
from monitor.web.visit import Visit, visiting

_FIRST_POINTS = 10
_MOST_FRAMES = 120
_USUAL_WIDTH = 15.0  # metres


def _site(visit: Visit) -> dict[str, Any]:
    verdict, scene = visit.verdict, visit.verdict.scene
    if scene is None:
        return {}
    period, epoch = visit.period, scene.epoch
    tests = series.tests(visit.db, visit.site, period[0], visit.until)
    is_overdue = verdict.now > epoch.time + patience(verdict.settings, verdict.step)
    due = period[1] if is_overdue else min(period[1], epoch.time)
    plan = scene.plan(lambda block: visit.link("history", block=block.points[0]))
    earlier = [one.time for one in tests if one.time < epoch.time]
    detectable = epoch.table.mdd[np.isfinite(epoch.table.mdd)]
    return {
        "plan": plan.draw(visit.point_link),
        "full_arrow": plan.full_arrow(),
        "frames": [*earlier[:: len(earlier) // _MOST_FRAMES + 1], epoch.time],
        "ratios": visit.draw([ratio_chart(verdict.settings, tests, period, due)])[0],
        "ranked": [(words.hypothesis(h.kind, h.points, h.name), h.ratio) for h in epoch.hypotheses],
        "detectable": (np.median(detectable), detectable.max()) if len(detectable) else None,
        "rows": scene.table()[:_FIRST_POINTS],
    }


def _past_plan(request: Request) -> Response:
    """The plan as it was at the time `at`, with the longest arrow standing for `arrow` metres."""
    with visiting(request) as visit:
        until = math.nextafter(visit.time("at", visit.verdict.now), math.inf)
        epoch = epochs.latest(visit.db, visit.site, until)
        if epoch is None:
            raise HTTPException(404, f"{visit.site} has no epoch as early as that")
        told = stories(alerts.events(visit.db, visit.site), until)
        still_open = [one.latest for one in told if one.cleared >= until]
        retired = series.retired(visit.db, visit.site, until)
        scene = Scene(visit.verdict.settings, epoch, still_open, retired=retired)
        plan = scene.plan().draw(visit.point_link, _length(visit, "arrow"))
        return HTMLResponse(
            render("web/plan.html", visit.zone, visit=visit, scene=scene, plan=plan)
        )


def _pictures_for(request: Request) -> Pictures:
    with visiting(request) as visit:
        table = visit.scene.epoch.table
    return pictures_of(visit.verdict.settings, table)


def _pictures(request: Request) -> Response:
    pictures = _pictures_for(request)
    rasters = [
        {"url": f"{request.path_params['site']}/pictures/{_name(one.webp)}", "bounds": one.bounds}
        for one in pictures.rasters
    ]
    drawings = [[line.round(3).tolist() for line in one.lines] for one in pictures.drawings]
    return JSONResponse({"rasters": rasters, "drawings": drawings, "problems": pictures.problems})


def _raster(request: Request) -> Response:
    for raster in _pictures_for(request).rasters:
        if _name(raster.webp) == request.path_params["name"]:
            lasting = {"Cache-Control": f"private, max-age={WEEK:.0f}"}
            return Response(raster.webp, headers=lasting, media_type="image/webp")
    raise HTTPException(404, "the site has no such picture")


def _name(image: bytes) -> str:
    """It changes with the image, which a browser may therefore keep."""
    return f"{hashlib.sha256(image).hexdigest()[:20]}.webp"


def _section(visit: Visit) -> dict[str, Any]:
    table = visit.scene.epoch.table
    if (axis := _chosen_axis(visit)) is None:
        return {"axis": None}
    surveys = read_surveys(visit.db, visit.site, table, visit.period[0], visit.until)
    charts = section_charts(axis, table, surveys, visit.zone)
    members = [table.names[row] for rows in stations_of(axis, table) for row in rows]
    plan = visit.scene.plan().only(members, {axis.name: axis.corners})
    return {
        "axis": axis,
        "charts": [chart.draw(readings=True) for chart in charts],
        "members": members,
        "plan": plan.draw(visit.point_link) if members else None,
        "width": _length(visit, "width") or _USUAL_WIDTH,
    }


def _chosen_axis(visit: Visit) -> Axis | None:
    asked, axes = visit.request.query_params, visit.axes
    if "start" in asked or "end" in asked:
        ends = asked.get("start", ""), asked.get("end", "")
        width = _length(visit, "width") or _USUAL_WIDTH
        if axis := through(" to ".join(ends), ends, visit.scene.epoch.table, width=width):
            return axis
        raise InputError("a section needs two of the site's points that lie apart on the plan")
    name = asked.get("axis", next(iter(axes), WHOLE_SITE))
    if "axis" in asked and name not in axes:
        raise HTTPException(404, f"{visit.site} has no axis {name!r}")
    return axes.get(name)


def _length(visit: Visit, name: str) -> float | None:
    text = visit.request.query_params.get(name)
    try:
        metres = float(text) if text else None
    except ValueError:
        metres = math.nan
    if metres is not None and not 1e-6 <= metres <= 1e7:
        raise InputError(f"{name} must be a length in metres, such as 15")
    return metres


ROUTES = [
    Route("/sites/{site}", site_page("site.html", _site)),
    Route("/sites/{site}/plan", _past_plan),
    Route("/sites/{site}/pictures", _pictures),
    Route("/sites/{site}/pictures/{name}", _raster),
    Route("/sites/{site}/section", site_page("section.html", _section)),
]
