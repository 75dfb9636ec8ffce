"""Reported changes, followed until their points are back in place or an operator accepts them.

A point's shift counts from the course that it was on before the change. One event is one alert.
"""

import math

import numpy as np
from msgspec import Struct, field, structs
from scipy.spatial import KDTree

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.scan import Block
from monitor.values.results import Movement
from monitor.values.times import rfc3339
from monitor.watch import tuning
from monitor.watch.conditions import Condition
from monitor.watch.deformation.text import Event, deformation
from monitor.watch.detection.changes import Change
from monitor.watch.model.network import Network
from monitor.watch.model.site import Courses, SiteModel

_NEIGHBOURS = 4
_LONGEST_SETTLING = 30.0
"""Days."""
_OVERSHOOT = 1.6
"""A point that stops falls short of its prediction by at most its travel, give or take."""
_IN_PLACE, _RATHER_IN_PLACE, _ON_ITS_OWN = 14.0, 20.0, 30.0
"""In V: a shift that is no shift; by how much that must beat the largest; a point that differs."""
_PART_OF_TRAVEL = 0.25
"""A change below this share of a point's usual travel is the wandering of its speed."""
_OVERLAPPING = 4
"""For so many settling times, a late find that began during an event still belongs to it."""
_MOST_PARTS = 12
_RETOLD = 1.2


