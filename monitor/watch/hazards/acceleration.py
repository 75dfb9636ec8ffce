"""Ground that keeps speeding up, followed until it no longer does.

A window is cut in three, and a group accelerates if it goes in the first part, faster in the
second and faster again in the third. A step, or the onset of constant creep, shows one change only.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Indices, Mask, unit
from monitor.values.alerts import Forecast
from monitor.values.times import DAY, readable_time, rfc3339
from monitor.watch.hazards.conditions import Condition
from monitor.watch.hazards.forecast import time_of_failure
from monitor.watch.kinematics import Kinematics, Paces, Velocities, Window
from monitor.watch.series import ROWS
from monitor.watch.wording import counted, listed, millimetres

_SAME_WAY = 0.7
_CALM_EPOCHS = 24
_MOST_FITTED = 12
_GROWN = 1.25


class Surge(Struct):
    key: str
    members: Indices
    direction: Floats
    window: int
    """The longest in which it was seen to accelerate."""
    since: float
    """The day from which it is known to have moved."""
    speed: float
    calm: int = 0
    told_speed: float = 0.0
    condition: Condition | None = None


@dataclass(frozen=True)
class Scene:
    """One epoch, as the search for acceleration needs it."""

    site: str
    time: float
    cadence: float
    names: Sequence[str]
    seen: Mask
    kinematics: Kinematics
    velocities: Velocities
    fresh_scales: int
    blocks: Sequence[Indices]


class Surges(Struct):
    open: list[Surge] = []

    def conditions(self) -> list[Condition]:
        return [surge.condition for surge in self.open if surge.condition]

    def follow(self, scene: Scene) -> None:
        for surge in self.open:
            if scene.seen[surge.members].mean() >= 0.5:  # unseen is never calm
                surge.calm = surge.calm + 1 if _has_eased(surge, scene.kinematics) else 0
        for found in _search(scene, [surge.members for surge in self.open]):
            self._add(found, scene)
        self.open = [surge for surge in self.open if surge.calm < _CALM_EPOCHS]
        for surge in self.open:
            _retell(surge, scene)

    def release(self, points: Mask, site: str, names: Sequence[str]) -> None:
        for surge in self.open:
            surge.members = surge.members[~points[surge.members]]
            if surge.condition and len(surge.members):
                surge.condition = _condition(site, surge, names, surge.condition.forecast)
        self.open = [surge for surge in self.open if len(surge.members)]

    def _add(self, found: Surge, scene: Scene) -> None:
        """What shares a point or a block with a surge, or begins with it, is the same event."""
        related = [block for block in scene.blocks if np.isin(found.members, block).any()]
        kin = np.concatenate([found.members, *related])
        for surge in self.open:
            together = surge.key == found.key and surge.direction @ found.direction > _SAME_WAY
            if together or np.isin(surge.members, kin).any():
                surge.members = np.union1d(surge.members, found.members)
                surge.window, surge.calm = max(surge.window, found.window), 0
                surge.since = min(surge.since, found.since)
                return
        if any(surge.key == found.key for surge in self.open):
            found.key += f" {len(self.open)}"
        self.open.append(found)


def _search(scene: Scene, known: list[Indices]) -> Iterator[Surge]:
    """Tests blocks, the points that go one way together, and each moving point alone."""
    kinematics, vectors = scene.kinematics, scene.velocities.vector
    movers = np.flatnonzero(scene.velocities.moving)
    groups = [*known, *scene.blocks, *_going_together(movers, unit(vectors))]
    trials = [group[None] for group in {g.tobytes(): g for g in groups if len(g)}.values()]
    trials += [movers[:, None]] if len(movers) else []
    for number, window in enumerate(kinematics.windows[: 2 * scene.fresh_scales]):
        for members in trials:
            overall = kinematics.lines(window).velocity[0]
            directions = unit(np.nansum(overall[members], axis=1))
            paces = kinematics.paces(window, 3, members, directions)
            for index in np.flatnonzero(_speeds_up(paces)):
                direction, speed = directions[index], float(paces.speed[2, index])
                first, second, _ = paces.time[:, index]
                going = _going(kinematics, window, members[index], direction, speed)
                if (
                    len(going)
                    and not _has_slowed(kinematics, going, direction, speed)
                    and _breaks_new_ground(kinematics, going, direction, first)
                ):
                    key = f"acceleration {rfc3339(scene.time)}"
                    yield Surge(key, going, direction, number, float(first + second) / 2, speed)


def _going_together(points: Indices, directions: Floats) -> Iterator[Indices]:
    while len(points) > 1:
        along = directions[points] @ directions[points[0]] > _SAME_WAY
        if along.sum() > 1:
            yield points[along]
        points = points[1:][~along[1:]]


def _speeds_up(paces: Paces) -> Mask:
    (first, second, third), (one, two, three) = paces.speed, paces.variance
    passed: Mask = (
        (first > 3 * np.sqrt(one))
        & (second - first > np.maximum(1.5 * np.sqrt(one + two), 0.1 * first))
        & (third - second > np.maximum(4 * np.sqrt(two + three), 0.2 * second))
    )
    return passed


def _going(
    kinematics: Kinematics, window: Window, members: Indices, direction: Floats, speed: float
) -> Indices:
    """Leaves out the members that only lie in the block."""
    own = kinematics.paces(window, 3, members[:, None], np.tile(direction, (len(members), 1)))
    return np.compress(own.speed[2] > speed / 3, members)


def _has_slowed(kinematics: Kinematics, members: Indices, direction: Floats, speed: float) -> bool:
    lately = kinematics.paces(Window(0, ROWS), 1, members[None], direction[None])
    return bool(lately.speed[0, 0] + 3 * np.sqrt(lately.variance[0, 0]) < speed / 2)


def _has_eased(surge: Surge, kinematics: Kinematics) -> bool:
    window = kinematics.windows[surge.window]
    paces = kinematics.paces(window, 3, surge.members[None], surge.direction[None])
    (_, second, third), (_, two, three) = paces.speed[:, 0], paces.variance[:, 0]
    level = bool(third - second < max(np.sqrt(two + three), 0.05 * second))
    return level or _has_slowed(kinematics, surge.members, surge.direction, third)


def _breaks_new_ground(
    kinematics: Kinematics, members: Indices, direction: Floats, since: float
) -> bool:
    """A daily or yearly cycle speeds up too, but only towards where it has been before."""
    count, time, travel = _travel(kinematics, members, direction)
    furthest = np.where(count > 0, travel, -np.inf)
    before = np.where(time < since, furthest, -np.inf).max(axis=0)
    return bool((np.where(time >= since, furthest, -np.inf).max(axis=0) > before).mean() > 0.5)


def _travel(
    kinematics: Kinematics, members: Indices, direction: Floats
) -> tuple[Floats, Floats, Floats]:
    """Count, time and displacement along the direction, as (rows, members)."""
    count, time, value = kinematics.series.history(members)
    needed = direction != 0
    return (
        count[:, :, needed].min(axis=2),
        time[:, :, np.abs(direction).argmax()],
        value @ direction,
    )


def _retell(surge: Surge, scene: Scene) -> None:
    kinematics, told = scene.kinematics, surge.condition
    motion = kinematics.motion((), surge.members)
    if motion and abs(motion.velocity) > 4 * motion.velocity_sigma:
        surge.speed = abs(motion.velocity)
    forecast = told.forecast if told else None
    latest = None if surge.calm else _forecast(surge, kinematics)
    if latest and (not forecast or abs(latest.time - forecast.time) > scene.cadence):
        forecast = latest
    if (
        told is None
        or forecast != told.forecast
        or len(told.points) != len(surge.members)
        or surge.speed > _GROWN * surge.told_speed
    ):
        surge.told_speed = surge.speed
        surge.condition = _condition(scene.site, surge, scene.names, latest or forecast)


def _forecast(surge: Surge, kinematics: Kinematics) -> Forecast | None:
    variances = np.nan_to_num(kinematics.series.scales[0].variance.reshape(-1, 3)[surge.members])
    variance = variances @ surge.direction**2
    best = np.argsort(variance, kind="stable")[:_MOST_FITTED]
    count, time, travel = _travel(kinematics, surge.members[best], surge.direction)
    days = time_of_failure(count, time, travel, np.maximum(variance[best], 1e-12), surge.since)
    return Forecast(*(float(round(day * DAY)) for day in days)) if days else None


def _condition(
    site: str, surge: Surge, names: Sequence[str], forecast: Forecast | None
) -> Condition:
    points = tuple(sorted(names[row] for row in surge.members))
    headline = f"{counted(points)} speeding up, at {millimetres(surge.told_speed)} a day"
    outlook = "The data set no time of failure yet."
    if forecast:
        times = forecast.time, forecast.earliest, forecast.latest
        best, earliest, latest = (readable_time(time // 60 * 60) for time in times)
        headline += f"; failure forecast for {best}"
        outlook = (
            f"If inverse velocity keeps falling as it has, failure comes at about {best}, between "
            f"{earliest} and {latest}. It can come sooner."
        )
    return Condition(
        key=surge.key,
        kind="acceleration",
        level="critical",
        points=points,
        headline=headline,
        text=f"Acceleration at {site}: {listed(points)} keep{'s' * (len(points) == 1)} speeding "
        f"up, lately at {millimetres(surge.told_speed)} a day. {outlook}",
        forecast=forecast,
        urgent=True,
    )
