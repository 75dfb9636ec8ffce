"""The forms in which a site's report can be had."""

from pathlib import Path
from typing import Literal, get_args

from monitor.config.reports import LetterheadSettings
from monitor.reports.document import document
from monitor.reports.pdf import as_pdf
from monitor.reports.period import SitePeriod
from monitor.reports.site import site_contents
from monitor.store.database import Connection

Form = Literal["html", "pdf", "xlsx"]
FORMS: tuple[Form, ...] = get_args(Form)


def form_of(path: Path) -> Form:
    return next((form for form in FORMS if path.suffix.lower() == f".{form}"), "html")


def report_file(
    db: Connection, period: SitePeriod, form: Form, letterhead: LetterheadSettings
) -> bytes:
    if form == "xlsx":
        from monitor.reports.workbook import as_workbook

        return as_workbook(db, period)
    contents = site_contents(db, period)
    if form == "pdf":
        return as_pdf(contents, letterhead)
    return document("site.html", contents.zone, contents=contents).encode(errors="backslashreplace")
