"""Movement along a line at several dates: settlement troughs, deflection and a tunnel's closure."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.figures import words
from monitor.figures.axes import Axis, Located
from monitor.figures.chart import Chart, Line
from monitor.figures.track_charts import MM
from monitor.store import epochs
from monitor.store.database import Connection
from monitor.values.results import Floats, PointTable
from monitor.values.times import DAY
from monitor.values.words import compass

_DATES = 5
_LOOK_BACK = 4
"""A point that an epoch has missed, or shot badly, is taken from one of this many before it."""
_ONE_STATION = 1.0
"""Points within this many metres of chainage form one cross-section."""
_NARROWEST_CHORD = 2.0  # metres


class Survey(NamedTuple):
    time: float
    displacement: Floats
    """A row for each point of the site's newest table."""


def read_surveys(
    db: Connection, site: str, table: PointTable, since: float, until: float
) -> list[Survey]:
    """A few epochs of the period, the newest first.

    They are whole days apart if there is room, so that the daily cycle does not separate them.
    """
    times = [one.time for one in epochs.overview(db, site, since, until)]
    if not times:
        return []
    length = times[-1] - times[0]
    unit = DAY if length >= (_DATES - 1) * DAY else 1.0
    wanted = times[-1] - unit * np.linspace(0, length // unit, _DATES).round()
    rows = {name: row for row, name in enumerate(table.names)}
    surveys = []
    for last in dict.fromkeys((np.searchsorted(times, wanted, "right") - 1).clip(0).tolist()):
        displacement = np.full((len(rows), 3), np.nan)
        window = times[max(last - _LOOK_BACK, 0)], math.nextafter(times[last], math.inf)
        for epoch in epochs.results(db, site, *window):
            own = np.array([rows.get(name, -1) for name in epoch.table.names], dtype=int)
            alone = [m.points[0] for m in epoch.moved if not m.confirmed and len(m.points) == 1]
            seen = epoch.table.seen & (own >= 0) & ~np.isin(epoch.table.names, alone)
            displacement[own[seen]] = epoch.table.displacement[seen]
        surveys.append(Survey(times[last], displacement))
    return surveys


def stations_of(axis: Axis, table: PointTable) -> list[list[int]]:
    """The rows of the axis's points, by cross-section, in order of chainage."""
    located = axis.locate(table.position)
    stations: list[list[int]] = []
    for row in np.argsort(located.chainage).tolist():
        is_member = axis.members is None or table.names[row] in axis.members
        if not (is_member and located.distance[row] <= axis.width):
            continue
        if stations and located.chainage[row] - located.chainage[stations[-1][0]] <= _ONE_STATION:
            stations[-1].append(row)
        else:
            stations.append([row])
    return stations


def section_charts(
    axis: Axis, table: PointTable, surveys: Sequence[Survey], zone: str
) -> list[Chart]:
    stations, located = stations_of(axis, table), axis.locate(table.position)
    if not (stations and surveys):
        return []
    shifts = MM * np.array([survey.displacement for survey in surveys])
    chainage = np.array([located.chainage[rows].mean() for rows in stations])
    margin = 0.03 * np.ptp(chainage) or 1.0

    def chart(title: str, values: Floats, names: list[str], note: str) -> Chart:
        lines = [
            Line(words.to_the_minute(survey.time, zone), own, f"age{age}")
            for age, (survey, own) in enumerate(zip(surveys, values, strict=True))
        ]
        reach = chainage[0] - margin, chainage[-1] + margin
        return Chart(title, "mm", reach, chainage, lines, is_section=True, names=names, note=note)

    def profile(title: str, values: Floats, note: str) -> Chart:
        latest = np.nan_to_num(abs(values[0]), nan=-1.0)
        rows = [max(own, key=latest.__getitem__) for own in stations]
        if any(len(own) > 1 for own in stations):
            note += " Of the points at one chainage, the one that has moved most is drawn."
        return chart(title, values[:, rows], [table.names[row] for row in rows], note)

    def level(ways: Floats) -> tuple[Floats, str]:
        way = ways[stations[len(stations) // 2][0]]
        values = np.einsum("tnd,nd->tn", shifts[..., :2], ways[:, :2])
        return values, f"Positive is to the {compass(way[0], way[1])}."

    heights, chords = table.position[:, 2], [_chord(rows, located) for rows in stations]
    if 2 * sum(map(bool, chords)) <= len(stations):
        charts = [
            profile("Settlement and heave", shifts[..., 2], "Settlement is negative."),
            profile("Across the line", *level(located.across)),
            profile("Along the line", *level(located.along)),
        ]
    else:  # a tunnel, or a cutting: its cross-sections have points on both sides
        crowns = [max(own, key=heights.__getitem__) for own in stations]
        ends = [" to ".join(table.names[row] for row in chord) for chord in chords]
        closure = np.column_stack([_closure(chord, table.position, shifts) for chord in chords])
        across, side = level(located.across)
        middles = [
            across[:, chord].mean(axis=1) if chord else np.nan * across[:, 0] for chord in chords
        ]
        charts = [
            chart(
                *(
                    "Settlement and heave",
                    shifts[:, crowns, 2],
                    [table.names[row] for row in crowns],
                ),
                "Of the highest point of each cross-section. Settlement is negative.",
            ),
            chart(
                "Closure",
                closure,
                ends,
                "How much the widest chord of each cross-section has shortened.",
            ),
            chart(
                "Across the line",
                np.column_stack(middles),
                ends,
                f"Of the middle of that chord. {side}",
            ),
        ]
    return charts if np.isfinite(heights).any() else charts[1:]


def _chord(rows: Sequence[int], located: Located) -> tuple[int, ...]:
    """The outermost points to the left and to the right, if there are both."""
    left, right = (pick(rows, key=located.offset.__getitem__) for pick in (min, max))
    low, high = located.offset[[left, right]]
    return (left, right) if low < 0 < high and high - low >= _NARROWEST_CHORD else ()


def _closure(chord: tuple[int, ...], position: Floats, shifts: Floats) -> Floats:
    if not chord:
        return np.full(len(shifts), np.nan)
    left, right = chord
    line = position[right] - position[left]
    known = np.isfinite(line)
    way = line[known] / np.linalg.norm(line[known])
    return np.asarray((shifts[:, left] - shifts[:, right])[:, known] @ way)
