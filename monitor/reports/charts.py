"""The sections of a site's report that are drawn: the plan, what has moved, and the sensors."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from monitor.figures import words
from monitor.figures.axes import declared_axes
from monitor.figures.causes import cause_charts, causes_in_words
from monitor.figures.chart import Chart, Period
from monitor.figures.comparison import read_sensors, separate_charts
from monitor.figures.directions import main_direction
from monitor.figures.flags import flags_of
from monitor.figures.pair_charts import pair_charts
from monitor.figures.pictures.site import pictures_of
from monitor.figures.ratios import ratio_chart
from monitor.figures.sections import read_surveys, section_charts
from monitor.figures.track import Track, read_track
from monitor.figures.track_charts import levels_of, track_charts
from monitor.reports.contents import (
    ChartFigure,
    Column,
    Part,
    PlanFigure,
    Section,
    Table,
    Text,
    TwoColumns,
)
from monitor.reports.period import SitePeriod
from monitor.store.database import Connection
from monitor.values.alerts import MOVEMENT
from monitor.watch.wording import listed

_MOST_SUBJECTS = 6
_CHARTS_A_PAGE = 6
_MOST_AXES = 4
_VISIBLE_SHARE = 0.02
_MOST_SENSOR_CHARTS = 6


def _figure(chart: Chart, period: SitePeriod, points: Sequence[str] | None = None) -> ChartFigure:
    events = (event for story in period.stories for event in story.events)
    return ChartFigure(dataclasses.replace(chart, flags=flags_of(period.diary, events, points)))


def brief_cause_charts(track: Track, period: Period) -> list[Chart]:
    """In the main direction, and without the causes where they are too small to be seen."""
    direction = main_direction(track.displacement)
    parts = [track.displacement, *track.explained.values()]
    whole, *causes = (np.nan_to_num(abs(direction.of(part))).max() for part in parts)
    if max(causes, default=0) < _VISIBLE_SHARE * whole:
        track = dataclasses.replace(track, explained={})
    way = words.described_way(direction.way)
    charts = cause_charts(track, direction, period)
    return [dataclasses.replace(chart, unit=f"{chart.unit} {way}") for chart in charts]


def overview(period: SitePeriod) -> Iterator[Section]:
    scene = period.scene
    title = f"Displacement since the zero reading, in the epoch of {period.spelt(scene.epoch.time)}"
    pictures = pictures_of(period.settings, scene.epoch.table)
    yield Section(title, [PlanFigure(scene.plan(pictures=pictures))])
    ratios = ratio_chart(period.settings, period.tests, period.span, period.span[1])
    yield Section("", [_figure(ratios, period)])


def movements(db: Connection, period: SitePeriod) -> Iterator[Section]:
    scene, settings, span = period.scene, period.settings, period.span
    for title, points in list(_subjects(period).items())[:_MOST_SUBJECTS]:
        track = read_track(db, settings.name, points, *span)
        levels, forecast = levels_of(settings, points), scene.forecast(points)
        *charts, inverse = track_charts(track, span, levels, forecast, settings.timezone)
        if any(one.kind == "acceleration" and {*one.points} & {*points} for one in scene.alerts):
            charts.append(inverse)
        if np.isfinite(track.expected).any():
            charts += brief_cause_charts(track, span)
        charts += pair_charts(db, scene, points, span, span[1])
        parts: list[Part] = [Text(listed(points), is_note=True)] if len(points) > 3 else []
        if causes := causes_in_words(track):
            parts.append(Text(causes))
        figures = [_figure(one, period, points) for one in charts]
        yield Section(title, [*parts, TwoColumns(figures)], is_whole=len(figures) <= _CHARTS_A_PAGE)


def sections(db: Connection, period: SitePeriod) -> Iterator[Section]:
    settings, table = period.settings, period.scene.epoch.table
    axes = list(declared_axes(settings, table))[:_MOST_AXES]
    surveys = read_surveys(db, settings.name, table, *period.span) if axes else []
    for axis in axes:
        if charts := section_charts(axis, table, surveys, settings.timezone):
            yield Section(f"Section: {axis.name}", [TwoColumns([*map(ChartFigure, charts)])])


def sensors(db: Connection, period: SitePeriod) -> Iterator[Section]:
    settings = period.settings
    quantities = read_sensors(db, settings, settings.sensors, period.span)
    if not quantities:
        return
    rows = []
    for quantity in quantities:
        for line in quantity.lines:
            values, is_rain = line.values, settings.sensors[line.label].kind == "rain"
            figures = [math.nan] * 4
            if len(values):
                total = values.sum() if is_rain else math.nan
                figures = [values.min(), values.mean(), values.max(), total]
            counted = f"{len(values):,}"
            rows.append(
                [line.label, quantity.unit, counted, *(words.number(f, 2) for f in figures)]
            )
    numbers = ("Readings", "Lowest", "Mean", "Highest", "Total")
    columns = [
        Column("Sensor", share=2),
        Column("Unit"),
        *(Column(n, "", "numbers") for n in numbers),
    ]
    charts = separate_charts(quantities[:_MOST_SENSOR_CHARTS], period.span)
    shown = [_figure(one, period, ()) for one in charts]
    drawn: list[Part] = [TwoColumns(shown)] if len(shown) > 1 else [*shown]
    yield Section("Sensors", [Table(columns, rows), *drawn], is_whole=len(rows) <= _CHARTS_A_PAGE)


def _subjects(period: SitePeriod) -> dict[str, Sequence[str]]:
    """The blocks at the period's end, then the other points that alerts of movement have named.

    Where there are none, it is the point that has changed most.
    """
    subjects: dict[str, Sequence[str]] = {}
    for one in period.scene.blocks:
        part = "" if len(one.leading) == len(one.points) else f", at {words.few(one.leading)}"
        subjects[f"Block {one.label}: {one.subject}{part}"] = one.leading
    shown = {point for one in period.scene.blocks for point in one.points}
    for story in period.stories:
        points = [point for point in story.latest.points if point not in shown]
        if story.raised.kind in MOVEMENT and points:
            shown.update(points)
            subjects[f"Alert of {period.spelt(story.raised.time)}: {words.few(points)}"] = points
    changes = {
        name: one.change
        for name, one in period.points.items()
        if math.isfinite(one.change) and name not in period.scene.retired
    }
    if changes and not subjects:
        most = max(changes, key=changes.__getitem__)
        subjects[f"Point {most}, which has changed most in the period"] = [most]
    return subjects
