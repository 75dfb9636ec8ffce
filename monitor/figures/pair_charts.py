"""The charts of what trigger levels watch between two points: convergence, settlement and tilt."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from monitor.figures.chart import Chart, Line, Period
from monitor.figures.scene import Scene, lengths
from monitor.figures.track_charts import MM, Level, level_rules, noise_band
from monitor.store import epochs
from monitor.store.database import Connection
from monitor.values.results import Floats
from monitor.watch.hazards.gauges import lay_gauges

_MOST_PAIRS = 6


class _Watched(NamedTuple):
    projection: Floats
    levels: list[Level]


def pair_charts(
    db: Connection, scene: Scene, points: Collection[str], period: Period, until: float
) -> list[Chart]:
    """For the pairs that have one of these points; first those that have two."""
    table, chosen = scene.epoch.table, set(points)
    watched: dict[tuple[tuple[str, ...], str], _Watched] = {}
    for gauge in lay_gauges(scene.settings, table.names, table.position):
        if gauge.pairs is None or gauge.projection is None:
            continue
        for pair, known, part in zip(gauge.subjects, gauge.covered, gauge.projection, strict=True):
            if known and part.any() and not chosen.isdisjoint(pair):
                own = watched.setdefault((pair, gauge.quantity), _Watched(part, []))
                own.levels.append(Level(gauge.limit.level, gauge.quantity, gauge.threshold))
    charts = []
    for pair, quantity in sorted(watched, key=lambda key: len({*key[0]} - chosen))[:_MOST_PAIRS]:
        ends = [epochs.point_history(db, scene.epoch.site, one, period[0], until) for one in pair]
        charts.append(_chart(pair, quantity, watched[pair, quantity], period, *ends))
    return charts


def _chart(
    pair: tuple[str, ...],
    quantity: str,
    watched: _Watched,
    period: Period,
    first: epochs.PointHistory,
    second: epochs.PointHistory,
) -> Chart:
    time, here, there = np.intersect1d(first.time, second.time, return_indices=True)

    def projected(vectors: Floats, matrix: Floats) -> Floats:
        return np.where(
            np.isnan(lengths(vectors))[:, None], np.nan, np.nan_to_num(vectors) @ matrix
        )

    between = second.displacement[there] - first.displacement[here]
    variance = first.sigma[here] ** 2 + second.sigma[there] ** 2
    size = MM * lengths(projected(between, watched.projection.T))
    sigma = MM * np.sqrt(projected(variance, watched.projection.T**2).sum(axis=1))
    name, unit = quantity.replace("_", " ").capitalize(), "mm per m" if quantity == "tilt" else "mm"
    return Chart(
        *(f"{name}, {' to '.join(pair)}", unit, period, time, [Line("Either way", size)]),
        band=noise_band(sigma, signed=False),
        rules=level_rules(watched.levels, quantity, size, unit),
    )
