"""Ground that has sped up, followed until it has eased. One place is one alert."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.values.alerts import Forecast
from monitor.values.results import PointTable
from monitor.values.times import DAY, readable_time, rfc3339
from monitor.watch.hazards import tuning
from monitor.watch.hazards.conditions import Condition
from monitor.watch.hazards.forecast import time_left
from monitor.watch.hazards.history import History
from monitor.watch.hazards.places import Blocks, same_place
from monitor.watch.hazards.speedups import Speedup, along, find_speedups
from monitor.watch.wording import counted, listed, millimetres


class Member(Struct):
    """A point of an alert that has not eased yet."""

    latest: Speedup
    found: float
    """The day of `latest`."""
    before: float
    """Its speed before the first speed-up."""
    peak: float = 0.0
    peak_day: float = 0.0


class Surge(Struct):
    key: str
    since: float
    names: set[str] = set()
    members: dict[int, Member] = {}
    speed: float = 0.0
    forecast: Forecast | None = None
    forecast_given: bool = False


class Acceleration(Struct):
    history: History
    surges: list[Surge] = []
    eased: dict[int, tuple[float, float]] = {}
    """The day on which a point last left an alert, and its speed then."""

    def step(self, time: float, table: PointTable, seen: Mask, blocks: Blocks) -> None:
        """`time` is when the epoch was measured, which may be well after its label."""
        displacement, day = table.displacement, time / DAY
        for response in table.explained.values():
            displacement = displacement - np.where(np.isfinite(response), response, 0.0)
        fresh = self.history.add(day, displacement, table.sigma, seen)
        for speedup in find_speedups(self.history, fresh, self.eased):
            surge = self._surge_of(speedup, table, blocks)
            surge.names.add(table.names[speedup.point])
            member = surge.members.setdefault(speedup.point, Member(speedup, day, speedup.before))
            if speedup.level <= member.latest.level or member.found < day:
                member.latest, member.found = speedup, day
        for surge in self.surges:
            self._let_ease(surge, fresh)
            self._forecast(surge, seen)
        self.surges = [surge for surge in self.surges if surge.members]

    def conditions(self, settings: SiteSettings) -> list[Condition]:
        return [_condition(surge, settings) for surge in self.surges]

    def retire(self, names: Sequence[str], rows: Mask) -> None:
        for surge in self.surges:
            surge.names.difference_update(names)
            surge.members = {row: one for row, one in surge.members.items() if not rows[row]}
        self.surges = [surge for surge in self.surges if surge.members]

    def _surge_of(self, speedup: Speedup, table: PointTable, blocks: Blocks) -> Surge:
        """That of its place, or of points that are speeding up the same way, or a new one."""
        name = table.names[speedup.point]
        for surge in self.surges:
            if name in surge.names:
                return surge
        near = same_place(name, table.names, table.position, blocks)
        for surge in self.surges:
            alike = (
                np.dot(one.latest.direction, speedup.direction) > tuning.SAME_WAY
                for one in surge.members.values()
                if one.found >= speedup.since
            )
            if not surge.names.isdisjoint(near) or any(alike):
                return surge
        self.surges.append(
            Surge(f"acceleration {rfc3339(round(self.history.day * DAY))} {name}", speedup.since)
        )
        return self.surges[-1]

    def _let_ease(self, surge: Surge, fresh: list[Mask]) -> None:
        """Only readings end an alert. Speeds are taken over whole days, for the daily cycle."""
        history, daily = self.history, self.history.level_of(0.5)
        for row, member in list(surge.members.items()) if len(fresh) > daily else ():
            level = max(member.latest.level, daily)
            if level >= len(fresh) or not fresh[level][row]:
                continue
            span, *travel = history.samples[level, -1, row] - history.samples[level, -3, row]
            speed = float(np.dot(travel, member.latest.direction) / span)
            if speed > (1 + tuning.NEW_PEAK) * member.peak:
                member.peak, member.peak_day = speed, history.day
            slow = speed < member.before + tuning.EASED * (member.peak - member.before)
            patience = tuning.DAYS_EASED if slow else max(tuning.DAYS_STEADY, span)
            if history.day - max(member.peak_day, member.found) >= patience:
                self.eased[row] = history.day, max(speed, 0.0)
                del surge.members[row]

    def _forecast(self, surge: Surge, seen: Mask) -> None:
        now = self.history.day * DAY
        if members := [one.latest for row, one in surge.members.items() if seen[row]]:
            days, travel, noise = self._common_travel(members)
            far = (travel[-1] - travel[:-2] > tuning.SPEED_OVER_SIGMAS * noise).nonzero()[0]
            start = far[-1] if len(far) else 0
            surge.speed = float(travel[-1] - travel[start]) / max(
                float(days[-1] - days[start]), 1e-9
            )
            if left := time_left(
                days, travel, noise, tuning.LONGEST_STALL * (days[-1] - surge.since)
            ):
                best, earliest, latest = (float(round((days[-1] + one) * DAY)) for one in left)
                if best > now:
                    surge.forecast = Forecast(best, max(earliest, (3 * now + best) // 4), latest)
                    surge.forecast_given = True
        # A forecast outlives a reading that does not bear it out, but never its earliest time.
        if surge.forecast and surge.forecast.earliest < now:
            surge.forecast = None

    def _common_travel(self, members: list[Speedup]) -> tuple[Floats, Floats, float]:
        """Days, travel and noise of the fastest point, averaged with those that show most."""
        history, rows = self.history, [one.point for one in members]
        weights, noise = along(np.array([one.direction for one in members]), history.sigma[rows])
        noise = np.maximum(noise, [one.swing / tuning.SWING_IN_SIGMAS for one in members])
        speeds = np.array([one.lately for one in members])
        fastest = speeds.argmax()
        shares = speeds / speeds[fastest]
        information = (shares / noise) ** 2 * (shares > 0.5)
        days, travel = history.travel(rows[fastest], weights[fastest], noise[fastest])
        total = information[fastest]
        for one in np.argsort(-information)[: tuning.MOST_AVERAGED]:
            if one != fastest and information[one]:
                own_days, own = history.travel(rows[one], weights[one], noise[one])
                if own_days[-1] >= days[-1]:
                    total += information[one]
                    own = np.interp(days, own_days, own) / shares[one]
                    travel += (own - travel) * information[one] / total
        return days, travel, float(total**-0.5)


def _condition(surge: Surge, settings: SiteSettings) -> Condition:
    points, speed = tuple(sorted(surge.names)), f"{millimetres(surge.speed)} a day"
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
    elif surge.forecast_given:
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
        size=surge.speed,
        forecast=forecast,
        urgent=True,
    )
