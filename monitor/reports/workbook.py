"""A site's data as an Excel workbook. Every text is written as text, and never as a formula."""

import io
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import xlsxwriter

from monitor.errors import InputError
from monitor.figures.stories import kind_label
from monitor.reports.document import MARK
from monitor.reports.period import SitePeriod
from monitor.store import deliveries, runs, series
from monitor.store.database import Connection
from monitor.values.times import local_time, zone_name

MOST_ROWS = 500_000
"""Half of what Excel can open, and about a minute's work."""
_MM = 1000.0
_AXES = ("East", "North", "Up")
_VECTORS = {
    "displacement": "{} (mm)",
    "sigma": "σ {} (mm)",
    "expected": "Expected {} (mm)",
    "velocity": "Speed {} (mm a day)",
}
_TIME = ("Time (UTC)", "Site time", "Zone")
_WIDTHS = {"Time (UTC)": 19, "Site time": 19, "Zone": 7, "Text": 80, "Why not": 50}

Cell = str | float | datetime | None


class Sheet(NamedTuple):
    name: str
    headings: Sequence[str]
    rows: Iterable[Sequence[Cell]]


def as_workbook(db: Connection, period: SitePeriod, points: Collection[str] | None = None) -> bytes:
    """With all points, or only these."""
    points = period.points.keys() if points is None else period.points.keys() & points
    if (size := len(points) * len(period.tests)) > MOST_ROWS:
        raise InputError(
            f"the workbook would have {size:,} rows, and may have {MOST_ROWS:,}: choose a shorter "
            "period or fewer points"
        )
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        book.set_properties({"title": period.settings.name, "comments": MARK})
        writer = _Writer(book)
        writer.write(_points(period, points))
        writer.write(_displacements(db, period, points))
        for sheet in _sensors(db, period), _alerts(period), _told(db, period), _diary(period):
            writer.write(sheet)
        writer.write(_about(period))
    return file.getvalue()


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        self._text = book.add_format({"num_format": "@"})
        self._time = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss", "align": "left"})

    def write(self, sheet: Sheet) -> None:
        page = self._book.add_worksheet(sheet.name)
        for column, heading in enumerate(sheet.headings):
            page.set_column(column, column, _WIDTHS.get(heading, 14))
            page.write_string(0, column, heading, self._heading)
        row = 0
        for row, cells in enumerate(sheet.rows, 1):
            if row > 2 * MOST_ROWS:
                raise InputError(f"the sheet {sheet.name} is too long: choose a shorter period")
            for column, cell in enumerate(cells):
                if isinstance(cell, str):
                    self._write_text(page, row, column, cell)
                elif isinstance(cell, datetime):
                    page.write_datetime(row, column, cell, self._time)
                elif cell is not None and math.isfinite(cell):
                    page.write_number(row, column, cell)
        page.freeze_panes(1, 0)
        page.autofilter(0, 0, row, len(sheet.headings) - 1)

    def _write_text(self, page: Any, row: int, column: int, text: str) -> None:
        # XlsxWriter takes a text between <r> and </r> for markup of its own, unless it is split.
        if text.startswith("<r>") and text.endswith("</r>"):
            page.write_rich_string(row, column, text[:1], text[1:2], text[2:], self._text)
        else:
            page.write_string(row, column, text, self._text)


def _times(time: float, period: SitePeriod) -> tuple[Cell, Cell, Cell]:
    """Excel knows no zones, so the zone's name has a column of its own."""
    zone = period.settings.timezone
    utc, local = (local_time(time, one).replace(tzinfo=None) for one in ("UTC", zone))
    return utc, local, zone_name(time, zone)


