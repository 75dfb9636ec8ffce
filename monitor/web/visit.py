"""One request for a site's pages: what it asks for, and the links that lead on from it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import quote, urlencode

import numpy as np
from starlette.exceptions import HTTPException
from starlette.requests import Request

from monitor.errors import InputError
from monitor.figures import words
from monitor.figures.scene import Scene
from monitor.store import alerts, series
from monitor.store.database import Connection
from monitor.values.times import DAY, WEEK, YEAR
from monitor.web.api import backend_of, site_of
from monitor.web.verdict import Verdict, judge

PERIODS = {"day": DAY, "week": WEEK, "month": 31 * DAY, "year": YEAR, "all": math.inf}
_EPOCHS_BY_DEFAULT = 150
_SELECTORS = ("point", "block", "group", "alert")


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
    def scene(self) -> Scene:
        if self.verdict.scene is None:
            raise HTTPException(404, f"{self.site} has no results yet")
        return self.verdict.scene

    def link(self, page: str = "", **query: str) -> str:
        """To one of the site's pages. Names go in the query, where `..` and `/` mean nothing."""
        if "period" in self.request.query_params:
            query.setdefault("period", self.period_name)
        path = root_of(self.request) + self.path + (page and f"/{page}")
        return f"{path}?{urlencode(query)}" if query else path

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
    def period(self) -> tuple[float, float]:
        """It ends now, so that a silence shows; after a long one, soon after the last epoch."""
        length, newest = PERIODS[self.period_name], self.scene.epoch.time
        first = series.first_time(self.db, self.site)
        start = max(newest - length, newest if first is None else first)
        longest_silence = max((newest - start) / 2, 3 * self.verdict.step)
        return start, min(max(self.verdict.now, newest), newest + longest_silence)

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

    def _named(self, kind: str, name: str) -> tuple[str, set[str]]:
        if kind == "group":
            return f"Group {name}", set(self.verdict.settings.groups.get(name, ()))
        if kind == "alert":
            events = alerts.events(self.db, self.site)
            points = {point for event in events if event.id == name for point in event.points}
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
