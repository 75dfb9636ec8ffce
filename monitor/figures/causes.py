"""Why a point is where it is: what the model expected, what each cause explains, and the rest."""

import math

import numpy as np

from monitor.figures import words
from monitor.figures.chart import Band, Chart, Line, Period
from monitor.figures.directions import Direction
from monitor.figures.scene import lengths
from monitor.figures.track import Track
from monitor.figures.track_charts import MM
from monitor.geodesy.arrays import unit
from monitor.values.results import Cause, Floats
from monitor.watch.wording import millimetres

CAUSES: dict[Cause, str] = {
    "temperature": "temperature",
    "water-level": "the water level",
    "rain": "rain",
    "other": "other sensors",
    "day": "the daily cycle",
    "season": "the season",
}
_SIGMAS = 2.0
_HAIRLINE = 20.0
"""A journey of this many half widths of the band."""
_SMALLEST_PART = 0.00005
"""Metres. Anything less would be written as 0.0 mm."""


def cause_charts(track: Track, direction: Direction, period: Period) -> list[Chart]:
    """The measurements against the expected band, then their parts if any cause has one.

    Where a point travels so far that its band is a hairline, the band gets a chart of its own.
    """
    measured, expected = MM * direction.of(track.displacement), MM * direction.of(track.expected)
    edge = _SIGMAS * MM * direction.sigma_of(track.expected_sigma)
    lines, band = [Line("Measured", measured, "measured")], None
    note = "No expected values are stored for this period."
    if np.isfinite(expected).any():
        lines.append(Line("Expected", expected, "expected"))
        band = Band(f"Expected band ({_SIGMAS:.0f}σ)", expected - edge, expected + edge)
        note = (
            "About 19 in 20 readings of a point fall within the band. "
            "After an alert, the band follows the new movement."
        )
    title = "Measured and expected"
    charts = [Chart(title, "mm", period, track.time, lines, band, from_zero=False, note=note)]
    known = np.isfinite(expected + edge)
    if band and known.any() and np.ptp(expected[known]) > _HAIRLINE * np.median(edge[known]):
        lines = [Line("Measured less expected", measured - expected, "measured")]
        band = Band(band.label, -edge, edge)
        charts.append(Chart("Departure from the expected", "mm", period, track.time, lines, band))
    parts = {cause: MM * direction.of(part) for cause, part in track.explained.items()}
    if parts:
        rest = measured - np.nansum([*parts.values()], axis=0)
        lines = [
            Line(name.removeprefix("the ").capitalize(), parts[cause], f"n{number}")
            for number, (cause, name) in zip((1, 0, 7, 5, 6, 2), CAUSES.items(), strict=True)
            if cause in parts
        ]
        lines.append(Line("The rest", rest, "measured"))
        note = "The rest is what was measured, less these causes: creep, new movement and noise."
        charts.append(Chart("Causes, and the rest", "mm", period, track.time, lines, note=note))
    return charts


def causes_in_words(track: Track, direction: Direction | None = None) -> str:
    """Of the newest measurement, such as `Of 5.1 mm up, 3.9 mm is temperature.`

    Only the share of each cause that lies in the direction counts, so that the parts add up. By
    default that is the direction of the displacement itself.
    """
    seen = np.flatnonzero(np.isfinite(lengths(track.displacement)))
    if not len(seen):
        return ""
    shift = track.displacement[seen[-1]]
    explained = {cause: part[seen[-1]] for cause, part in track.explained.items()}
    way = unit(shift) if direction is None else direction.way
    way = -way if _along(shift, way) < 0 else way
    total = _along(shift, way)
    parts = {CAUSES[cause]: _along(part, way) for cause, part in explained.items()}
    if total < _SMALLEST_PART or not any(np.isfinite(part).any() for part in explained.values()):
        return ""
    told = [
        f"{millimetres(abs(size))}{' the other way' * (size < 0)} is {name}"
        for name, size in sorted(parts.items(), key=lambda part: -part[1])
        if abs(size) >= _SMALLEST_PART
    ]
    whole = f"Of {millimetres(total)} {words.described_way(way)}"
    if not told:
        return f"{whole}, nothing is explained by the sensors, the day or the season."
    rest = total - math.fsum(parts.values())
    left = f"{millimetres(abs(rest))}{' the other way' * (rest <= -_SMALLEST_PART)}"
    return f"{whole}, {words.few(told, len(CAUSES))}. The rest is {left}."


def _along(vector: Floats, way: Floats) -> float:
    return float(np.nan_to_num(vector) @ way)
