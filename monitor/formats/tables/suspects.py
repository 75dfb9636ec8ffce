"""Columns that were left out although they could matter. Each stops the reading with a remedy."""

import numpy as np

from monitor.errors import InputError
from monitor.formats.common.units import LENGTHS
from monitor.formats.tables.headings import AXES, COORDINATES, DISPLACEMENTS
from monitor.formats.tables.plan import Plan

SAME_COORDINATE = 0.5
"""Two columns that differ by less hold the same coordinate at two times."""
TALLEST_POLE = 5.0
DECIMALS_OF_METRES = 3


def refuse_what_is_left_out(plan: Plan) -> None:
    unknown = plan.holding("number", plan.headed(None, "value"))
    if not plan.has("x", "longitude") and plan.is_open("z"):
        _refuse_angles(plan)
    if not plan.has(*COORDINATES, *DISPLACEMENTS):
        raise _nothing_measured(plan)
    if plan.is_open("z"):
        _refuse_heights(plan, unknown)
    if not plan.has("x", "dx", "longitude") and plan.is_open("x") and plan.is_open("dx"):
        _refuse_horizontal(plan, unknown)
    if plan.context.settings.coordinates != "current":
        _refuse_frozen_coordinates(plan, unknown)


def _nothing_measured(plan: Plan) -> InputError:
    if other := plan.headed("change", "across", "value", "zenith", "direction"):
        return InputError(
            f"{plan.label(other[0])} does not say what was measured: give --columns z=HEADING for "
            "a height, dz=HEADING for a vertical displacement, or name direction, zenith and "
            "distance for a total station's"
        )
    return plan.absent("x")


def _refuse_horizontal(plan: Plan, unknown: list[int]) -> None:
    named = plan.only(plan.numeric("direction"), unless=lambda h: not h.says("horizontal"))
    across = [at for at in plan.numeric("across") + named if plan.sample.changes(at)]
    alike = [at for at in unknown if is_coordinate(plan, at) or _counts_from_zero(plan, at)]
    if suspects := across or (alike if len(alike) > 1 else []):
        raise InputError(
            f"{plan.label(suspects[0])} could be a horizontal coordinate or displacement: name "
            "both axes with --columns x=HEADING,y=HEADING, or read heights alone with --columns x=-"
        )


def _refuse_heights(plan: Plan, unknown: list[int]) -> None:
    sample = plan.sample
    if not plan.has("z", "dz") and plan.is_open("dz"):
        heights = plan.only(
            plan.headed("other"), unless=lambda h: h.says("sigma") or not h.says("z")
        )
        last = max(plan.columns.get(name, 0) for name in (*COORDINATES, *DISPLACEMENTS))
        # In a single survey, only its place tells a height from any other length.
        near = [at for at in unknown + heights if len(sample.pairs) or -3 < at - last < 3]
        suspects = [at for at in near if is_coordinate(plan, at)]
        if suspects := suspects or [at for at in unknown if _is_shift(plan, at) and plan.has("dx")]:
            raise InputError(
                f"{plan.label(suspects[0])} could be the height: take it with --columns z="
                f"{suspects[0] + 1}, or read in 2D with --columns z=-"
            )
    if plan.has("z") and not sample.changes(plan.columns["z"]):
        twins = [at for at in unknown if sample.gap(plan.columns["z"], at) < SAME_COORDINATE]
        if len(twins) > 1 and sample.largest(twins[0]) > TALLEST_POLE:
            raise InputError(
                f"{plan.label(twins[0])} and {plan.label(twins[1])} look like the heights of "
                "further surveys: head each with its date, or read one with --columns z=HEADING"
            )


def is_coordinate(plan: Plan, at: int) -> bool:
    """Whether the values look like one: measured as finely as the others, and as steady."""
    sample = plan.sample
    chosen = [plan.columns[name] for name in AXES if plan.has(name)]
    decimals = min([DECIMALS_OF_METRES, *(sample.decimals(other) for other in chosen)])
    if sample.kind(at) != "number" or sample.decimals(at) < max(decimals, 2):
        return False
    if not len(sample.pairs):
        return sample.largest(at) > TALLEST_POLE
    return sample.changes(at) and 100 * sample.typical_step(at) < sample.largest(at) > 0.1


def _refuse_angles(plan: Plan) -> None:
    heights = [plan.columns["z"]] if plan.has("z") and plan.heading("z").is_height else []
    for at in heights + plan.holding("number", plan.headed(None, "zenith")):
        if is_zenith_angle(plan, at):
            raise InputError(
                f"{plan.label(at)} adds up to a full circle over two shots, as a zenith angle "
                "does: name the columns with --columns direction=HEADING,zenith=HEADING,"
                "distance=HEADING"
            )


def is_zenith_angle(plan: Plan, at: int) -> bool:
    first, second = plan.sample.numbers(at)[plan.sample.pairs].T
    is_pair = np.abs(first - second) > 20
    closes = (np.abs(first + second - 400) < 0.5) | (np.abs(first + second - 360) < 0.5)
    return bool(is_pair.any()) and float(np.mean(closes[is_pair])) > 0.5


def _is_shift(plan: Plan, at: int) -> bool:
    return plan.layout.headings[at].unit in LENGTHS or _counts_from_zero(plan, at)


def _counts_from_zero(plan: Plan, at: int) -> bool:
    sample = plan.sample
    return sample.starts_at_zero(at) and sample.decimals(at) > 0 and sample.changes(at)


def _refuse_frozen_coordinates(plan: Plan, unknown: list[int]) -> None:
    sample = plan.sample
    named = plan.holding("number", plan.headed("change", "across"))
    if not named and not unknown:
        return
    fields = [name for name in (*COORDINATES, *DISPLACEMENTS) if plan.has(name)]
    moving = {name.removeprefix("d") for name in fields if sample.changes(plan.columns[name])}
    frozen = [plan.columns[name] for name in COORDINATES if plan.has(name) and name not in moving]
    if not moving:
        suspects = named + [at for at in unknown if _is_shift(plan, at)]
        fractions = [at for at in unknown if sample.decimals(at) and sample.changes(at)]
        if frozen and not suspects and len(fractions) == 1 and min(sample.known(fractions[0])) > 0:
            plan.doubts.append(_frozen(plan, frozen[-1], fractions[0], "dz"))  # such as a voltage
            return
        suspects += fractions
    elif moving == {"z"}:  # levelled points may well carry a fixed position in plan
        shifts = [at for at in unknown if _counts_from_zero(plan, at)]
        suspects = plan.holding("number", plan.headed("across")) + (shifts if shifts[1:] else [])
    elif "z" not in moving and plan.has("z") and sample.largest(plan.columns["z"]):
        suspects = [at for at in unknown if _is_shift(plan, at)]
    else:
        return
    for at in suspects if frozen else ():
        if sample.stands_while(frozen[-1], at):
            raise InputError(_frozen(plan, frozen[-1], at, "dx" if "z" in moving else "dz"))


def _frozen(plan: Plan, coordinate: int, at: int, field: str) -> str:
    return (
        f"the values of {plan.label(coordinate)} never change, but those of {plan.label(at)} do: "
        f"if they are displacements, say so, as in --columns {field}={at + 1}; if the points "
        "really stand still, give --coordinates current"
    )
