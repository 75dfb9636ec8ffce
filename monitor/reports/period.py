"""What is known of a site in a period, gathered for its report without reading every epoch."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.figures import words
from monitor.figures.chart import Period
from monitor.figures.ratios import cadence, gaps
from monitor.figures.scene import Scene, lengths
from monitor.figures.stories import Story, stories
from monitor.store import alerts, diary, epochs, series, tally
from monitor.store.database import Connection
from monitor.store.series import Tests
from monitor.values.diary import DiaryEntry
from monitor.values.results import Floats


class EmptyPeriodError(InputError):
    """The site has no epoch in the period."""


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


class PointTally(NamedTuple):
    availability: float
    """The share of its epochs in which it was measured."""
    displacement: Floats
    """At its last reading."""
    length: float
    change: float
    """From its first reading to its last."""
    mdd: float
    """The mean."""


@dataclass(frozen=True)
class SitePeriod:
    asked: Period
    """As it was asked for, which may be without an end."""
    span: Period
    """The part of that in which the site could have had epochs."""
    now: float | None
    """None for a replay, which has no clock and ends with its last epoch."""
    scene: Scene
    """The last epoch."""
    tests: Sequence[Tests]
    coverage: Coverage
    points: dict[str, PointTally]
    stories: list[Story]
    diary: list[DiaryEntry]
    warnings: Sequence[str]

    @property
    def settings(self) -> SiteSettings:
        return self.scene.settings

    @property
    def detectable(self) -> dict[str, float]:
        return {name: one.mdd for name, one in self.points.items() if math.isfinite(one.mdd)}

    def spelt(self, time: float) -> str:
        return words.to_the_minute(time, self.settings.timezone)


def read_period(
    db: Connection, settings: SiteSettings, since: float, until: float, now: float | None
) -> SitePeriod:
    site = settings.name
    first, last = series.first_time(db, site), epochs.latest(db, site, until)
    if first is None or last is None or last.time < since:
        stored = [] if first is None else [first, *series.newest_times(db, site, 1)]
        span = " to ".join(words.to_the_minute(time, settings.timezone) for time in stored)
        remedy = f"choose one within {span}" if span else "it has none at all yet"
        raise EmptyPeriodError(f"site {site} has no epoch in that period: {remedy}")
    tests = series.tests(db, site, since, until)
    step = cadence(settings, [one.time for one in tests])
    closed = -math.inf if now is None else (now - settings.grace) // step * step
    start, end = max(since, first), max(last.time + step, min(until, closed))
    told = [one for one in stories(alerts.events(db, site), until) if one.cleared >= start]
    still_open = [one.latest for one in told if one.cleared >= until]
    is_current = end - last.time < max(3 * step, settings.alarms.silent_after or 0)
    sums = tally.of_period(db, site, since, until)
    return SitePeriod(
        asked=(since, until),
        span=(start, end),
        now=now,
        scene=Scene(settings, last, still_open, is_current, series.retired(db, site, until)),
        tests=tests,
        coverage=_coverage(settings, tests, step, (start, end)),
        points=_by_point(sums),
        stories=told,
        diary=diary.entries(db, site, since, until),
        warnings=sums.warnings,
    )


def _coverage(
    settings: SiteSettings, tests: Sequence[Tests], step: float, period: Period
) -> Coverage:
    silences = gaps(settings, [period[0] - step, *(one.time for one in tests)], period[1])
    missing = sum(math.floor((end - start) / step + 1e-6) for start, end in silences)
    silences.sort(key=lambda gap: gap[0] - gap[1])
    return Coverage(Counter(one.state for one in tests), len(tests) + missing, silences)


def _by_point(of_period: tally.Tally) -> dict[str, PointTally]:
    sums = of_period.sums
    seen = (sums["measured"] > 0)[:, None]
    first, last = (np.where(seen, sums[end].astype(float), np.nan) for end in ("first", "last"))
    mdd = np.where(sums["tested"] > 0, sums["mdd"] / sums["tested"].clip(1), np.nan)
    share = np.where(sums["known"] > 0, sums["measured"] / sums["known"].clip(1), np.nan)
    rows = zip(share, last, lengths(last), lengths(last - first), mdd, strict=True)
    return dict(zip(of_period.names, map(PointTally._make, rows), strict=True))
