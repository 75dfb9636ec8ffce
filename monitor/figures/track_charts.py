"""The charts of a point or a block: displacement, its parts, velocity and inverse velocity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.config.site import SiteSettings
from monitor.figures import scales
from monitor.figures.chart import Aim, Band, Chart, Line, Period, Rule, Span
from monitor.figures.scene import lengths
from monitor.figures.track import Track
from monitor.figures.words import to_the_minute
from monitor.geodesy.arrays import unit
from monitor.values.alerts import Forecast
from monitor.values.results import Floats

MM = 1000.0
_SIGMAS = 2.0
_CLEARLY_MOVING = 4.0
"""Standard deviations of velocity, below which its inverse is only noise."""
_NEAR = 2.5
_AXES = ("East", "North", "Up")
_SETTLED = 3.0
"""A first velocity is noise until its uncertainty is within this many times the usual one."""


class Level(NamedTuple):
    name: str
    quantity: str
    value: float


def levels_of(settings: SiteSettings, points: Sequence[str]) -> list[Level]:
    """The trigger levels that hold for any of these points."""
    return [
        Level(limit.level, quantity, value)
        for limit in settings.limits
        if (scope := limit.scope(settings.groups)) is None or not scope.isdisjoint(points)
        for quantity, value in limit.thresholds.items()
    ]


def track_charts(
    track: Track,
    period: Period,
    levels: Sequence[Level],
    forecast: Forecast | None,
    zone: str = "UTC",
) -> list[Chart]:
    speed, sigma = _speed(track)
    return [
        _displacement(track, period, levels),
        _components(track, period, levels),
        _velocity(track, period, levels, speed, sigma),
        _inverse_velocity(track, period, speed, sigma, forecast, zone),
    ]


def level_rules(
    levels: Sequence[Level], quantity: str, reached: Floats, units: str = "mm"
) -> list[Rule]:
    """The scale shows the mildest level, and those that are passed or near."""
    own = sorted({(MM * one.value, one.name) for one in levels if one.quantity == quantity})
    known = reached[np.isfinite(reached)]
    near = _NEAR * known[-1] if len(known) else 0.0
    what, sign = (", settlement", -1) if quantity == "settlement" else ("", 1)
    rules = []
    for rank, (value, name) in enumerate(own):
        label = f"{name}{what}: {scales.plain(round(value, 3))} {units}"
        rules.append(Rule(label, sign * value, rank == 0 or value <= near, name))
    return rules


def noise_band(sigma: Floats, *, signed: bool) -> Band:
    edge = _SIGMAS * sigma
    return Band(f"Noise of one reading ({_SIGMAS:.0f}σ)", -edge if signed else 0 * edge, edge)


def _displacement(track: Track, period: Period, levels: Sequence[Level]) -> Chart:
    length = MM * lengths(track.displacement)
    lines = [Line("Displacement", length)]
    if len(track.points) > 1:
        lines = [Line("Mean", length), Line("Furthest point", MM * track.furthest, "second")]
    return Chart(
        *("Displacement", "mm", period, track.time, lines),
        band=noise_band(MM * lengths(track.sigma), signed=False),
        rules=level_rules(levels, "displacement", MM * track.furthest),
        note=f"Drawn from {track.drawn} of its {len(track.points):,} points."
        if track.drawn < len(track.points)
        else "",
    )


def _components(track: Track, period: Period, levels: Sequence[Level]) -> Chart:
    parts = MM * track.displacement.T
    lines = [
        Line(axis, values, axis.lower())
        for axis, values in zip(_AXES, parts, strict=True)
        if np.isfinite(values).any()
    ]
    title = "Height change" if [line.label for line in lines] == ["Up"] else "By direction"
    return Chart(
        *(title, "mm", period, track.time, lines),
        band=noise_band(MM * np.fmax.reduce(track.sigma, axis=1), signed=True),
        rules=level_rules(levels, "settlement", -parts[2]),
    )


def _speed(track: Track) -> tuple[Floats, Floats]:
    """In mm a day along the direction of travel, which unlike a length is zero at rest."""
    seen = np.nan_to_num(track.displacement[np.isfinite(lengths(track.displacement))])
    way = np.median(seen[-3:], axis=0) if len(seen) else np.zeros(3)
    if not way.any():
        way = np.isfinite(track.velocity).any(axis=0).astype(float)
    way = unit(way)
    along = np.where(np.isnan(lengths(track.velocity)), np.nan, np.nan_to_num(track.velocity) @ way)
    sigma = lengths(track.velocity_sigma * way)
    if np.isfinite(sigma).any():
        telling = sigma <= np.fmax(_SETTLED * np.nanmedian(sigma), abs(along) / _CLEARLY_MOVING)
        along[: telling.argmax()] = np.nan
    return MM * along, MM * sigma


def _velocity(
    track: Track, period: Period, levels: Sequence[Level], speed: Floats, sigma: Floats
) -> Chart:
    return Chart(
        *("Velocity", "mm a day", period, track.time, [Line("Along its way", speed)]),
        band=Band(
            f"Uncertainty ({_SIGMAS:.0f}σ)", speed - _SIGMAS * sigma, speed + _SIGMAS * sigma
        ),
        rules=level_rules(levels, "velocity", speed, "mm a day"),
        note="Estimated from the readings so far, so it lags behind ground that speeds up.",
        when_empty="There are too few readings for a velocity.",
    )


def _inverse_velocity(
    track: Track, period: Period, speed: Floats, sigma: Floats, forecast: Forecast | None, zone: str
) -> Chart:
    inverse = 1 / np.where(speed > _CLEARLY_MOVING * sigma, speed, np.nan)
    known = np.flatnonzero(np.isfinite(inverse))
    aim, spans, note = None, [], "A fall towards zero warns of failure. There is no forecast."
    if forecast:
        note = (
            f"Failure is forecast for {to_the_minute(forecast.time, zone)}, between "
            f"{to_the_minute(forecast.earliest, zone)} and {to_the_minute(forecast.latest, zone)}. "
            "It can come sooner."
        )
    if forecast and len(known):
        start, end = float(track.time[known[0]]), max(period[1], forecast.time)
        period = start, min(max(end, forecast.latest), 2 * end - start) + 0.05 * (end - start)
        aim = Aim("Forecast", track.time[known[-1]], inverse[known[-1]], forecast.time)
        spans = [Span("Its interval", forecast.earliest, forecast.latest, "forecast")]
    return Chart(
        *("Inverse velocity", "days per mm", period, track.time),
        lines=[Line("1 / velocity", inverse, "dots")],
        spans=spans,
        aim=aim,
        note=note,
        when_empty=note if forecast else "No velocity stands clear of its noise: no forecast.",
    )
