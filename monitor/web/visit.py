"""One request for a site's pages: what it asks for, and the links that lead on from it."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from urllib.parse import quote, urlencode

import numpy as np
from markupsafe import Markup
from starlette.exceptions import HTTPException
from starlette.requests import Request

from monitor.errors import InputError
from monitor.figures import words
from monitor.figures.axes import Axis, site_axes
from monitor.figures.chart import Chart, Period
from monitor.figures.flags import flags_of
from monitor.figures.scene import Scene
from monitor.figures.stories import Recipient, recipients
from monitor.formats.common.timestamps import TimeReader
from monitor.store import alerts, deliveries, diary, series
from monitor.store.database import Connection
from monitor.values.alerts import AlertEvent
from monitor.values.diary import DiaryEntry
from monitor.values.times import DAY, WEEK, YEAR, rfc3339
from monitor.web.api import backend_of, site_of
from monitor.web.verdict import Verdict, judge

PERIODS = {"day": DAY, "week": WEEK, "month": 31 * DAY, "year": YEAR, "all": math.inf}
_EPOCHS_BY_DEFAULT = 150
_SELECTORS = ("point", "block", "group", "alert")
_OF_THE_PERIOD = ("period", "from", "to")
_OF_A_SECTION = ("axis", "start", "end", "width")
_OF_A_VIEW = (*_SELECTORS, "id", "sensor", "direction", *_OF_A_SECTION, *_OF_THE_PERIOD)

Values = str | Sequence[str]


class Selection(NamedTuple):
    title: str
    points: list[str]
    """The furthest moved first."""
    query: dict[str, str]


def site_path(site: str) -> str:
    return f"sites/{quote(site, safe='')}"


def root_of(request: Request) -> str:
    """Links are relative, so that a reverse proxy may serve the page under any path."""
    return "../" * (request.scope["path"].count("/") - 1) or "./"


@dataclass(frozen=True)
class Visit:
    request: Request
    db: Connection
    verdict: Verdict

    @property
    def site(self) -> str:
        return self.verdict.settings.name

    @property
    def path(self) -> str:
        return site_path(self.site)

    @property
    def zone(self) -> str:
        return self.verdict.settings.timezone

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return site_axes(self.verdict.settings, self.scene.epoch.table)

    @property
    def scene(self) -> Scene:
        if self.verdict.scene is None:
            raise HTTPException(404, f"{self.site} has no results yet")
        return self.verdict.scene

    def link(self, page: str = "", **query: Values) -> str:
        """To one of the site's pages. Names go in the query, where `..` and `/` mean nothing."""
        asked = self.request.query_params
        if query.keys().isdisjoint(_OF_THE_PERIOD):
            query |= {name: asked[name] for name in _OF_THE_PERIOD if name in asked}
        path = root_of(self.request) + self.path + (page and f"/{page}")
        return f"{path}?{urlencode(query, doseq=True)}" if query else path

    def query(self, **changes: Values | None) -> list[tuple[str, str]]:
        """This request's query with some values changed. An empty list takes a name out."""
        asked = self.request.query_params
        values: dict[str, Values] = {name: asked.getlist(name) for name in _OF_A_VIEW}
        values |= {name: value for name, value in changes.items() if value is not None}
        return [
            (name, value)
            for name, own in values.items()
            for value in ([own] if isinstance(own, str) else own)
        ]

    def here(self, **changes: Values | None) -> str:
        """To another view of this page."""
        return f"?{urlencode(self.query(**changes))}"

    def with_period(self, name: str) -> str:
        return self.here(period=name, **{"from": (), "to": ()})

    def with_dates(self, start: float, end: float, **changes: Values) -> str:
        dates = {"from": rfc3339(math.floor(start)), "to": rfc3339(math.ceil(end))}
        return self.here(period=(), **dates, **changes)

    def zoomed_out(self) -> str:
        start, end = self.period
        first = series.first_time(self.db, self.site) or start
        since, until = max(2 * start - end, first), min(2 * end - start, self.verdict.now)
        return self.with_dates(min(since, start), max(until, end))

    def point_link(self, point: str) -> str:
        return self.link("history", point=point)

    @property
    def period_name(self) -> str:
        wanted = _EPOCHS_BY_DEFAULT * self.verdict.step
        usual = next(name for name, length in PERIODS.items() if length >= wanted)
        name = self.request.query_params.get("period", usual)
        if name not in PERIODS:
            raise InputError(f"period must be one of {', '.join(PERIODS)}")
        return name

    @property
    def has_dates(self) -> bool:
        return "from" in self.request.query_params or "to" in self.request.query_params

    @cached_property
    def period(self) -> Period:
        """Without dates it ends now, so that a silence shows; after a long one, somewhat sooner."""
        length, newest = PERIODS[self.period_name], self.scene.epoch.time
        first = series.first_time(self.db, self.site)
        first = newest if first is None else first
        if self.has_dates:
            start, end = self.time("from", first), self.time("to", max(self.verdict.now, newest))
            if end - start < 1:
                raise InputError("the period must end after it begins: check `from` and `to`")
            return start, end
        start = max(newest - length, first)
        longest_silence = max((newest - start) / 2, 3 * self.verdict.step)
        return start, min(max(self.verdict.now, newest), newest + longest_silence)

    @property
    def until(self) -> float:
        """The first time that is no longer shown."""
        is_fixed = "to" in self.request.query_params
        return math.nextafter(self.period[1], math.inf) if is_fixed else math.inf

    def time(self, name: str, default: float) -> float:
        """A time in the query. Without a zone it is the site's."""
        text = self.request.query_params.get(name)
        return TimeReader(self.zone).read(text) if text else default

    def diary(self, points: Sequence[str] | None = None) -> list[DiaryEntry]:
        """The period's entries, or those of them that concern these points."""
        entries = diary.entries(self.db, self.site, self.period[0], self.until)
        return [one for one in entries if points is None or one.concerns(points)]

    def draw(self, charts: Iterable[Chart], points: Sequence[str] | None = None) -> list[Markup]:
        """On the site's clocks, and with the diary and the alerts marked."""
        flags = flags_of(self.diary(), self._events, points)
        return [replace(chart, flags=flags).draw(self.zone, readings=True) for chart in charts]

    def told(self, alert: str) -> list[Recipient]:
        return recipients(deliveries.of_alert(self.db, self.site, alert))

    def selection(self) -> Selection:
        """A point, the block that a point is in, a configured group, or an alert's points."""
        asked = self.request.query_params
        kind = next((kind for kind in _SELECTORS if kind in asked), None)
        if kind is None:
            raise InputError(f"give one of {', '.join(_SELECTORS)}, as in ?point=P001")
        title, named = self._named(kind, asked[kind])
        rows = [row for row in self.scene.table() if row.name in named]
        points = [row.name for row in sorted(rows, key=lambda row: -np.nan_to_num(row.length))]
        if not points:
            raise HTTPException(404, f"{self.site} has no results for the {kind} {asked[kind]!r}")
        return Selection(title, points, {kind: asked[kind]})

    @cached_property
    def _events(self) -> list[AlertEvent]:
        return alerts.events(self.db, self.site)

    def _named(self, kind: str, name: str) -> tuple[str, set[str]]:
        if kind == "group":
            return f"Group {name}", set(self.verdict.settings.groups.get(name, ()))
        if kind == "alert":
            points = {point for event in self._events if event.id == name for point in event.points}
            return f"The alert on {words.few(sorted(points))}", points
        for block in self.scene.blocks if kind == "block" else ():
            if name in block.points:
                return f"Block {block.label}: {block.subject}", set(block.points)
        return f"Point {name}", {name}


@contextmanager
def visiting(request: Request) -> Iterator[Visit]:
    backend = backend_of(request)
    settings = backend.config.site(site_of(request))
    with backend.database.reading() as db:
        yield Visit(request, db, judge(backend, db, settings, time.time()))
