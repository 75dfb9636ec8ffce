"""`[[sites.limits]]`, `[sites.zero]` and `[sites.alarms]`: when to alert, and whom to tell."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from itertools import permutations
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from monitor.config.base import Duration, Positive, Section
from monitor.values.times import HOUR, MINUTE

PointQuantity = Literal["displacement", "settlement", "velocity"]
PairQuantity = Literal["convergence", "differential_settlement", "tilt"]
Quantity = Literal[PointQuantity, PairQuantity]
Groups = Mapping[str, Sequence[str]]


class LimitSettings(Section):
    """One trigger level, for points or for a sensor. Any one of its quantities reaches it."""

    level: Annotated[str, Field(min_length=1)]
    """Its name, such as `amber`. List the mildest first."""
    displacement: Positive | None = None
    """Metres from the zero reading, in any direction."""
    settlement: Positive | None = None
    """Metres below the zero reading."""
    velocity: Positive | None = None
    """Metres a day, in any direction."""
    convergence: Positive | None = None
    """Metres by which a pair closes or opens."""
    differential_settlement: Positive | None = None
    """Metres by which one of a pair settles more."""
    tilt: Positive | None = None
    """Of a pair, as a ratio: 0.002 is 1 in 500."""
    group: str | None = None
    """The group that it holds for, if not all points."""
    points: tuple[str, ...] = ()
    """The points that it holds for, if not all."""
    between: tuple[tuple[str, str], ...] = ()
    """The pairs of points that it holds for."""
    sensor: str | None = None
    """The sensor that it holds for, instead of points."""
    above: float | None = None
    """A reading above this reaches it, in the sensor's unit."""
    below: float | None = None
    """A reading below this reaches it."""
    summed_over: Annotated[Duration, Field(gt=0)] | None = None
    """Adds up the readings of this time; for rain, `24h` unless given."""
    recipients: tuple[str, ...] = ()
    """Names of further `[[notify]]` targets that hear of it."""
    instruction: str = ""
    """What people must do. The alert quotes it."""

    @property
    def thresholds(self) -> dict[Quantity, float]:
        return {name: value for name in get_args(Quantity) if (value := getattr(self, name))}

    def scope(self, groups: Groups) -> frozenset[str] | None:
        """The points that it concerns; None for all."""
        named = {*self.points, *groups.get(self.group or "", ())}
        if not self.points and self.group is None and self._is_on(PointQuantity):
            return None
        return frozenset(named.union(*self.between))

    def _is_on(self, quantities: object) -> bool:
        return not self.thresholds.keys().isdisjoint(get_args(quantities))

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        bounded = self.above is not None or self.below is not None
        if self.sensor is not None or bounded or self.summed_over:
            return self._is_sound_for_a_sensor(bounded)
        if not self.thresholds:
            raise ValueError(f"it limits nothing: give one of {', '.join(get_args(Quantity))}")
        if self._is_on(PairQuantity) != bool(self.between):
            raise ValueError(
                "convergence, differential_settlement and tilt hold between points: give one of "
                'them together with pairs, such as between = [["L1", "R1"]]'
            )
        if (self.points or self.group is not None) and not self._is_on(PointQuantity):
            raise ValueError("a limit between points takes its points from `between` alone")
        if same := [first for first, second in self.between if first == second]:
            raise ValueError(f"`between` pairs {same[0]!r} with itself: name two points")
        return self

    def _is_sound_for_a_sensor(self, bounded: bool) -> Self:
        if self.sensor is None or not bounded:
            raise ValueError("a level on a sensor needs `sensor`, and `above` or `below`")
        if self.thresholds or self.points or self.between or self.group is not None:
            raise ValueError("a limit holds for a sensor or for points: write one for each")
        if self.above is not None and self.below is not None and self.above <= self.below:
            raise ValueError("every reading would reach it: `above` must be more than `below`")
        return self


class ZeroReading(Section):
    """What another system knew of a point, for its limits to count on from."""

    x: float | None = None
    """Its east coordinate at the zero reading."""
    y: float | None = None
    """Its north coordinate then."""
    z: float | None = None
    """Its height then."""
    dx: float = 0.0
    """Metres that it had already moved east."""
    dy: float = 0.0
    """Metres that it had already moved north."""
    dz: float = 0.0
    """Metres that it had already risen."""

    @model_validator(mode="after")
    def _plan_is_whole(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("x and y belong together: give both")
        return self


class AlarmSettings(Section):
    """How often people are told, and when missing data become an alert."""

    repeat: Duration = HOUR
    """How often an alert is sent again until it is acknowledged; 0 for never."""
    throttle: Duration = 15 * MINUTE
    """The least time between messages that name no new point and no higher level."""
    escalate_after: Duration = 30 * MINUTE
    """How long an alert may go unacknowledged."""
    escalate_to: tuple[str, ...] = ()
    """The `[[notify]]` targets that hear of an alert which nobody has acknowledged by then."""
    silent_after: Annotated[Duration, Field(gt=0)] | None = None
    """How long a site or a source may send nothing. By default, three epochs."""
    lost_after: Annotated[Duration, Field(gt=0)] | None = None
    """How long a point may go unseen. By default eight epochs, or a day if many are unseen."""


def level_names(limits: Sequence[LimitSettings]) -> list[str]:
    """Mildest first, which is the order of their first mention."""
    return list(dict.fromkeys(limit.level for limit in limits))


def top_levels(limits: Sequence[LimitSettings], groups: Groups) -> set[str]:
    """The levels above which none of their points has another."""
    rank = level_names(limits).index
    outranked = set()
    for milder, graver in permutations(limits, 2):
        one, other = milder.scope(groups), graver.scope(groups)
        shared = milder.sensor == graver.sensor and (not one or not other or one & other)
        if rank(milder.level) < rank(graver.level) and shared:
            outranked.add(milder.level)
    return {limit.level for limit in limits} - outranked


def check_limits(limits: Sequence[LimitSettings], groups: Groups, sensors: Collection[str]) -> None:
    """Raises `ValueError` for what only shows when a site's limits are seen together."""
    for limit in limits:
        for noun, name, known in ("group", limit.group, groups), ("sensor", limit.sensor, sensors):
            if name is not None and name not in known:
                near = difflib.get_close_matches(name, known, n=1, cutoff=0)
                remedy = f"did you mean {near[0]!r}?" if near else f"list it under [sites.{noun}s]"
                raise ValueError(f"level {limit.level!r} names no known {noun} {name!r}: {remedy}")
    rank = level_names(limits).index
    for milder, graver in permutations(limits, 2):
        alike = (milder.scope(groups), milder.between) == (graver.scope(groups), graver.between)
        alike &= (milder.sensor, milder.summed_over) == (graver.sensor, graver.summed_over)
        for quantity, threshold in _bounds(milder).items():
            lower = _bounds(graver).get(quantity, threshold) < threshold
            if alike and lower and rank(milder.level) < rank(graver.level):
                raise ValueError(
                    f"level {graver.level!r} is first named after {milder.level!r}, but its "
                    f"{quantity} is reached sooner: list the levels mildest first"
                )


def _bounds(limit: LimitSettings) -> dict[str, float]:
    """Signed so that a smaller one is reached sooner."""
    signed = {"`above`": limit.above, "`below`": None if limit.below is None else -limit.below}
    return {name: at for name, at in (*limit.thresholds.items(), *signed.items()) if at is not None}
