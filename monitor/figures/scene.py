"""A site at one epoch: the state of each point, and the blocks that have moved."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.config.site import SiteSettings
from monitor.figures import words
from monitor.figures.axes import declared_axes
from monitor.figures.blocks import joined
from monitor.figures.pictures.site import Pictures
from monitor.figures.plan import STATES, Outline, Plan, PointState
from monitor.geodesy.arrays import unit
from monitor.values.alerts import MOVEMENT, AlertEvent, Forecast
from monitor.values.results import EpochResult, Floats, Movement
from monitor.values.words import count
from monitor.watch.wording import described_shift, millimetres

_MOST_NAMED = 3
_MOST_CAPTIONS = 4
_PLAINLY_GOING = 4.0
"""Standard deviations. A block that slipped and has stopped must not be given a speed."""


class Block(NamedTuple):
    label: str
    points: tuple[str, ...]
    leading: tuple[str, ...]
    """Those that have moved furthest, which are all of them if they move alike."""
    place: str
    shift: Floats
    """East, north and up, of the leading points."""
    is_beyond_creep: bool
    """Whether the shift counts from a course that was itself moving."""
    velocity: float | None
    speeding_up: bool
    forecast: Forecast | None

    @property
    def size(self) -> str:
        return millimetres(float(lengths(self.shift)))

    @property
    def subject(self) -> str:
        who = words.few(self.points)
        if self.place and len(self.points) > _MOST_NAMED:
            who = count(len(self.points), "point")
        elif who[:1].isdigit():  # a name such as 12 would read as a count
            who = f"Point{'s' * (len(self.points) > 1)} {who}"
        return f"{who} {self.place}".rstrip()

    @property
    def movement(self) -> str:
        text = described_shift(np.nan_to_num(self.shift), (0, 1, 2))
        if self.is_beyond_creep:
            text += " beyond the usual creep"
        if len(self.leading) < len(self.points):
            text = f"up to {text} ({words.few(self.leading, _MOST_NAMED)})"
        return text if self.velocity is None else f"{text}, at {words.pace(self.velocity)}"


class PointRow(NamedTuple):
    name: str
    state: PointState
    state_label: str
    displacement: Floats
    length: float
    speed: float
    speed_sigma: float
    ratio: float
    mdd: float


def lengths(vectors: Floats) -> Floats:
    """Over the axes that are known; NaN where none is."""
    length = np.sqrt(np.nansum(vectors**2, axis=-1))
    return np.where(np.isfinite(vectors).any(axis=-1), length, np.nan)


@dataclass(frozen=True)
class Scene:
    settings: SiteSettings
    epoch: EpochResult
    alerts: Sequence[AlertEvent]
    """The latest event of each open alert."""
    current: bool = True
    """An epoch that is out of date cannot vouch that a point is still."""
    retired: Collection[str] = ()

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.epoch.table.names)}

    @cached_property
    def axes(self) -> list[int]:
        """Which of east, north and up the site measures."""
        return np.flatnonzero(np.isfinite(self.epoch.table.position).any(axis=0)).tolist()

    @cached_property
    def blocks(self) -> list[Block]:
        """The confirmed movements: first those that speed up, then the largest."""
        moved = [one for one in self.epoch.moved if one.confirmed]
        moved.sort(key=lambda one: (not self._is_speeding_up(one.points), -math.hypot(*one.shift)))
        alerts = [one.points for one in self.alerts if one.kind == "deformation"]
        # Numbers, since buildings and rows of prisms often have letters for names.
        numbered = enumerate(joined(moved, alerts, self.epoch.table), 1)
        return [self._block(str(number), parts) for number, parts in numbered]

    @cached_property
    def states(self) -> list[PointState]:
        epoch, table = self.epoch, self.epoch.table
        measured = table.seen
        tested = np.isfinite(table.ratio) & self.current
        moving = self._alerted(MOVEMENT) | {name for one in self.blocks for name in one.points}
        lost = self._alerted(["no-data"]) - self._names(measured) - set(self.retired)
        claims: list[tuple[PointState, set[str]]] = [
            ("vanished", moving & lost),
            ("moving", moving),
            ("retired", set(self.retired)),
            ("lost", lost),
            ("suspect", {name for one in epoch.moved for name in one.points}),
            ("suspect", self._alerted(["baseline"])),
            ("missed", self._names(~measured)),
            ("reference", set(self.settings.reference_points)),
            ("still", self._names(tested)),
        ]
        return [
            next((state for state, names in claims if name in names), "untested")
            for name in table.names
        ]

    def forecast(self, points: Iterable[str]) -> Forecast | None:
        """The earliest that concerns any of these points."""
        own = set(points)
        found = [one.forecast for one in self.alerts if one.forecast and own & set(one.points)]
        return min(found, key=lambda forecast: forecast.time, default=None)

    def place(self, points: Sequence[str]) -> str:
        position, groups = self.epoch.table.position, self.settings.groups
        own = position[self._rows_of(points)]
        axes = declared_axes(self.settings, self.epoch.table)
        return words.place(points, own, position, groups, {a.name: a.stretch(own) for a in axes})

    def table(self) -> list[PointRow]:
        """Every point: first those that have moved or are lost, then by displacement."""
        table = self.epoch.table
        vectors = table.displacement, table.velocity, table.velocity_sigma
        numbers = *map(lengths, vectors), table.ratio, table.mdd
        labels = [self._labels[state] for state in self.states]
        columns = (
            table.names,
            self.states,
            labels,
            table.displacement,
            *(c.tolist() for c in numbers),
        )
        rank = {"vanished": 0, "moving": 1, "lost": 2, "suspect": 3}
        return sorted(
            (PointRow(*row) for row in zip(*columns, strict=True)),
            key=lambda row: (rank.get(row.state, 4), -row.length if row.length > 0 else 0.0),
        )

    def plan(
        self, link: Callable[[Block], str] | None = None, pictures: Pictures | None = None
    ) -> Plan:
        table, shift = self.epoch.table, self.epoch.table.displacement.copy()
        for one in self.epoch.moved:
            rows = self._rows_of(one.points)
            shift[rows] = np.where(np.isnan(shift[rows]), self._shift(one), shift[rows])
        outlines = []
        for rank, block in enumerate(self.blocks):
            label = f"Block {block.label}: {block.size}" if rank < _MOST_CAPTIONS else block.label
            outlines.append(
                Outline(label, self._rows_of(block.points), link(block) if link else None)
            )
        sigmas = table.sigma[np.isfinite(table.sigma)]
        noise = 4 * float(np.median(sigmas)) if len(sigmas) else 0.0
        return Plan(
            *(table.names, self.states, table.position, shift, noise, outlines, self._stations()),
            labels=self._labels,
            axes={one.name: one.corners for one in declared_axes(self.settings, table)},
            pictures=pictures,
        )

    @cached_property
    def _labels(self) -> dict[PointState, str]:
        return {**STATES, "still": "As expected"} if self.settings.expect != "still" else STATES

    def _stations(self) -> dict[str, Sequence[float]]:
        """Where the analysis has placed them: a source's own frame need not be the site's."""
        return {one.source: one.station for one in self.epoch.transformations if one.station}

    def _block(self, label: str, parts: Sequence[Movement]) -> Block:
        leading = max(parts, key=lambda one: math.hypot(*one.shift))
        points = tuple(sorted({point for one in parts for point in one.points}))
        shift = self._shift(leading)
        return Block(
            label=label,
            points=points,
            leading=leading.points,
            place=self.place(points),
            shift=shift,
            is_beyond_creep=self.settings.expect != "still",
            velocity=self._speed(leading.points, shift),
            speeding_up=self._is_speeding_up(points),
            forecast=self.forecast(points),
        )

    def _shift(self, moved: Movement) -> Floats:
        shift = np.full(3, np.nan)
        shift[self.axes] = moved.shift
        return shift

    def _speed(self, points: Sequence[str], shift: Floats) -> float | None:
        """Of the block as a whole, or else the median of its points' along its way."""
        for motion in self.epoch.motions:
            if {*motion.points} == {*points}:
                speed, sigma = motion.velocity, motion.velocity_sigma
                break
        else:
            table, rows, way = self.epoch.table, self._rows_of(points), unit(shift)
            speed = float(np.median(np.nan_to_num(table.velocity[rows]) @ way))
            sigma = float(np.median(lengths(table.velocity_sigma[rows] * way)))
        return speed if speed > _PLAINLY_GOING * sigma else None

    def _is_speeding_up(self, points: Iterable[str]) -> bool:
        return not self._alerted(["acceleration"]).isdisjoint(points)

    def _rows_of(self, points: Iterable[str]) -> list[int]:
        return [self.rows[name] for name in points if name in self.rows]

    def _names(self, chosen: Iterable[bool]) -> set[str]:
        return {name for name, yes in zip(self.epoch.table.names, chosen, strict=True) if yes}

    def _alerted(self, kinds: Sequence[str]) -> set[str]:
        return {name for alert in self.alerts if alert.kind in kinds for name in alert.points}
