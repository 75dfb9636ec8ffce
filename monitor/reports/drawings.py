"""Charts and plans as SVG that stands alone, for Typst, with their legends as data.

The layout and the styles are the page's. Typst knows no CSS variables and no strokes that keep
their width when stretched, so the colours are filled in and the paths are scaled here.
"""

import re
from functools import cache
from typing import Any

import numpy as np
from markupsafe import Markup

from monitor.figures.chart import Chart
from monitor.figures.frame import Frame
from monitor.figures.plan import Plan, PointState
from monitor.figures.rendering import render, stylesheet
from monitor.values.words import count
from monitor.watch.wording import listed

Drawing = dict[str, Any]
"""What `parts.typ` shows as a figure."""

FULL_WIDTH, HALF_WIDTH = 760, 368
"""Pixels. A full width fills the A4 page, at which the page's 12 px are 8 points."""
_SQUARE_PLAN_WIDTH = 520
_STEP = re.compile(r"([ML])(-?[\d.e-]+) (-?[\d.e-]+)")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def chart_drawing(chart: Chart, zone: str, width: int, height: int = 135) -> Drawing:
    drawing = {"kind": "figure", "title": chart.title, "unit": chart.unit, "width": width}
    if not any(np.isfinite(line.values).any() for line in chart.lines):
        return drawing | {"svg": None, "legend": [], "along": "", "note": chart.when_empty}
    frame = Frame(chart, zone)
    legend = [_key("line", line.label, line.style) for line in chart.lines]
    legend += [_key("line", chart.aim.label, "aim")] if chart.aim else []
    legend += [_key("area", chart.band.label, "band")] if chart.band else []
    spans = {span.label: span.style for span in chart.spans}
    legend += [_key("area", label, f"span {style}") for label, style in spans.items()]
    flags = dict.fromkeys(kind for kind, *_ in frame.flags())
    legend += [_key("flag", kind.capitalize(), kind) for kind in flags]
    along = "Chainage in m" if chart.is_section else f"Times in {frame.zones}"
    notes = [chart.note]
    if beyond := [rule.label for rule in chart.rules if not 0 <= frame.y(rule.value) <= 100]:
        notes.append(f"Beyond the scale: {'; '.join(beyond)}.")
    if frame.off_scale:
        notes.append(f"Off the scale: {count(frame.off_scale, 'lone reading')}.")
    svg = _svg("chart.svg", chart=chart, frame=frame, width=width, height=height)
    return drawing | {"svg": svg, "legend": legend, "along": along, "note": " ".join(notes).strip()}


def plan_drawing(plan: Plan) -> Drawing:
    arranged = plan.arrange()
    sheet, marks = arranged["sheet"], arranged["marks"]
    width = _SQUARE_PLAN_WIDTH if sheet.shape == "square" else FULL_WIDTH
    legend = [_key("mark", label, state) for state, label in arranged["legend"].items()]
    if arranged["instruments"] and sheet.is_map:
        legend.append(_key("mark", "Instrument", "instrument"))
    for kind, way in ("horizontal", "sideways"), ("vertical", "up or down"):
        if any(getattr(mark, kind) for mark in marks):
            label, size = f"{arranged['key_label']} {way}", round(arranged["key_width"]) + 2
            legend.append(_key("arrow", label, kind, size, arranged["key_arrow"]))
    if plan.axes and sheet.is_map:
        legend.append(_key("axis", listed(list(plan.axes))))
    notes = list(plan.pictures.problems) if plan.pictures else []
    if not sheet.is_map:
        notes.append("These points have heights only, so they stand in rows, not in their places.")
    if unplaced := arranged["unplaced"]:
        notes.append(f"Not on the plan, since they have heights only: {listed(unplaced)}.")
    svg = _svg("plan.svg", width=width, height=round(width / sheet.aspect), **arranged)
    drawing = {"kind": "figure", "title": "", "unit": "", "width": width}
    return drawing | {"svg": svg, "legend": legend, "note": " ".join(notes)}


@cache
def state_symbol(state: PointState) -> str:
    return str(_key("mark", "", state)["svg"])


def _key(shape: str, label: str, style: str = "", width: int = 20, path: str = "") -> Drawing:
    svg = _svg("key.svg", shape=shape, style=style, width=width, path=path)
    return {"label": label, "svg": svg, "width": width}


def _svg(template: str, **context: Any) -> str:
    svg = render(f"reports/print/{template}", styles=_styles(), scaled=_scaled, **context)
    return _NOT_IN_XML.sub("\ufffd", str(svg))


def _scaled(path: str, width: float, height: float) -> str:
    """A path in per cent of a drawing, in its pixels."""
    return _STEP.sub(
        lambda step: (
            f"{step[1]}{float(step[2]) * width / 100:.1f} {float(step[3]) * height / 100:.1f}"
        ),
        path,
    )


@cache
def _styles() -> Markup:
    shared = re.sub(r"/\*.*?\*/", "", stylesheet("reports").partition("@media")[0])
    colours = dict(re.findall(r"(--[\w-]+): (#\w+)", shared.partition("}")[0]))
    rules = [
        re.sub(
            r"var\((--[\w-]+)\)", lambda name: colours.get(name[1], "none"), f"{names}{{{style}}}"
        )
        for names, style in re.findall(r"([^{}]+)\{([^{}]*)\}", shared)
        if re.fullmatch(r"[\w\s.,-]+", names) and "." in names
    ]
    return Markup("".join(rules))
