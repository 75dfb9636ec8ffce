"""`[[sites.limits]]`, `[sites.zero]` and `[sites.alarms]`: when to alert, and whom to tell."""

import difflib
from collections.abc import Mapping, Sequence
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
    """One trigger level for some points. Any one of its quantities reaches it."""

    level: Annotated[str, Field(min_length=1)]
    displacement: Positive | None = None
    settlement: Positive | None = None
    velocity: Positive | None = None
    """Metres a day."""
    convergence: Positive | None = None
    differential_settlement: Positive | None = None
    tilt: Positive | None = None
    """A ratio: 0.002 is 1 in 500."""
    group: str | None = None
    points: tuple[str, ...] = ()
    between: tuple[tuple[str, str], ...] = ()
    recipients: tuple[str, ...] = ()
    """Names of `[[notify]]` targets."""
    instruction: str = ""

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


class ZeroReading(Section):
    """What another system knew of a point, for its limits to count on from."""

    x: float | None = None
    y: float | None = None
    z: float | None = None
    """Its coordinates at the zero reading, in the site's frame."""
    dx: float = 0.0
    dy: float = 0.0
    dz: float = 0.0
    """How far it had moved before those coordinates, or before the first epochs here."""

    @model_validator(mode="after")
    def _plan_is_whole(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("x and y belong together: give both")
        return self


class AlarmSettings(Section):
    repeat: Duration = HOUR
    """How often an alert is sent again until it is acknowledged; 0 for never."""
    throttle: Duration = 15 * MINUTE
    """The least time between messages that name no new point and no higher level."""
    escalate_after: Duration = 30 * MINUTE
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
        if rank(milder.level) < rank(graver.level) and (not one or not other or one & other):
            outranked.add(milder.level)
    return {limit.level for limit in limits} - outranked


def check_limits(limits: Sequence[LimitSettings], groups: Groups) -> None:
    """Raises `ValueError` for what only shows when a site's limits are seen together."""
    for limit in limits:
        if limit.group is not None and limit.group not in groups:
            nearest = difflib.get_close_matches(limit.group, groups, n=1, cutoff=0)
            remedy = f"did you mean {nearest[0]!r}?" if nearest else "list it under [sites.groups]"
            raise ValueError(
                f"level {limit.level!r} names no known group {limit.group!r}: {remedy}"
            )
    rank = level_names(limits).index
    for milder, graver in permutations(limits, 2):
        alike = (milder.scope(groups), milder.between) == (graver.scope(groups), graver.between)
        for quantity, threshold in milder.thresholds.items():
            lower = graver.thresholds.get(quantity, threshold) < threshold
            if alike and lower and rank(milder.level) < rank(graver.level):
                raise ValueError(
                    f"level {graver.level!r} is first named after {milder.level!r}, but its "
                    f"{quantity} is smaller: list the levels mildest first"
                )
