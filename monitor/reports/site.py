"""The report of a site and a period: movement, alerts, availability and detectable sizes."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from monitor.config.limit import level_names
from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.figures import words
from monitor.figures.chart import Period
from monitor.figures.pair_charts import pair_charts
from monitor.figures.ratios import cadence, gaps, ratio_chart
from monitor.figures.scene import Scene
from monitor.figures.stories import Story, stories
from monitor.figures.track import read_track
from monitor.figures.track_charts import levels_of, track_charts
from monitor.reports.document import document
from monitor.reports.tally import by_point
from monitor.store import alerts, epochs, journal, series, tally
from monitor.store.database import Connection
from monitor.store.series import Tests
from monitor.values.alerts import MOVEMENT, POSSIBLE_MOVEMENT
from monitor.watch.alerts.actions import described

_MOST_CHARTED = 6
_MOST_LISTED = 8


class Coverage(NamedTuple):
    states: Counter[str]
    expected: int
    gaps: list[tuple[float, float]]
    """The longest first."""

    @property
    def missing(self) -> int:
        return self.expected - self.states.total()

    @property
    def availability(self) -> float:
        return (self.states["analysed"] + self.states["baseline"]) / self.expected


class Charted(NamedTuple):
    title: str
    points: Sequence[str]
    charts: list[Markup]


def site_report(
    db: Connection,
    settings: SiteSettings,
    since: float = -math.inf,
    until: float = math.inf,
    *,
    now: float | None,
) -> str:
    """`now` is None for a replay, which has no clock and ends with its last epoch."""
    site = settings.name
    last = epochs.latest(db, site, until)
    if last is None or last.time < since:
        stored = [series.first_time(db, site), *series.newest_times(db, site, 1)]
        span = " to ".join(
            words.to_the_minute(time, settings.timezone) for time in stored if time is not None
        )
        remedy = f"choose one within {span}" if span else "it has none at all yet"
        raise InputError(f"site {site} has no epoch in that period: {remedy}")
    tests = series.tests(db, site, since, until)
    step = cadence(settings, [one.time for one in tests])
    first = series.first_time(db, site)
    start = max(since, tests[0].time if first is None else first)
    closed = -math.inf if now is None else (now - settings.grace) // step * step
    end = max(tests[-1].time + step, min(until, closed))
    told = [one for one in stories(alerts.events(db, site), until) if one.cleared >= start]
    still_open = [one.latest for one in told if one.cleared >= until]
    is_current = end - last.time < max(3 * step, settings.alarms.silent_after or 0)
    retired = series.retired(db, site, until)
    scene = Scene(settings, last, still_open, is_current, retired)
    sums = tally.of_period(db, site, since, until)
    points = by_point(sums)
    detectable = {name: one.mdd for name, one in points.items() if math.isfinite(one.mdd)}
    return document(
        "site.html",
        settings.timezone,
        settings=settings,
        now=now,
        period=(start, end),
        scene=scene,
        plan=scene.plan().draw(),
        ratios=ratio_chart(settings, tests, (start, end), end).draw(settings.timezone),
        stories=told,
        movements=[one for one in told if one.raised.kind in MOVEMENT],
        possible_movements=[one for one in told if one.raised.kind in POSSIBLE_MOVEMENT],
        levels=_levels_reached(settings, told, until),
        described=described,
        charted=_charted(db, scene, told, (start, end)),
        actions=[
            action
            for action in journal.actions(db, site)
            if action.kind != "acknowledge" and since <= action.time < until
        ],
        coverage=_coverage(settings, tests, step, (start, end)),
        points=points,
        rows=scene.table(),
        least_seen=sorted(
            (name for name in points if name not in retired and points[name].availability < 1),
            key=lambda name: points[name].availability,
        )[:_MOST_LISTED],
        weakest=sorted(detectable, key=detectable.__getitem__, reverse=True)[:_MOST_LISTED],
        typical_mdd=float(np.median(list(detectable.values()))) if detectable else None,
        warnings=sums.warnings,
        most_listed=_MOST_LISTED,
    )


def _levels_reached(settings: SiteSettings, told: Sequence[Story], until: float) -> list[str]:
    """Mildest first; a level that the configuration no longer has comes last."""
    events = (event for story in told if story.raised.kind == "limit" for event in story.events)
    reached = dict.fromkeys(event.level for event in events if event.time < until)
    return [
        name for name in dict.fromkeys([*level_names(settings.limits), *reached]) if name in reached
    ]


def _coverage(
    settings: SiteSettings, tests: Sequence[Tests], step: float, period: Period
) -> Coverage:
    silences = gaps(settings, [period[0] - step, *(one.time for one in tests)], period[1])
    missing = sum(math.floor((end - start) / step + 1e-6) for start, end in silences)
    silences.sort(key=lambda gap: gap[0] - gap[1])
    return Coverage(Counter(one.state for one in tests), len(tests) + missing, silences)


def _charted(db: Connection, scene: Scene, told: Sequence[Story], period: Period) -> list[Charted]:
    """The blocks at the period's end, and then what other alerts of movement have named."""
    zone = scene.settings.timezone
    subjects = {f"Block {one.label}: {one.subject}": one.points for one in scene.blocks}
    for story in told:
        points = story.latest.points
        if story.raised.kind in MOVEMENT and {*points}.difference(*subjects.values()):
            subjects[
                f"Alert of {words.to_the_minute(story.raised.time, zone)}: {words.few(points)}"
            ] = points
    charted = []
    for title, points in list(subjects.items())[:_MOST_CHARTED]:
        track = read_track(db, scene.settings.name, points, *period)
        levels, forecast = levels_of(scene.settings, points), scene.forecast(points)
        charts = track_charts(track, period, levels, forecast, zone)
        charts += pair_charts(db, scene, points, period, period[1])
        charted.append(Charted(title, points, [chart.draw(zone) for chart in charts]))
    return charted
