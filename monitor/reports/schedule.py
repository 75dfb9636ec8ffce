"""When a report is due, and for which days. Days are those of the site's own clocks."""

import math
from datetime import date, datetime, time, timedelta
from typing import get_args

from monitor.config.reports import ReportSettings, Weekday
from monitor.config.site import SiteSettings
from monitor.figures.chart import Period
from monitor.values.times import local_time, time_zone

_MOST_MISSED = 7
"""After a long stop, only so many of the reports that were missed are still sent."""


def length_of(report: ReportSettings) -> timedelta:
    return timedelta(days=7 if report.every == "week" else 1)


def period_of(report: ReportSettings, site: SiteSettings, day: date) -> Period:
    """The report of a day covers the day or the week that ends as that day begins."""
    return _moment(day - length_of(report), time(), site), _moment(day, time(), site)


def latest_due(report: ReportSettings, site: SiteSettings, now: float) -> date:
    day = local_time(now, site.timezone).date()
    if report.every == "week":
        day -= timedelta(days=(day.weekday() - get_args(Weekday).index(report.day)) % 7)
    while due_at(report, site, day) > now:
        day -= length_of(report)
    return day


def due_after(report: ReportSettings, site: SiteSettings, sent: date, now: float) -> list[date]:
    """The days whose reports are due and are later than the last that was sent, oldest first."""
    latest = latest_due(report, site, now)
    days = (latest - back * length_of(report) for back in reversed(range(_MOST_MISSED)))
    return [day for day in days if day > sent]


def due_at(report: ReportSettings, site: SiteSettings, day: date) -> float:
    """At its time of day, but not before the last epoch of its period has closed."""
    end = period_of(report, site, day)[1]
    closed = (math.ceil(end / site.epoch) * site.epoch if site.epoch else end) + site.grace
    return max(_moment(day, report.at, site), closed)


def _moment(day: date, at: time, site: SiteSettings) -> float:
    return datetime.combine(day, at, time_zone(site.timezone)).timestamp()