class Deformations(Struct):
    """The arrays have a row for each of the site's points. Vectors are east, north and up."""

    events: list[Event] = []
    part: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """Points with one number move together. Zero for those that no event follows."""
    course: Floats = field(default_factory=lambda: np.zeros((4, 0, 3)))
    """The place, its variance, the speed and its variance, as they would be without the change."""
    largest: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    day: Floats = field(default_factory=lambda: np.zeros(0))
    """For which `course` holds."""
    critical: Floats = field(default_factory=lambda: np.zeros(0))
    calm: Floats = field(default_factory=lambda: np.zeros(0))
    """In how many shots in a row it was back in place."""
    changing: Floats = field(default_factory=lambda: np.zeros(0))
    """The day until which its new behaviour is being learnt."""
    parts: int = 0

    def resize(self, count: int) -> None:
        more = (0, count - len(self.part))
        for name in ("part", "day", "critical", "calm", "changing"):
            setattr(self, name, np.pad(getattr(self, name), more))
        self.course = np.pad(self.course, ((0, 0), more, (0, 0)))
        self.largest = np.pad(self.largest, (more, (0, 0)))

    def conditions(self) -> list[Condition]:
        return [event.condition for event in self.events if event.condition]

    def blocks(self) -> list[Indices]:
        rows = np.flatnonzero(self.part)
        rows = rows[np.argsort(self.part[rows], kind="stable")]
        return np.split(rows, np.flatnonzero(np.diff(self.part[rows])) + 1) if len(rows) else []

    def shifts(self, now: Courses) -> tuple[Floats, Floats]:
        """From the old course, and their weights. Both are zero where nothing is followed."""
        place, place_variance, speed, speed_variance = self.course
        days = (now.day - self.day)[:, None]
        shifts = now.place - place - speed * days
        known = np.isfinite(shifts) & (self.part > 0)[:, None]
        variances = now.place_variance + place_variance + speed_variance * days**2
        return np.where(known, shifts, 0.0), np.where(known, 1 / variances, 0.0)

    def is_news(self, change: Change, now: Courses) -> bool:
        """Slowing down is no news, and nor is the return of points that were reported."""
        rows, gone = change.block.members, np.nan_to_num(change.shifts)
        travel = np.nan_to_num(now.speed[rows] - change.speeds) * change.days
        size, reach = np.linalg.norm(gone), np.linalg.norm(travel)
        if np.vdot(gone, travel) < -0.5 * size * reach and size < _OVERSHOOT * reach:
            return False
        if size * change.days < _PART_OF_TRAVEL * reach * max(change.days, 0.5):
            return False
        after = np.where(self.part[rows, None] > 0, self.shifts(now)[0][rows], gone)
        return bool(np.linalg.norm(after) > 0.7 * np.linalg.norm(after - gone))

    def add(
        self, change: Change, now: Courses, time: float, model: SiteModel, settings: SiteSettings
    ) -> None:
        """Follow the change's points, as part of an event that develops or of a new one."""
        rows, block = change.block.members, change.block
        near = _around(rows, model.network.positions)
        settling = min(tuning.SETTLING_EPOCHS * model.spacing, _LONGEST_SETTLING)
        soon = (settings.confirm + 0.5) * model.spacing
        if (event := self._developing(change, now.day, near, soon, settling)) is None:
            key = f"deformation {rfc3339(time)}"
            event = Event(key, change.onset, change.age > 1, now.day, now.day)
            event.is_relative = all(one.model != "none" for one in model.instruments)
            self.events.append(event)
        new = ~np.isin(rows, event.points) | (self.part[rows] == 0)
        self._leave_course(change, new, now, at_rest=settings.expect == "still")
        beside = self.part[np.intersect1d(near, event.points).astype(np.intp)]
        self.parts += 1
        self.part[rows[new]] = beside.max() if beside.any() else self.parts
        self._scale_ratios(block, rows[new], now)
        self.changing[rows] = now.day + settling
        for other in self.events:  # an older event keeps its points, but follows them no further
            if other is not event:
                other.followed = np.setdiff1d(other.followed, rows).astype(int).tolist()
        event.points = np.union1d(event.points, rows).astype(int).tolist()
        event.followed = np.union1d(event.followed, rows).astype(int).tolist()
        event.doubtful = sorted({*event.doubtful, *map(int, block.doubtful)} & {*event.points})
        event.ratio = max(block.ratio, event.ratio * (event.changed == now.day))
        event.changed, event.window = now.day, change.age
        event.speeding |= bool(np.nan_to_num(change.speeds[new]).any())

    def _developing(
        self, change: Change, day: float, near: Indices, soon: float, settling: float
    ) -> Event | None:
        """One that has just begun, goes on next to the change, or was going on when that began."""
        began = day - change.days
        for event in reversed(self.events):
            borders = np.isin(near, event.points).any() and began < event.changed + settling
            overlaps = began < event.changed and day < event.changed + _OVERLAPPING * settling
            if day - event.began < soon or borders or overlaps:
                return event
        return None

    def _leave_course(self, change: Change, new: Mask, now: Courses, at_rest: bool) -> None:
        """Note where the `new` members would be without the change."""
        rows = change.block.members[new]
        shifts, speeds = np.nan_to_num(change.shifts[new]), np.nan_to_num(change.speeds[new])
        doubt = np.nan_to_num(change.speed_variances[new])
        place, speed = now.place[rows] - shifts, now.speed[rows] - speeds
        self.course[:, rows] = place, doubt * change.days**2, speed, doubt
        if at_rest:  # any speed of a point without an event is then noise
            self.course[2:, rows[self.part[rows] == 0]] = 0.0
        self.largest[rows], self.day[rows], self.calm[rows] = shifts, now.day, 0

    def _scale_ratios(self, block: Block, rows: Indices, now: Courses) -> None:
        """The search has allowed for the connection and the site's noise; later ratios do too."""
        away, weights = (one[rows] for one in self.shifts(now))
        statistic = ((weights * away).sum(axis=0) ** 2 / (weights.sum(axis=0) + 1e-9)).sum()
        self.critical[rows] = max(block.statistic, statistic) / block.ratio

    def follow(
        self, now: Courses, seen: Mask, epochs: int, network: Network, settings: SiteSettings
    ) -> list[Movement]:
        """Where each block is now. Points that have been back for long enough are let go."""
        shifts, weights = self.shifts(now)
        if epochs % 16 == 0 or (self.changing > now.day).any():
            self._split(shifts, weights)
        numbers, block_of = np.unique(self.part, return_inverse=True)
        sums = np.zeros((len(numbers), 7))
        np.add.at(sums, block_of, np.column_stack([weights * shifts, weights, self.critical]))
        variances = 1 / np.where(sums[:, 3:6] > 0, sums[:, 3:6], np.inf)
        means, sizes = sums[:, :3] * variances, np.bincount(block_of)
        ratios = (means * sums[:, :3]).sum(axis=1) / (sums[:, 6] / sizes).clip(_IN_PLACE)
        movements, axes, reported = {}, list(network.axes), means[:, network.axes].tolist()
        for rows in self.blocks():
            number = block_of[rows[0]]
            movements[int(rows[0])] = Movement(
                network.named(rows),
                tuple(reported[number]),
                tuple(np.sqrt(variances[number, axes]).tolist()),
                float(ratios[number]),
                confirmed=True,
            )
        told = [self._tell(event, movements, now, seen, network, settings) for event in self.events]
        self.dismiss(
            self._returned(shifts, weights, means[block_of], seen, settings.confirm),
            network,
            followed_only=True,
        )
        return [movement for own in told for movement in own]

    def dismiss(self, points: Mask, network: Network, followed_only: bool = False) -> None:
        """These points are back in place, or an operator has accepted or retired them."""
        if not points.any():
            return
        self.part[points], self.changing[points] = 0, 0.0
        for event in self.events:
            ended = {
                row for row in (event.followed if followed_only else event.points) if points[row]
            }
            event.points = [row for row in event.points if row not in ended]
            event.followed = [row for row in event.followed if row not in ended]
            if event.condition and ended:
                event.condition = structs.replace(
                    event.condition, points=network.named(event.points)
                )
        self.events = [event for event in self.events if event.points]

    def _tell(
        self,
        event: Event,
        movements: dict[int, Movement],
        now: Courses,
        seen: Mask,
        network: Network,
        settings: SiteSettings,
    ) -> list[Movement]:
        own = [movements[row] for row in event.followed if row in movements]
        own.sort(key=lambda movement: -math.hypot(*movement.shift))
        if not own:
            return []
        if event.changed == now.day and max(one.ratio for one in own) < event.ratio:
            # The search's test has seen all epochs since the onset.
            own[0] = structs.replace(own[0], ratio=event.ratio)
        doubtful = network.named(event.doubtful)
        own = [
            structs.replace(
                one, window=event.window, doubtful=tuple(p for p in doubtful if p in one.points)
            )
            for one in own
        ]
        told, size = event.condition, math.hypot(*own[0].shift)
        if told is None or event.changed == now.day or size > _RETOLD * told.size:
            event.condition = deformation(event, own, now, seen, network, settings)
        return own

    def _returned(
        self, shifts: Floats, weights: Floats, common: Floats, seen: Mask, confirm: int
    ) -> Mask:
        """Only shots count towards that, so missing data never clears an alert."""
        for shift in (shifts, common):
            larger = (shift**2).sum(axis=1) > (self.largest**2).sum(axis=1)
            self.largest[larger] = shift[larger]
        away = (weights * shifts**2).sum(axis=1)
        back = (away < _IN_PLACE) & (
            (weights * (shifts - self.largest) ** 2).sum(axis=1) > away + _RATHER_IN_PLACE
        )
        self.calm = np.where(seen, (self.calm + 1) * back, self.calm)
        returned: Mask = (self.part > 0) & (self.calm >= 2 * max(confirm, 2))
        return returned

    def _split(self, shifts: Floats, weights: Floats) -> None:
        """Give a number of their own to the points that have left their block."""
        for rows in self.blocks():
            for _ in range(_MOST_PARTS):
                own, weight = shifts[rows], weights[rows]
                common = (weight * own).sum(axis=0) / weight.sum(axis=0).clip(1e-9)
                if not (apart := _differs(own, weight, common)).any():
                    break
                leader = own[np.where(apart, (own**2).sum(axis=1), -1.0).argmax()]
                nearer = ((own - leader) ** 2).sum(axis=1) < ((own - common) ** 2).sum(axis=1)
                along = nearer & ~_differs(own, weight, leader)
                self.parts += 1
                self.part[rows[along]], rows = self.parts, rows[~along]


def _differs(shifts: Floats, weights: Floats, common: Floats) -> Mask:
    """Both significantly and by a good part of the movement."""
    away = (shifts - common) ** 2
    large: Mask = away.sum(axis=1) > 0.25**2 * (common @ common)
    significant: Mask = (weights * away).sum(axis=1) > _ON_ITS_OWN
    return large & significant


def _around(rows: Indices, positions: Floats) -> Indices:
    known = np.nan_to_num(positions)
    nearest = KDTree(known).query(known[rows], k=min(_NEIGHBOURS + 1, len(known)))[1]
    return np.union1d(rows, nearest)
