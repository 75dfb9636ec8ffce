"""Queues the reports that are due. The files and the mark that they were sent commit together."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta

from monitor.config.load import Config
from monitor.config.reports import LetterheadSettings, ReportSettings
from monitor.daemon.service import log
from monitor.errors import InputError
from monitor.reports import schedule
from monitor.reports.contents import Contents
from monitor.reports.pdf import as_pdf
from monitor.reports.period import EmptyPeriodError, read_period
from monitor.reports.site import site_contents
from monitor.store import deliveries
from monitor.store.database import Connection, Database, get_meta, set_meta
from monitor.store.outbox import MessageParcel
from monitor.values.times import HOUR

_LONGEST_WAIT = HOUR
"""For a site's analysis to catch up. After that the report goes out with what there is."""
_LARGEST_WORKBOOK = 7_000_000
"""Bytes. Many mail servers refuse a message of 10 MB, and encoding adds a third."""


def queue_reports(
    database: Database,
    config: Config,
    is_up_to_date: Callable[[str], bool],
    speaks_for: Callable[[str], bool],
    now: float,
    started: float,
) -> None:
    """A recipient's first report is the first that falls due after it was configured."""
    for report in config.reports:
        site = config.site(report.site)
        owed: defaultdict[date, list[str]] = defaultdict(list)
        for target in dict.fromkeys(report.to):
            with database.reading() as db:
                sent = get_meta(db, _key(report, target))
            if sent is None:
                sent = schedule.latest_due(report, site, now).isoformat()
                with database.writing() as db:
                    set_meta(db, _key(report, target), sent)
            for day in schedule.due_after(report, site, date.fromisoformat(sent), now):
                owed[day].append(target)
        for day, targets in sorted(owed.items()):
            waited = now - max(schedule.due_at(report, site, day), started)
            if not is_up_to_date(site.name) and waited < _LONGEST_WAIT:
                break
            parcel = None
            if speaks_for(site.name):
                with database.reading() as db:
                    parcel = report_message(db, config, report, day, now)
                log.info("%s goes to %s", parcel.title, ", ".join(targets))
            with database.writing() as db:
                for target in targets:
                    set_meta(db, _key(report, target), day.isoformat())
                    if parcel:
                        deliveries.queue(db, target, parcel)


def report_message(
    db: Connection, config: Config, report: ReportSettings, day: date, now: float
) -> MessageParcel:
    """A report that cannot be made is a message that says so, since silence would reassure."""
    site, first, last = (
        config.site(report.site),
        day - schedule.length_of(report),
        day - timedelta(1),
    )
    days = f"{first} to {last}" if first < last else f"{last}"
    title = f"{site.name}, report for {days}"
    name = f"{site.name}-{days.replace(' ', '-')}"
    lines: list[str] = []
    files: list[tuple[str, bytes]] = []
    try:
        period = read_period(db, site, *schedule.period_of(report, site, day), now)
        contents = site_contents(db, period)
        title += f": {contents.verdict.heading.lower()}"
        lines += [f"{contents.verdict.heading}.", *contents.verdict.lines]
        lines += [f"{fact.label}: {fact.value} {fact.unit}".strip() for fact in contents.facts]
        files.append((f"{name}.pdf", _pdf(contents, config.letterhead)))
        if report.workbook:
            from monitor.reports.workbook import as_workbook

            if len(workbook := as_workbook(db, period)) > _LARGEST_WORKBOOK:
                raise InputError("the workbook is too large to send: download it from the page")
            files.append((f"{name}.xlsx", workbook))
    except EmptyPeriodError:
        title += ": nothing was measured"
        lines.append("No epoch was analysed in this period, so movement would have gone unnoticed.")
    except InputError as error:
        log.error("%s: %s", title, error)
        lines.append(f"An attachment is missing, because {error}.")
    except Exception:
        log.exception("%s cannot be made", title)
        lines.append("The report could not be made. The monitor's log says why.")
    lines.append(config.http.link(site.name))
    return MessageParcel(site.name, title, "\n".join(lines), tuple(files))


def _pdf(contents: Contents, letterhead: LetterheadSettings) -> bytes:
    """A logo that has gone or is damaged does not keep the report back."""
    try:
        return as_pdf(contents, letterhead)
    except InputError as error:
        if letterhead.logo is None:
            raise
        log.warning("a report is tried without its logo, because %s", error)
        return as_pdf(contents, letterhead.model_copy(update={"logo": None}))


def _key(report: ReportSettings, target: str) -> str:
    weekday = report.day if report.every == "week" else "daily"
    return f"report {report.site} {weekday} {target}"
