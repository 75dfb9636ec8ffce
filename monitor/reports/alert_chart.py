"""The picture that goes with a notification: how the alert's points have moved."""

import math

import numpy as np

from monitor.config.site import SiteSettings
from monitor.figures import words
from monitor.figures.causes import cause_charts
from monitor.figures.chart import Chart
from monitor.figures.directions import main_direction
from monitor.figures.ratios import cadence
from monitor.figures.track import read_track
from monitor.figures.track_charts import levels_of, track_charts
from monitor.reports.charts import flagged, in_direction
from monitor.reports.drawings import chart_drawing
from monitor.reports.typesetting import typeset
from monitor.store import alerts, diary, epochs, series
from monitor.store.database import Connection
from monitor.values.alerts import MOVEMENT, AlertEvent

_EPOCHS_BEFORE_THE_ALERT = 72
_WIDTH, _HEIGHT = 480, 170
_PATIENCE = 5.0
"""Seconds. The notification waits for its picture, and goes without it after this."""


def alert_chart(db: Connection, settings: SiteSettings, event: AlertEvent) -> bytes | None:
    """A PNG, or None for an alert that is not about the movement of points that have results."""
    site = settings.name
    if event.kind not in MOVEMENT or (newest := epochs.latest(db, site, math.inf)) is None:
        return None
    lengths = np.nan_to_num(np.nansum(newest.table.displacement**2, axis=1))
    moved = dict(zip(newest.table.names, lengths.tolist(), strict=True))
    points = sorted(moved.keys() & event.points, key=lambda name: (-moved[name], name))
    if not points:
        return None
    step = cadence(settings, series.newest_times(db, site, _EPOCHS_BEFORE_THE_ALERT))
    raised = min(
        (one.time for one in alerts.events(db, site) if one.id == event.id), default=event.time
    )
    first = series.first_time(db, site) or 0.0
    start = max(min(raised, newest.time) - _EPOCHS_BEFORE_THE_ALERT * step, first)
    period = start, newest.time + step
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
        direction = main_direction(track.displacement)
        charts.append(in_direction(cause_charts(track, direction, period)[0], direction))
    entries = diary.entries(db, site, *period)
    data = {
        "title": f"{site}: {words.few(points)}, up to {words.to_the_minute(newest.time, zone)}",
        "width": _WIDTH,
        "charts": [
            chart_drawing(flagged(chart, entries, points), zone, _WIDTH, _HEIGHT)
            for chart in charts
        ],
    }
    return typeset("alert.typ", data, "png", patience=_PATIENCE)
