"""The diary, the page of one alert, and the form that states an action's consequence."""

from typing import Any, get_args

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from monitor.figures.rendering import render
from monitor.figures.stories import stories
from monitor.reports.alert_chart import alert_charts
from monitor.store import alerts, diary, journal, series
from monitor.values.actions import ActionKind
from monitor.values.times import rfc3339
from monitor.web.access.visitors import visitor_of
from monitor.web.api import backend_of, site_of
from monitor.web.pages import site_page
from monitor.web.visit import Visit, root_of, visiting

_MOST_ENTRIES = 300
_FORMS = (*get_args(ActionKind), "end-silence", "apply-held")


def _diary(visit: Visit) -> dict[str, Any]:
    entries = diary.entries(visit.db, visit.site)
    return {
        "entries": entries[::-1][:_MOST_ENTRIES],
        "total": len(entries),
        "held": journal.count_held(visit.db, visit.site),
    }


def _alert(visit: Visit) -> dict[str, Any]:
    wanted = visit.request.query_params.get("id")
    told = stories(event for event in alerts.events(visit.db, visit.site) if event.id == wanted)
    if not told:
        raise HTTPException(404, f"{visit.site} has no such alert")
    still_open = [one for one in visit.verdict.alerts if one.latest.id == wanted]
    shown = None
    if still_open and visit.verdict.scene:
        shown = alert_charts(visit.db, visit.verdict.settings, told[0].latest, visit.period)
    return {"story": told[0], "still_open": still_open, "shown": shown}


def _form(request: Request) -> Response:
    """The contents of the dialog, as the site stands now."""
    asked = request.query_params
    if (kind := asked.get("action")) not in _FORMS:
        raise HTTPException(404, f"action must be one of {', '.join(_FORMS)}")
    with visiting(request) as visit:
        db, site, verdict = visit.db, visit.site, visit.verdict
        alert = next((one for one in verdict.alerts if one.latest.id == asked.get("alert")), None)
        if alert is None and ("alert" in asked or kind == "acknowledge"):
            raise HTTPException(409, "that alert is no longer open")
        retired = series.retired(db, site)
        known = {row.name for row in verdict.scene.table()} if verdict.scene else set()
        form = render(
            "web/work/form.html",
            verdict.settings.timezone,
            root=root_of(request),
            kind=kind,
            visit=visit,
            alert=alert and alert.latest,
            points=sorted(retired if kind == "add" else known - retired),
            chosen=set(asked.getlist("point")),
            sources=sorted(journal.names(db, site, "source")),
            held=journal.count_held(db, site),
            visitor=visitor_of(request),
            has_token=backend_of(request).config.http.token is not None,
        )
    return HTMLResponse(form)


def _diary_for_programs(request: Request) -> Response:
    with backend_of(request).database.reading() as db:
        entries = diary.entries(db, site_of(request))
    return JSONResponse(
        [
            {"time": rfc3339(one.time), "written": rfc3339(one.written)}
            | {"kind": one.kind, "text": one.text, "who": one.who, "points": one.points}
            for one in entries
        ]
    )


ROUTES = [
    Route("/sites/{site}/diary", site_page("work/diary.html", _diary)),
    Route("/sites/{site}/alert", site_page("work/alert.html", _alert)),
    Route("/sites/{site}/form", _form),
    Route("/api/sites/{site}/diary", _diary_for_programs),
]
