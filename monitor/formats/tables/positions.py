"""Which columns give a point's position. Headings propose, and the values may overrule them."""

import math
import re

import numpy as np

from monitor.errors import InputError
from monitor.formats.common.units import LENGTHS
from monitor.formats.tables.headings import AXES, DISPLACEMENTS
from monitor.formats.tables.plan import Plan
from monitor.formats.tables.suspects import (
    DECIMALS_OF_METRES,
    SAME_COORDINATE,
    TALLEST_POLE,
    is_coordinate,
    refuse_what_is_left_out,
)

_HIGHEST_GROUND = 10_000.0


def choose_position(plan: Plan) -> None:
    """Takes the coordinates, and those displacements that must be added to them."""
    _choose_horizontal(plan)
    _choose_height(plan)
    for axis in AXES:
        _prefer_current(plan, axis)
    for axis in AXES if not plan.has("x", "z", "longitude") else ():
        plan.take(
            axis,
            plan.holding("number", plan.headed(f"base_{axis}")) if plan.headed(f"d{axis}") else [],
        )
    _choose_displacements(plan)
    if not plan.has("z", "dz"):
        plan.take("z", [at for at in plan.headed("value") if _are_levels(plan, at)])
    pairs = [("x", "y"), ("longitude", "latitude")]
    for pair in pairs if plan.has("x", "longitude") else [*pairs, ("dx", "dy")]:
        if plan.has(*pair) and (absent := [name for name in pair if not plan.has(name)]):
            raise plan.absent(absent[0])
    refuse_what_is_left_out(plan)


def is_geocentric(plan: Plan) -> bool:
    """Whether the headings say so, or X, Y and Z beside a latitude reach the Earth's surface."""
    if any(plan.heading(axis).says("geocentric") for axis in AXES if plan.has(axis)):
        return True
    if not plan.headed("latitude") or not all(map(plan.has, AXES)):
        return False
    *plan_axes, z = (plan.sample.largest(plan.columns[axis]) for axis in AXES)
    return z > _HIGHEST_GROUND and 6.35e6 < math.hypot(*plan_axes, z) < 6.39e6


def choose_precision(plan: Plan) -> None:
    axes = ["x", "y"] * plan.has("x", "dx", "longitude") + ["z"] * plan.has("z", "dz")
    found = {f"s{axis}": plan.numeric(f"s{axis}") for axis in axes}
    for name, candidates in found.items():
        # An "accuracy" is a standard deviation only where every axis has one of a likely size.
        is_plain = bool(candidates) and _is_deviation(plan, candidates[0])
        if is_plain or (
            all(found.values()) and all(_is_likely(plan, f[0]) for f in found.values())
        ):
            plan.take(name, candidates)
        else:
            plan.take(name, [])
    for name in ("cxy", "cxz", "cyz"):
        if plan.has(f"s{name[1]}") or name in plan.layout.given:
            plan.take(name, plan.numeric(name))


def _is_deviation(plan: Plan, at: int) -> bool:
    heading = plan.layout.headings[at]
    plain = any(word.meaning == "sigma" and not word.rank for word in heading.words)
    return plain and not heading.is_vague and not heading.says("change")


def _is_likely(plan: Plan, at: int) -> bool:
    has_unit = plan.layout.headings[at].unit or "precision" in plan.layout.title.units()
    return (
        bool(has_unit)
        or plan.sample.decimals(at) >= DECIMALS_OF_METRES
        or (0 < plan.sample.largest(at) < 0.1)
    )


def _choose_horizontal(plan: Plan) -> None:
    def merit(*names: str) -> tuple[bool, ...]:
        found = [plan.numeric(name) for name in names]
        return (
            any(name in plan.layout.given for name in names),
            all(found) and all(plan.sample.kind(each[0]) == "number" for each in found),
            all(found) and not any(plan.is_vague(each[0]) for each in found),
            all(found),
            any(found),
        )

    names = max(("x", "y"), ("longitude", "latitude"), key=lambda pair: merit(*pair))
    is_pair = merit(*names)[3]
    for name in names:
        plan.take(name, [at for at in _positions(plan, name) if is_pair or not plan.is_vague(at)])
    if plan.has("x") and plan.has("y") and not plan.context.settings.axes:
        is_bare = plan.heading("x").says("x") and not plan.heading("x").says("east")
        if is_bare and plan.columns["y"] == plan.columns["x"] - 1:
            plan.doubts.append(
                "the axes are ambiguous: y comes before x, as in grids where x points north; x was "
                "read as east, and --axes north-east or east-north settles it"
            )


def _positions(plan: Plan, name: str) -> list[int]:
    """The columns headed as a coordinate, but not "X (mm)" that counts from zero beside one."""
    found = plan.numeric(name)
    if len(found) < 2 or name not in AXES:
        return found
    absolute = [at for at in found if not plan.sample.starts_at_zero(at)]
    return absolute or found


