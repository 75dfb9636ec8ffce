"""Tells the user which column became what."""

import logging
import zlib
from collections.abc import Mapping

from monitor.formats.common.checks import quoted
from monitor.formats.tables.headings import CLOCK, DISPLACEMENTS, SENSORS
from monitor.formats.tables.plan import Plan

log = logging.getLogger("deformon.columns")

_MOST_LISTED = 12


def give_account(name: str, plan: Plan, details: Mapping[str, str]) -> None:
    """`details` follow a field's column, as its unit does. Each stream is told of once."""
    lines = _lines(plan, details)
    text = "\n".join(f"  {line}" for line in lines)
    if plan.context.memory.get("account") != (digest := zlib.crc32(ascii(text).encode())):
        plan.context.memory["account"] = digest
        # The daemon's log has one line for each entry.
        if plan.context.is_message:
            log.info("%s was read as: %s", name, "; ".join(" ".join(s.split()) for s in lines))
        else:
            log.info("%s was read as:\n%s", name, text)
    for doubt in plan.doubts:
        plan.context.warn(name, doubt)


def _lines(plan: Plan, details: Mapping[str, str]) -> list[str]:
    def described(field: str) -> str:
        return f"{plan.label(plan.columns[field])} {details.get(field, '')}".strip()

    lines = {}
    if wide := plan.layout.wide:
        lines[wide.key] = f"from the headings: {_some([*map(quoted, wide.groups)])}"
    if plan.point:
        lines["point"] = f"{quoted(plan.point)} for all rows; --point gives another name"
    clock = " + ".join(plan.label(plan.columns[field]) for field in CLOCK if plan.has(field))
    lines["time"] = f"{lines.get('time', clock)} {details['clock']}" if clock else "none"
    for field in plan.columns:
        if field in DISPLACEMENTS and not plan.has("from"):
            axis = {"dx": "longitude", "dy": "latitude"}.get(field, "z")
            axis = axis if plan.has(axis) else field[1]
            lines[axis] = " + ".join(described(each) for each in (axis, field) if plan.has(each))
        elif field not in CLOCK:
            lines.setdefault(field, described(field))
    if "title" in details:
        lines["title"] = details["title"]
    if plan.sensors:
        lines["sensors"] = _some([f"{n} = {plan.label(at)}" for n, at in plan.sensors.items()])
    used = {*plan.columns.values(), *plan.sensors.values()}
    unused = [at for at, h in enumerate(plan.layout.headings) if at not in used and h.text]
    if unused:
        has_sensors = any(plan.layout.headings[at].field in SENSORS for at in unused)
        hint = "; --sensor-columns reads sensors" if has_sensors else ""
        lines["left out"] = ", ".join(map(plan.label, unused[:50])) + hint
    width = max(map(len, lines))
    return [f"{field:<{width}}  {text}" for field, text in lines.items()]


def _some(texts: list[str]) -> str:
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more