def _points(period: SitePeriod, points: Collection[str]) -> Sheet:
    scene, axes = period.scene, period.scene.axes
    headings = ["Point", "At the end", *(f"Zero reading {_AXES[axis]} (m)" for axis in axes)]
    headings += ["Shift (mm)", *(f"{_AXES[axis]} (mm)" for axis in axes), "In the period (mm)"]
    headings += ["Speed (mm a day)", "Detectable (mm)", "Measured (% of epochs)"]
    rows = []
    for row in scene.table():
        if row.name in points:
            one, zero = period.points[row.name], scene.epoch.table.position[scene.rows[row.name]]
            lengths = [one.length, *one.displacement[axes], one.change, row.speed, one.mdd]
            numbers = [*zero[axes].round(5), *(_MM * np.array(lengths)).round(3)]
            rows.append([row.name, row.state_label, *numbers, round(100 * one.availability, 1)])
    return Sheet("Points", headings, rows)


def _displacements(db: Connection, period: SitePeriod, points: Collection[str]) -> Sheet:
    axes = period.scene.axes

    def rows() -> Iterator[list[Cell]]:
        for run in runs.between(db, period.settings.name, *period.asked):
            found = runs.read(db, run, [*_VECTORS, "ratio"])
            own = np.array([name in points for name in run.names], dtype=bool)
            unknown = np.full_like(found["displacement"], np.nan)
            for epoch, time in enumerate(run.times):
                vectors = [_MM * found.get(name, unknown)[epoch][:, axes] for name in _VECTORS]
                numbers = np.column_stack([*vectors, found["ratio"][epoch]]).astype(float).round(3)
                when = _times(time, period)
                for row in np.flatnonzero(own & np.isfinite(vectors[0]).any(axis=1)).tolist():
                    yield [*when, run.names[row], *numbers[row].tolist()]

    vectors = [heading.format(_AXES[axis]) for heading in _VECTORS.values() for axis in axes]
    return Sheet("Displacements", [*_TIME, "Point", *vectors, "Test ratio"], rows())


def _sensors(db: Connection, period: SitePeriod) -> Sheet:
    settings = period.settings
    rows = (
        [*_times(time, period), name, sensor.kind, value]
        for name, sensor in settings.sensors.items()
        for time, value in zip(
            *series.readings(db, settings.name, name, *period.asked), strict=True
        )
    )
    return Sheet("Sensors", [*_TIME, "Sensor", "Kind", "Value"], rows)


def _alerts(period: SitePeriod) -> Sheet:
    events = sorted((e for story in period.stories for e in story.events), key=lambda e: e.time)
    rows = (
        [
            *(*_times(one.time, period), one.id, kind_label(one.kind), one.state, one.level),
            *(one.who, ", ".join(one.points), one.text),
        ]
        for one in events
    )
    return Sheet(
        "Alerts", [*_TIME, "Alert", "Kind", "State", "Level", "Who", "Points", "Text"], rows
    )


def _told(db: Connection, period: SitePeriod) -> Sheet:
    rows = (
        [
            *_times(one.delivered or one.queued, period),
            *(one.alert, one.state, one.recipient, one.outcome, one.reason),
        ]
        for story in period.stories
        for one in deliveries.of_alert(db, period.settings.name, story.raised.id)
    )
    return Sheet(
        "Who was told", [*_TIME, "Alert", "State", "Recipient", "Outcome", "Why not"], rows
    )


def _diary(period: SitePeriod) -> Sheet:
    rows = (
        [*_times(one.time, period), one.who, ", ".join(one.points), one.text]
        for one in period.diary
    )
    return Sheet("Diary", [*_TIME, "Who", "Points", "Text"], rows)


def _about(period: SitePeriod) -> Sheet:
    rows = [
        ("Site", period.settings.name),
        ("Period", " to ".join(map(period.spelt, period.span))),
        ("Site time", period.settings.timezone),
        (
            "Displacements",
            "They count from each point's zero reading. A time is its epoch's start.",
        ),
        (
            "Sensors",
            "Temperature is in °C, a water level in m, and rain in mm since the reading before.",
        ),
    ]
    return Sheet("About", ["Subject", "Text"], rows)
