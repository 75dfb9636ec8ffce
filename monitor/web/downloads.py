"""What the pages offer to save: a history as CSV or as a workbook, and a site's report."""

import csv
import io
import math
import re
import threading
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from monitor.figures.chart import Period
from monitor.reports.files import FORMS, Form, report_file
from monitor.reports.period import SitePeriod, read_period
from monitor.store import epochs
from monitor.store.database import Database
from monitor.values.times import local_time, rfc3339
from monitor.web.api import backend_of
from monitor.web.pages import site_page
from monitor.web.visit import Visit, visiting

_HEADINGS = (
    *("time", "point", "dx", "dy", "dz", "sx", "sy", "sz"),
    *("vx", "vy", "vz", "svx", "svy", "svz", "ratio", "mdd"),
)
_MEDIA_TYPES = {
    "html": "text/html",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|['\t\r\n]")

_one_report_at_a_time = threading.Lock()


def as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name. One that was there is doubled."""
    return f"'{name}" if _FORMULA.match(name) else name


def _attachment(*parts: str, suffix: str) -> dict[str, str]:
    name = re.sub(r"[^A-Za-z0-9_]+", "-", "-".join(parts)).strip("-")[:80] or "deformon"
    return {"Content-Disposition": f'attachment; filename="{name}.{suffix}"'}


def _lines(database: Database, site: str, points: Iterable[str], span: Period) -> Iterator[str]:
    # The byte-order mark tells Excel that names are in UTF-8.
    yield f"\ufeff{','.join(_HEADINGS)}\r\n"
    for point in points:
        with database.reading() as db:
            one = epochs.point_history(db, site, point, *span)
        numbers = np.column_stack(
            [one.displacement, one.sigma, one.velocity, one.velocity_sigma, one.ratio, one.mdd]
        )
        text, name = io.StringIO(), as_text(point)
        csv.writer(text).writerows(
            [rfc3339(time), name, *(f"{n:z.6f}" if math.isfinite(n) else "" for n in row)]
            for time, row in zip(one.time.tolist(), numbers.tolist(), strict=True)
        )
        yield text.getvalue()


def _history(request: Request) -> Response:
    with visiting(request) as visit:
        selection, span = visit.selection(), (visit.period[0], visit.until)
    return StreamingResponse(
        _lines(backend_of(request).database, visit.site, sorted(selection.points), span),
        headers=_attachment(visit.site, *selection.query.values(), suffix="csv"),
        media_type="text/csv",
    )


def _history_workbook(request: Request) -> Response:
    from monitor.reports.workbook import as_workbook

    with _one_report_at_a_time, visiting(request) as visit:
        selection = visit.selection()
        content = as_workbook(visit.db, _period(visit), selection.points)
    headers = _attachment(visit.site, *selection.query.values(), suffix="xlsx")
    return Response(content, headers=headers, media_type=_MEDIA_TYPES["xlsx"])


def _report(form: Form, request: Request) -> Response:
    with _one_report_at_a_time, visiting(request) as visit:
        period = _period(visit)
        content = report_file(visit.db, period, form, backend_of(request).config.letterhead)
    first, last = (f"{local_time(time, visit.zone):%Y-%m-%d}" for time in period.span)
    headers = _attachment(visit.site, first, "to", last, suffix=form)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[form])


def _period(visit: Visit) -> SitePeriod:
    # A report's period leaves out its end, so that consecutive reports share no epoch.
    until = visit.period[1] if math.isfinite(visit.until) else math.inf
    return read_period(visit.db, visit.verdict.settings, visit.period[0], until, visit.verdict.now)


def _choices(visit: Visit) -> dict[str, object]:
    reports = backend_of(visit.request).config.reports
    return {"scheduled": [one for one in reports if one.site == visit.site]}


ROUTES = [
    Route("/sites/{site}/reports", site_page("reports.html", _choices)),
    Route("/sites/{site}/history.csv", _history),
    Route("/sites/{site}/history.xlsx", _history_workbook),
    *(Route(f"/sites/{{site}}/report.{form}", partial(_report, form)) for form in FORMS),
]
