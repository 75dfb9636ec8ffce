"""Which column names the point, or what stands in for one."""

import numpy as np

from monitor.formats.tables.headings import CLOCK, COORDINATES
from monitor.formats.tables.plan import Plan
from monitor.formats.tables.sample import Sample

_ONE_PRISM = 0.5
"""Metres within which successive positions are those of one point."""
_ONE_RECEIVER = 0.001
"""The same in degrees, for a receiver that may have no better than a single solution."""


def choose_names(plan: Plan) -> None:
    """Takes the column of names, by its heading or else by its values."""
    sample, headings = plan.sample, plan.layout.headings
    named = plan.headed("point")
    named = [at for at in named if not (plan.is_vague(at) and sample.decimals(at))]
    named = [at for at in named if sample.kind(at) != "empty"] or named
    if plan.context.settings.point:
        named = plan.only(named, unless=lambda heading: heading.is_vague)
    if plan.layout.wide and plan.layout.wide.key == "point":
        named = [len(plan.layout.wide.shared)]
    is_weak = not named or not headings[named[0]].says("point", "target")
    if is_weak and not plan.context.settings.point and plan.is_open("point"):
        texts = plan.holding("text", plan.headed(None))
        if not named:
            named = [at for at in texts if _tells_rows_apart(plan, at)][:1]
        if not (named and _groups_positions(plan, named[0])):
            others = plan.headed(None) if not named else texts
            named = [at for at in others if _groups_positions(plan, at)][:1] or named
        named = named or _names_under_other_headings(plan)
    if plan.take("point", named):
        sample.points = [name.strip() for name in sample.columns[plan.columns["point"]]]
    else:
        sample.points = [""] * sample.size


def _names_under_other_headings(plan: Plan) -> list[int]:
    """Those of a "Code", a "Tag" or an "Instrument ID", where each stays in its own place."""
    found = plan.holding("text", plan.headed("other", "day"))
    if plan.has("source") and plan.is_open("source") and plan.heading("source").says("instrument"):
        found.append(plan.columns["source"])
    found = [at for at in found if _groups_positions(plan, at)][:1]
    plan.columns = {name: at for name, at in plan.columns.items() if at not in found}
    return found


def name_the_only_point(plan: Plan) -> None:
    """A table of one point may be named by an option, its title, or else its file."""
    context = plan.context
    plan.point = context.settings.point or plan.layout.title.name_of("point", "target", "name")
    if not plan.point and _is_one_point(plan):
        plan.point = plan.layout.title.name_of("station", "id") or context.receiver
        context.one_receiver = True
    if not plan.point:
        raise plan.absent("point", ", or give --point")


def _times(plan: Plan) -> list[tuple[str, ...]]:
    columns = [plan.sample.columns[plan.columns[name]] for name in CLOCK if name in plan.columns]
    return list(zip(*columns, strict=True)) or [()] * plan.sample.size


def _tells_rows_apart(plan: Plan, at: int) -> bool:
    names = plan.sample.columns[at]
    distinct = set(zip(names, _times(plan), strict=True))
    return all(map(str.strip, names)) and len(set(names)) > 1 and len(distinct) == len(names)


def _groups_positions(plan: Plan, at: int) -> bool:
    """Whether rows with the same name in this column have the same position, and others do not."""
    places = plan.holding("number", plan.headed("x") or plan.headed("z"))
    if not places or not _tells_rows_apart(plan, at):
        return False
    grouped = Sample(plan.sample.columns)
    grouped.points = plan.sample.columns[at]
    steps, values = grouped.typical_step(places[0]), grouped.known(places[0])
    return steps < _ONE_PRISM and float(np.ptp(values)) > 2 * _ONE_PRISM


def _is_one_point(plan: Plan) -> bool:
    sample, is_geodetic = plan.sample, plan.has("latitude")
    if len(set(_times(plan))) < max(sample.size, 1 if is_geodetic else 2) or not plan.has(*CLOCK):
        return False
    if not is_geodetic and any(sample.kind(at) != "empty" for at in plan.headed(None)):
        return False
    axes = [name for name in COORDINATES if plan.has(name)][:2]
    axes = ["longitude", "latitude"] if is_geodetic else axes
    limit = _ONE_RECEIVER if is_geodetic else _ONE_PRISM
    return sample.size == 1 or all(sample.typical_step(plan.columns[a]) < limit for a in axes)