def _choose_height(plan: Plan) -> None:
    found = [at for at in _positions(plan, "z") if _is_third_axis(plan, at)]
    if plan.has("longitude"):
        found.sort(key=lambda at: not plan.layout.headings[at].says("ellipsoidal"))
    if not found and not plan.headed("dz"):
        found = [at for at in plan.numeric("target_height") if _is_height_of_target(plan, at)]
    elevations = [at for at in found if not _is_pole(plan, at, found)]
    if not plan.take("z", elevations or found) or not plan.is_open("z"):
        return
    if not elevations and len(plan.heading("z").words[0].text) > 1 and not plan.headed("dz"):
        raise InputError(
            f"{plan.label(plan.columns['z'])} holds a few metres at most and never changes, as a "
            "target's height above its mark does: name the column of elevations with --columns "
            "z=HEADING, or read in 2D with --columns z=-"
        )


def _is_third_axis(plan: Plan, at: int) -> bool:
    """An unknown word may make a height that of anything, unless the easting has that word too."""
    horizontal = [plan.heading(name) for name in ("x", "longitude") if plan.has(name)]
    unknown = plan.layout.headings[at].unknown_words
    return not horizontal or unknown <= horizontal[0].unknown_words or is_coordinate(plan, at)


def _is_height_of_target(plan: Plan, at: int) -> bool:
    """Whether "Target Height" is the target's elevation, and not its height above the mark."""
    sample = plan.sample
    if sample.largest(at) > _tallest_pole(plan) or not plan.has("x", "longitude"):
        return True
    if len(sample.pairs):
        return sample.changes(at) and not _is_pole(plan, at, [])
    is_alike = plan.has("x") and plan.heading("x").says("target")
    return is_alike or len(set(np.round(sample.known(at) * 1000) % 10)) > 1


def _tallest_pole(plan: Plan) -> float:
    """In the table's unit, as far as that is known before its columns are."""
    units = {h.unit for h in plan.layout.headings} | {plan.context.settings.unit}
    is_in_feet = {"ft", "us-ft"} & {*units, *plan.layout.title.units().values()}
    return TALLEST_POLE / LENGTHS["ft" if is_in_feet else "m"]


def _is_pole(plan: Plan, at: int, rivals: list[int]) -> bool:
    """Whether a column is small and keeps its value while the points' positions change."""
    sample, headings = plan.sample, plan.layout.headings
    moving = [plan.columns[name] for name in ("x", "longitude") if plan.has(name)]
    if not (moving and headings[at].is_height and 0 < sample.largest(at) <= _tallest_pole(plan)):
        return False
    equals = [other for other in rivals if headings[other].rank == headings[at].rank]
    return sample.stands_while(at, moving[0]) or any(
        sample.largest(other) > _tallest_pole(plan) for other in equals if not len(sample.pairs)
    )


def _prefer_current(plan: Plan, axis: str) -> None:
    """Of two columns for one coordinate, the one that changes is the measurement."""
    if not plan.has(axis) or not plan.is_open(axis):
        return
    sample, at = plan.sample, plan.columns[axis]
    if not (rivals := plan.holding("number", plan.headed(axis, "value", None))):
        return
    twins = [other for other in rivals if sample.gap(at, other) < SAME_COORDINATE]
    named = plan.only(
        plan.headed(axis), unless=lambda h: h.is_vague or h.unit != plan.heading(axis).unit
    )
    current = [o for o in rivals if o in twins + named and plan.layout.headings[o].says("current")]
    moving = [other for other in twins if sample.stands_while(at, other)]
    current = [other for other in current if sample.changes(other) or not sample.changes(at)]
    if better := [other for other in moving if other in current] or moving or current:
        del plan.columns[axis]
        plan.take(axis, better)


def _choose_displacements(plan: Plan) -> None:
    geodetic = plan.has("longitude")
    found = {name: _displacement_columns(plan, name) for name in DISPLACEMENTS}
    if geodetic and not plan.has("z") and any(found.values()):
        plan.columns = {k: at for k, at in plan.columns.items() if not k.endswith("itude")}
    for group in (("dx", "dy"), ("dz",)):
        axes = [
            {"dx": "longitude", "dy": "latitude"}.get(n, "z") if geodetic else n[1] for n in group
        ]
        pairs = [
            (plan.columns[axis], plan.layout.given.get(name, next(iter(found[name]), -1)))
            for axis, name in zip(axes, group, strict=True)
            if plan.has(axis) and (found[name] or name in plan.layout.given)
        ]
        if not pairs or _are_reference(plan, pairs):
            for name in group:
                if plan.take(name, found[name]) and plan.is_open(name):
                    _refuse_increments(plan, name)


