"""What the pages offer to save: a history as CSV, and a site's report."""

import csv
import io
import math
import re
import threading
from collections.abc import Iterable, Iterator

import numpy as np
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response, StreamingResponse
from starlette.routing import Route

from monitor.reports.site import site_report
from monitor.store import epochs
from monitor.store.database import Database
from monitor.values.times import rfc3339
from monitor.web.api import backend_of
from monitor.web.visit import visiting

_HEADINGS = (
    *("time", "point", "dx", "dy", "dz", "sx", "sy", "sz"),
    *("vx", "vy", "vz", "svx", "svy", "svz", "ratio", "mdd"),
)
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|['\t\r\n]")

_one_report_at_a_time = threading.Lock()


def as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name. One that was there is doubled."""
    return f"'{name}" if _FORMULA.match(name) else name


def _attachment(*parts: str, suffix: str) -> dict[str, str]:
    name = re.sub(r"[^A-Za-z0-9_]+", "-", "-".join(parts)).strip("-")[:80] or "deformon"
    return {"Content-Disposition": f'attachment; filename="{name}.{suffix}"'}


def _lines(database: Database, site: str, points: Iterable[str], since: float) -> Iterator[str]:
    # The byte-order mark tells Excel that names are in UTF-8.
    yield f"\ufeff{','.join(_HEADINGS)}\r\n"
    for point in points:
        with database.reading() as db:
            one = epochs.point_history(db, site, point, since)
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
        selection, since = visit.selection(), visit.period[0]
    return StreamingResponse(
        _lines(backend_of(request).database, visit.site, sorted(selection.points), since),
        headers=_attachment(visit.site, *selection.query.values(), suffix="csv"),
        media_type="text/csv",
    )


def _report(request: Request) -> Response:
    with _one_report_at_a_time, visiting(request) as visit:
        now = visit.verdict.now
        html = site_report(visit.db, visit.verdict.settings, visit.period[0], now=now)
    name = visit.site, visit.period_name, rfc3339(now)[:10]
    return HTMLResponse(html, headers=_attachment(*name, suffix="html"))


ROUTES = [
    Route("/sites/{site}/history.csv", _history),
    Route("/sites/{site}/report.html", _report),
]
