"""Sensors' readings in a table: a row for each, or a column for each sensor."""

from collections.abc import Sequence

from monitor.errors import InputError
from monitor.formats.common.checks import check_name, is_failure_code, quoted
from monitor.formats.common.numbers import NumberStyle
from monitor.formats.common.units import in_standard_unit, unit_named
from monitor.formats.tables.headings import COORDINATES, DISPLACEMENTS, SENSORS, read_heading
from monitor.formats.tables.layout import column_called, listing
from monitor.formats.tables.plan import Plan
from monitor.values.measurements import Reading

_CONVERTED = ("temperature", "water-level", "water", "rain", "pressure")


def choose_named_sensors(plan: Plan) -> None:
    """Takes the columns that an option names, and those named like a sensor of the site."""
    headings, site = plan.layout.headings, plan.context.site
    for name, text in (plan.context.settings.sensor_columns or {}).items():
        if (at := column_called(headings, text)) is None:
            raise InputError(f"no column is called {quoted(text)}; {listing(plan.layout)}")
        plan.sensors[check_name(name, "sensor")] = at
    for name in site.sensors if site else ():
        at = column_called(headings, name)
        if at in plan.unused() and headings[at].field not in (*COORDINATES, *DISPLACEMENTS):
            plan.sensors.setdefault(name, at)


def choose_only_sensors(plan: Plan) -> bool:
    """Takes the sensors of a table that holds no positions, if it is one."""
    if (
        plan.headed(*COORDINATES, *DISPLACEMENTS, "zenith", "distance")
        and not plan.layout.is_logger
    ):
        return False
    if plan.layout.wide or plan.layout.given.keys() & {*COORDINATES, *DISPLACEMENTS, "zenith"}:
        return False
    names = [at for at in plan.headed("point") if plan.layout.headings[at].says("sensor")]
    if (names or "sensor" in plan.layout.given) and plan.take("value", plan.numeric("value")):
        plan.take("unit", plan.headed("unit"), any_of=True)
        return plan.take("sensor", names)
    if plan.headed("point") or plan.context.settings.point or plan.headed("x", "dx", "latitude"):
        return False
    found = plan.unused() if plan.layout.is_logger else plan.headed(*SENSORS)
    for at in found if not plan.context.settings.sensor_columns else ():
        name = plan.layout.headings[at].text.split(" [")[0].split(" (")[0]
        if name and name != "RECORD" and plan.sample.kind(at) in ("number", "empty"):
            plan.sensors[check_name(name, "sensor")] = at
    return bool(plan.sensors)


def readings(
    plan: Plan,
    style: NumberStyle,
    rows: Sequence[tuple[float, str, str, str, str | None]],
) -> list[Reading]:
    """From rows of a time, a source, a sensor, its cell and its unit. Failed ones are counted."""
    site, found = plan.context.site, []
    for time, source, sensor, cell, unit in rows:
        value = style.read(cell)
        if value is None or is_failure_code(value):
            continue
        if unit:
            declared = site.sensors.get(sensor) if site else None
            own = plan.layout.headings[plan.sensors[sensor]] if sensor in plan.sensors else None
            kind = declared.kind if declared else (own or read_heading(sensor)).field
            if kind in _CONVERTED:
                value = in_standard_unit(value, unit_named(unit), is_rain=kind == "rain")
        found.append(Reading(time, sensor, value, source))
    if len(found) < len(rows):
        plan.context.skipped["readings without a value"] += len(rows) - len(found)
    return found
