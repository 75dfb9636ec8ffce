"""How an alert's points have moved: the charts of its page and of its notifications."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from monitor.config.site import SiteSettings
from monitor.figures import words
from monitor.figures.chart import Chart, Period
from monitor.figures.flags import flags_of
from monitor.figures.ratios import cadence
from monitor.figures.scene import lengths
from monitor.figures.track import read_track
from monitor.figures.track_charts import levels_of, track_charts
from monitor.reports.charts import brief_cause_charts
from monitor.reports.drawings import chart_drawing
from monitor.reports.typesetting import typeset
from monitor.store import alerts, diary, epochs, series
from monitor.store.database import Connection
from monitor.values.alerts import MOVEMENT, AlertEvent
from monitor.values.results import EpochResult

_EPOCHS_BEFORE_THE_ALERT = 72
_WIDTH, _HEIGHT = 480, 170
_MOST_CHARTS = 3
_PATIENCE = 5.0
"""Seconds. The notification waits for its picture, and goes without it after this."""


class AlertCharts(NamedTuple):
    points: str
    newest: float
    charts: list[Chart]


def alert_picture(db: Connection, settings: SiteSettings, event: AlertEvent) -> bytes | None:
    """Its charts as a PNG."""
    if (found := alert_charts(db, settings, event)) is None:
        return None
    drawn = [chart_drawing(chart, settings.timezone, _WIDTH, _HEIGHT) for chart in found.charts]
    newest = words.to_the_minute(found.newest, settings.timezone)
    data = {
        "title": f"{settings.name}: {found.points}, up to {newest}",
        "width": _WIDTH,
        "charts": drawn,
    }
    return typeset("alert.typ", data, "png", patience=_PATIENCE)


def alert_charts(
    db: Connection, settings: SiteSettings, event: AlertEvent, period: Period | None = None
) -> AlertCharts | None:
    """None for an alert that is not about the movement of points that have results."""
    site = settings.name
    if event.kind not in MOVEMENT or (newest := epochs.latest(db, site, math.inf)) is None:
        return None
    if not (points := _leading(event, newest)):
        return None
    step = cadence(settings, series.newest_times(db, site, _EPOCHS_BEFORE_THE_ALERT))
    events = [one for one in alerts.events(db, site) if one.id == event.id] or [event]
    first = series.first_time(db, site) or 0.0
    start = max(min(events[0].time, newest.time) - _EPOCHS_BEFORE_THE_ALERT * step, first)
    period = period or (start, newest.time + step)
    track = read_track(db, site, points, *period)
    levels, zone = levels_of(settings, points), settings.timezone
    displacement, parts, velocity, inverse = track_charts(
        track, period, levels, event.forecast, zone
    )
    charts: list[Chart] = [displacement]
    if event.kind == "acceleration":
        charts.append(inverse if event.forecast else velocity)
    elif event.kind == "limit":
        charts += [chart for chart in (parts, velocity) if chart.rules]
    elif np.isfinite(track.expected).any():
        charts = brief_cause_charts(track, period)
    flags = flags_of(diary.entries(db, site, *period), events, points)
    return AlertCharts(
        words.few(points),
        newest.time,
        [dataclasses.replace(chart, flags=flags) for chart in charts[:_MOST_CHARTS]],
    )


def _leading(event: AlertEvent, epoch: EpochResult) -> list[str]:
    """The alert's points that go furthest or fastest. A mean of all would hide them."""
    table, named = epoch.table, set(event.points)
    is_about_speed = event.kind == "acceleration"
    vectors = table.velocity if is_about_speed else table.displacement
    sizes = dict(zip(table.names, np.nan_to_num(lengths(vectors)).tolist(), strict=True))
    moved = [one for one in epoch.moved if one.confirmed and not named.isdisjoint(one.points)]
    if moved and event.kind == "deformation":
        named &= set(max(moved, key=lambda one: math.hypot(*one.shift)).points)
    points = sorted(named & sizes.keys(), key=lambda name: (-sizes[name], name))
    return [name for name in points if not is_about_speed or 2 * sizes[name] >= sizes[points[0]]]