def _displacement_columns(plan: Plan, name: str) -> list[int]:
    if not plan.is_open(name):
        return []
    sample, title, axis = plan.sample, plan.layout.title, name[1]
    if found := [at for at in plan.numeric(name) if re.search(r"\d", "".join(sample.columns[at]))]:
        return found
    is_level = name == "dz" and (plan.has("z") or title.says("settlement", "heave", "z"))
    if (is_level and not plan.has("x")) or (name == "dz" and title.says("settlement", "heave")):
        found = plan.holding("number", plan.headed("change"))
        if title.speaks_of_displacement:
            found += plan.holding("number", plan.headed("value"))
    if plan.has(axis):  # as "Vertical (mm)" beside "Elevation"
        others = plan.holding("number", plan.headed(axis))
        found += [
            at
            for at in others
            if sample.stands_while(plan.columns[axis], at) and sample.starts_at_zero(at)
        ]
    return found or ([] if plan.has(axis) or sample.size else plan.numeric(name))


def _are_reference(plan: Plan, pairs: list[tuple[int, int]]) -> bool:
    """Whether coordinates stay as they were, so that the displacements must be added to them."""
    sample = plan.sample
    if stated := plan.context.settings.coordinates:
        return stated == "reference"
    coordinate, displacement = pairs[0]
    heading = plan.layout.headings[coordinate]
    if heading.says("reference", "current"):
        return heading.says("reference")
    if sample.kind(displacement) != "number":  # its rows will show what is wrong with it
        return not sample.changes(coordinate)
    if telling := [pair for pair in pairs if sample.changes(pair[1])]:
        return all(sample.stands_while(*pair) for pair in telling) and not _is_rounding(
            plan, telling
        )
    if plan.context.is_message and not plan.has("longitude"):
        _refuse_frozen_stream(plan, coordinate, displacement)
    if not any(sample.changes(at) for at, _ in pairs) and any(sample.largest(d) for _, d in pairs):
        plan.doubts.append(
            f"{plan.label(coordinate)} was taken to include {plan.label(displacement)} already, "
            "which one epoch cannot show: --coordinates current or reference settles it"
        )
    return False


def _refuse_frozen_stream(plan: Plan, coordinate: int, displacement: int) -> None:
    """Earlier messages show what one epoch cannot."""
    sample, heading = plan.sample, plan.layout.headings[displacement]
    metres = LENGTHS.get(heading.unit or "", 1.0 if sample.decimals(displacement) > 2 else 0.001)
    digit = 10.0 ** -sample.decimals(coordinate)
    seen = plan.context.memory.setdefault(f"before {heading.field}", {})
    rows = zip(sample.points, sample.numbers(coordinate), sample.numbers(displacement), strict=True)
    for point, place, shift in rows:
        before = seen.get(point)
        if not before or before[0] != place:
            if math.isfinite(place + shift) and (before or len(seen) < 20_000):
                seen[point] = [float(place), float(shift)]
        elif abs(shift - before[1]) * metres > 3 * digit:
            raise InputError(
                f"{plan.label(coordinate)} stays as it was while {plan.label(displacement)} "
                'changes: set coordinates = "reference" to add them, or else "current"'
            )


def _is_rounding(plan: Plan, pairs: list[tuple[int, int]]) -> bool:
    """Whether the displacements change by less than the coordinates' last digit can show."""
    sample = plan.sample
    if plan.has("longitude"):
        return False
    for at, other in pairs:
        size = {"mm": 0.001, "cm": 0.01}.get(plan.layout.headings[other].unit or "", 1.0)
        is_start = sample.starts_at_zero(other)
        if is_start or np.nanmax(np.abs(sample.steps(other))) * size >= 10.0 ** -sample.decimals(
            at
        ):
            return False
    return True


def _refuse_increments(plan: Plan, name: str) -> None:
    heading = plan.heading(name)
    has_previous = not plan.has(name[1]) and any(
        other.says("previous") and other.says("z", "east", "x") and not other.says("change")
        for other in plan.layout.headings
    )
    if heading.says("previous") or (has_previous and not heading.says("total")):
        raise InputError(
            f"{plan.label(plan.columns[name])} seems to count from the survey before, not from the "
            f"first: name a column of total displacements with --columns {name}=HEADING"
        )


def _are_levels(plan: Plan, at: int) -> bool:
    """Whether values under no telling heading are heights, as in a levelling sheet."""
    sample = plan.sample
    is_fine = sample.decimals(at) >= DECIMALS_OF_METRES and not sample.starts_at_zero(at)
    is_by_date = plan.layout.wide is not None and plan.layout.wide.key == "time"
    return plan.layout.title.says("z") or (is_by_date and is_fine)
