"""How things have moved: the charts of a point or a block, and any points and sensors together."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from starlette.exceptions import HTTPException
from starlette.routing import Route

from monitor.errors import InputError
from monitor.figures.causes import cause_charts, causes_in_words
from monitor.figures.chart import Line
from monitor.figures.comparison import Quantity, overlaid_charts, read_sensors, separate_charts
from monitor.figures.directions import Direction, directions_at, main_direction
from monitor.figures.pair_charts import pair_charts
from monitor.figures.scene import lengths
from monitor.figures.track import read_track
from monitor.figures.track_charts import MM, levels_of, track_charts
from monitor.store import epochs, series
from monitor.web.pages import site_page
from monitor.web.visit import Visit

_MOST_COMPARED = 12
_FIRST_COMPARED = 3
_MOST_SENSORS_SHOWN = 8


def _history(visit: Visit) -> dict[str, Any]:
    selection, scene, period = visit.selection(), visit.scene, visit.period
    points, settings = selection.points, scene.settings
    track = read_track(visit.db, visit.site, points, period[0], visit.until)
    offered = _directions(visit, points)
    asked = _asked_direction(visit, offered)
    direction = asked or main_direction(track.displacement)
    sensors = list(settings.sensors)[:_MOST_SENSORS_SHOWN]
    causes = cause_charts(track, direction, period)
    causes += separate_charts(read_sensors(visit.db, settings, sensors, period), period)
    forecast = scene.forecast(points) if visit.until > scene.epoch.time else None
    charts = track_charts(track, period, levels_of(settings, points), forecast, visit.zone)
    charts += pair_charts(visit.db, scene, points, period, visit.until)
    seen = np.flatnonzero(np.isfinite(lengths(track.displacement)))
    chosen = set(points)
    return {
        "selection": selection,
        "directions": offered,
        "direction": direction,
        "in_words": causes_in_words(track, asked),
        "causes": visit.draw(causes, points),
        "charts": visit.draw(charts, points),
        "entries": visit.diary(points),
        "to_compare": {"point": points[:_MOST_COMPARED], "sensor": sensors[:1]},
        "rows": [row for row in scene.table() if row.name in chosen],
        "blocks": [block for block in scene.blocks if chosen & set(block.points)],
        "last_seen": track.time[seen[-1]] if len(seen) else None,
        "displacement": float(lengths(track.displacement[seen[-1]])) if len(seen) else None,
        "forecast": forecast,
    }


def _compare(visit: Visit) -> dict[str, Any]:
    asked, scene, period = visit.request.query_params, visit.scene, visit.period
    known = sorted({*scene.settings.sensors, *series.sensors(visit.db, visit.site)})
    points, sensors = (
        list(dict.fromkeys(filter(None, asked.getlist(name)))) for name in ("point", "sensor")
    )
    if "point" not in asked and "sensor" not in asked:
        points = [row.name for row in scene.table()[:_FIRST_COMPARED]]
        sensors = list(scene.settings.sensors)[:1]
    if max(len(points), len(sensors)) > _MOST_COMPARED:
        raise InputError(f"compare at most {_MOST_COMPARED} points and as many sensors")
    unknown = [name for name in points if name not in scene.rows]
    unknown += [name for name in sensors if name not in known]
    points = [name for name in points if name in scene.rows]
    sensors = [name for name in sensors if name in known]
    quantities = [_movement(visit, points)] if points else []
    quantities += read_sensors(visit.db, scene.settings, sensors, period)
    return {
        "points": points,
        "sensors": sensors,
        "known_sensors": known,
        "unknown": unknown,
        "has_room": len(points) < _MOST_COMPARED,
        "directions": _directions(visit, points) if points else {},
        "charts": visit.draw(overlaid_charts(quantities, period), points),
        "entries": visit.diary(points),
    }


def _movement(visit: Visit, points: list[str]) -> Quantity:
    """Each point in the direction that is asked for, or else in the first point's main one."""
    span, name = (visit.period[0], visit.until), visit.request.query_params.get("direction", "")
    histories = [
        epochs.point_history(visit.db, visit.site, point, *span, only=["displacement"])
        for point in points
    ]
    usual = _asked_direction(visit, _directions(visit, points)) or main_direction(
        histories[0].displacement
    )
    lines = []
    for point, history in zip(points, histories, strict=True):
        direction = _directions(visit, [point]).get(name, usual)
        lines.append(Line(point, MM * direction.of(history.displacement), time=history.time))
    return Quantity(usual.described, "mm", lines)


def _directions(visit: Visit, points: list[str]) -> dict[str, Direction]:
    """Of the groups' axes, only that which is asked for and those that have one of the points."""
    scene, asked = visit.scene, visit.request.query_params.get("direction", "").partition(":")[2]
    axes = {
        name: axis
        for name, axis in visit.axes.items()
        if name == asked or axis.members is None or any(point in axis.members for point in points)
    }
    position = scene.epoch.table.position[[scene.rows[point] for point in points]]
    return directions_at(np.ma.masked_invalid(position).mean(axis=0).filled(np.nan), axes)


def _asked_direction(visit: Visit, offered: Mapping[str, Direction]) -> Direction | None:
    name = visit.request.query_params.get("direction", "")
    if name and name not in offered:
        raise HTTPException(404, f"{name!r} is no direction here: choose from {', '.join(offered)}")
    return offered.get(name)


ROUTES = [
    Route("/sites/{site}/history", site_page("history.html", _history)),
    Route("/sites/{site}/compare", site_page("compare.html", _compare)),
]
