"""Ground that has sped up, followed until it has eased. One place is one alert."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.values.alerts import Forecast
from monitor.values.results import PointTable
from monitor.values.times import DAY, readable_time, rfc3339
from monitor.watch.conditions import Condition
from monitor.watch.hazards import tuning
from monitor.watch.hazards.forecast import time_left
from monitor.watch.hazards.history import INSTANT, History
from monitor.watch.hazards.places import Blocks, same_place
from monitor.watch.hazards.speedups import LATELY, Speedups, along, find_speedups
from monitor.watch.wording import counted, listed, millimetres


class Surge(Struct):
    key: str
    since: float
    rows: list[int] = []
    """All the points that it has named, whether or not they have eased since."""
    speed: float = 0.0
    marked_speed: float = 0.0
    """Its speed when it was found, or when its rank last rose."""
    rank: int = 0
    forecast: Forecast | None = None
    forecast_speed: float = 0.0
    """Its speed at the last forecast. Once that is withdrawn, the next needs a higher one."""


_POINT = np.dtype(
    [
        ("speeding", bool),
        ("level", int),  # the finest of the history at which its speed-up showed
        ("direction", float, 3),
        ("swing", float),
        ("before", float),  # its speed before the first speed-up
        ("speed", float),
        ("peak", float),
        ("changed", float),  # the day of that peak, or that on which it eased
    ]
)


class Acceleration(Struct):
    history: History
    surges: list[Surge] = []
    packed: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))
    """The bytes of `_points`, as a checkpoint can hold them."""

    @property
    def _points(self) -> NDArray[np.void]:
        return self.packed.view(_POINT)

    def step(self, time: float, table: PointTable, seen: Mask, blocks: Blocks) -> None:
        """`time` is when the epoch was measured, which may be well after its label."""
        if more := len(seen) * _POINT.itemsize - len(self.packed):
            self.packed = np.pad(self.packed, (0, more))
        fresh = self.history.add(time / DAY, table.displacement, table.sigma, seen)
        if found := find_speedups(self.history, fresh):
            self._take(found, table, blocks)
        if self.surges:
            self._let_ease(fresh)
            for surge in self.surges:
                self._follow(surge, seen)

    def conditions(self, names: Sequence[str], settings: SiteSettings) -> list[Condition]:
        return [_condition(surge, names, settings) for surge in self.surges]

    def retire(self, chosen: Mask) -> None:
        self._points["speeding"][chosen[: len(self._points)]] = False
        for surge in self.surges:
            surge.rows = [row for row in surge.rows if not chosen[row]]
        self._drop_eased()

    def _take(self, found: Speedups, table: PointTable, blocks: Blocks) -> None:
        points, day = self._points, self.history.day
        known = points[found.rows]
        # The speed-up of an alert that has ended shows again at coarser levels.
        old = 3 * found.since - 2 * day < known["changed"]
        old &= ~known["speeding"] & (found.lately < tuning.DOUBLED * known["speed"])
        news = (~old).nonzero()[0]
        news = news[np.unique(found.rows[news], return_index=True)[1]]
        for one in news[~known["speeding"][news]].tolist():
            row, level, direction, before, lately, since, swing = (each[one] for each in found)
            points[row] = True, level, direction, swing, before, lately, lately, day
            if not (surge := next((each for each in self.surges if row in each.rows), None)):
                surge = self._surge_of(int(row), float(since), table, blocks)
                surge.rows.append(int(row))
                surge.speed = surge.speed or float(lately)
            elif lately > surge.speed:  # it had eased, while others kept its alert open
                surge.rank, surge.marked_speed, surge.since = surge.rank + 1, 0.0, float(since)
                surge.forecast_speed = min(surge.forecast_speed, float(before) + INSTANT)
        finer = news[found.levels[news] <= known["level"][news]]
        rows = found.rows[finer]
        points["level"][rows], points["swing"][rows] = found.levels[finer], found.swing[finer]
        points["direction"][rows] = found.direction[finer]

    def _surge_of(self, row: int, since: float, table: PointTable, blocks: Blocks) -> Surge:
        """That of its place, or of points that are speeding up the same way, or a new one."""
        points, names = self._points, table.names
        near = same_place(names[row], names, table.position, blocks) if self.surges else set()
        for surge in self.surges:
            own = points[surge.rows]
            alike = own["direction"] @ points["direction"][row] > tuning.SAME_WAY
            if (alike & own["speeding"]).any() or any(names[one] in near for one in surge.rows):
                return surge
        key = f"acceleration {rfc3339(round(self.history.day * DAY))} {names[row]}"
        self.surges.append(Surge(key, since))
        return self.surges[-1]

    def _let_ease(self, fresh: list[Mask]) -> None:
        """Only readings end an alert. Speeds are taken over whole days, for the daily cycle."""
        history, points, daily = self.history, self._points, self.history.level_of(0.25)
        if len(fresh) <= daily:
            return
        rows = points["speeding"].nonzero()[0]
        levels = np.maximum(points["level"][rows], daily)
        due = (levels < len(fresh)) & np.array(fresh)[np.minimum(levels, len(fresh) - 1), rows]
        rows, levels = rows[due], levels[due]
        own = points[rows]
        change = history.samples[levels, -1, rows] - history.samples[levels, LATELY, rows]
        span = change[:, 0] + INSTANT
        own["speed"] = np.einsum("pa,pa->p", change[:, 1:], own["direction"]) / span
        risen = own["speed"] > (1 + tuning.NEW_PEAK) * own["peak"]
        own["peak"][risen], own["changed"][risen] = own["speed"][risen], history.day
        slow = own["speed"] < own["before"] + tuning.EASED * (own["peak"] - own["before"])
        patience = np.where(slow, tuning.DAYS_EASED, np.maximum(tuning.DAYS_STEADY, span))
        # By the sample's own day, since a median lags two readings, which may be days.
        eased = history.samples[levels, -1, rows, 0] - own["changed"] >= patience
        own["speeding"][eased], own["changed"][eased] = False, history.day
        points[rows] = own
        self._drop_eased()

    def _drop_eased(self) -> None:
        self.surges = [one for one in self.surges if self._points["speeding"][one.rows].any()]

    def _follow(self, surge: Surge, seen: Mask) -> None:
        """A round that misses the fastest point says nothing new, until that point is lost."""
        history, points = self.history, self._points
        rows = np.array(surge.rows)
        last, earlier = history.samples[0, [[-1], [0]], rows, 0]
        rows = rows[points["speeding"][rows] & (history.day - last <= last - earlier)]
        rows = rows[np.argsort(-points["speed"][rows])]
        if len(rows) and seen[rows[0]]:
            days, travel, noise = self._common_travel(rows[seen[rows]])
            far = (travel[-1] - travel[:-2] > tuning.SPEED_OVER_SIGMAS * noise).nonzero()[0]
            start = far[-1] if len(far) else 0
            surge.speed = float((travel[-1] - travel[start]) / (days[-1] - days[start] + INSTANT))
            if surge.speed >= tuning.ESCALATES * surge.marked_speed:
                surge.rank += surge.marked_speed > 0
                surge.marked_speed = surge.speed
            if surge.speed < tuning.SLOWED * points["speed"][rows[0]]:
                surge.forecast = None
            elif surge.forecast or surge.speed > tuning.FASTER * surge.forecast_speed:
                self._forecast(surge, days, travel, noise)
        # A forecast outlives a reading that does not bear it out, but never its earliest time.
        if surge.forecast and surge.forecast.earliest < history.day * DAY:
            surge.forecast = None

    def _forecast(self, surge: Surge, days: Floats, travel: Floats, noise: float) -> None:
        stall = min(tuning.LONGEST_STALL * (days[-1] - surge.since), tuning.DAYS_STALLED)
        if left := time_left(days, travel, noise, stall):
            now = self.history.day * DAY
            best, earliest, latest = (float(round((days[-1] + one) * DAY)) for one in left)
            if now < best and latest < now + tuning.LONGEST_FORECAST:
                surge.forecast_speed = surge.speed
                surge.forecast = Forecast(best, max(earliest, float(math.ceil(now))), latest)

    def _common_travel(self, rows: Indices) -> tuple[Floats, Floats, float]:
        """Days, travel and noise of the first point, averaged with the next that keep up.

        Neighbours share their errors, so the average is not counted as less noisy.
        """
        history, own = self.history, self._points[rows[: tuning.MOST_AVERAGED]]
        weights, noise = along(own["direction"], history.sigma[rows[: len(own)]])
        noise = np.maximum(noise, own["swing"] / tuning.SWING_IN_SIGMAS)
        shares = own["speed"] / max(own["speed"][0], INSTANT)
        days, travel = history.travel(rows[0], weights[0], noise[0])
        total = noise[0] ** -2
        for one in (shares > 0.5).nonzero()[0][1:]:
            other_days, other = history.travel(rows[one], weights[one], noise[one])
            if other_days[-1] >= days[-1]:
                total += (information := (shares[one] / noise[one]) ** 2)
                other = np.interp(days, other_days, other) / shares[one]
                travel += (other - travel) * information / total
        return days, travel, float(noise[0])


def _condition(surge: Surge, names: Sequence[str], settings: SiteSettings) -> Condition:
    points = tuple(sorted(names[row] for row in surge.rows))
    speed = f"{millimetres(surge.speed)} a day"
    headline = f"{counted(points)} speeding up, at {speed}"
    outlook = "The measurements set no time of failure yet."
    if forecast := surge.forecast:
        times = forecast.time, forecast.earliest, forecast.latest
        best, earliest, latest = (readable_time(one // 60 * 60, settings.timezone) for one in times)
        headline += f"; may fail from {earliest}"
        outlook = (
            f"The ground may fail as early as {earliest}. If the acceleration goes on as it has, "
            f"failure comes at about {best}, and by {latest}."
        )
    elif surge.forecast_speed:
        outlook = (
            "The forecast is withdrawn, since the measurements no longer support it. "
            "The ground can still fail."
        )
    return Condition(
        key=surge.key,
        kind="acceleration",
        level="critical",
        points=points,
        headline=headline,
        text=f"Acceleration at {settings.name}: {listed(points)} sped up, lately to {speed}. "
        + outlook,
        rank=surge.rank,
        size=surge.speed,
        forecast=forecast,
        urgent=True,
    )
