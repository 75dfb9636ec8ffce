"""Numbers, places and hypotheses as someone on site would say them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from monitor.values.results import Floats
from monitor.values.times import DAY, MINUTE, YEAR, readable_time
from monitor.values.words import compass
from monitor.watch.wording import described_shift, millimetres

UNKNOWN = "–"

_CREEP = 0.0002
"""Metres a day, below which a speed is given for a year."""
_MIDDLE = 0.2
"""Within this share of the site's half width, a place has no direction."""
_NAMES_IN_A_HYPOTHESIS = 12
"""Rival hypotheses often differ in a single point."""
_HYPOTHESES = {
    "point": "Did {} move alone?",
    "same-shift": "Did {} move as one block?",
    "tilt": "Did {} tilt?",
    "trough": "Did {} sink into a trough?",
    "different-shifts": "Did {} move, each its own way?",
}


def number(value: float | None, decimals: int | None = None, signed: bool = False) -> str:
    """By default to about three figures."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if decimals is None:
        decimals = 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2
    return f"{value:{'+' if signed else ''}z,.{decimals}f}".replace("-", "−")


def in_millimetres(metres: float | None, signed: bool = False, decimals: int = 1) -> str:
    return UNKNOWN if metres is None else number(1000 * metres, decimals, signed)


def pace(metres_a_day: float) -> str:
    if metres_a_day < _CREEP:
        return f"{millimetres(metres_a_day * YEAR / DAY)} a year"
    return f"{millimetres(metres_a_day)} a day"


def described_way(way: Floats) -> str:
    """Such as `north-east and down`."""
    return described_shift(way, (0, 1, 2)).partition(" mm ")[2]


def to_the_minute(time: float, zone: str = "UTC") -> str:
    return readable_time(time // MINUTE * MINUTE, zone)


def few(names: Sequence[str], most: int = 4) -> str:
    """Such as `A, B and C`, or `A, B, C and 5 more`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def hypothesis(kind: str, points: Sequence[str], name: str = "") -> str:
    """Only one that the user has declared has a name."""
    if name:
        return f"Does “{name}” hold?"
    if kind in _HYPOTHESES:
        return _HYPOTHESES[kind].format(few(points, _NAMES_IN_A_HYPOTHESIS))
    return f"{few(points) or 'The network'}: {kind.replace('-', ' ')}"


def place(
    points: Sequence[str],
    own: Floats,
    site: Floats,
    groups: Mapping[str, Sequence[str]],
    stretches: Mapping[str, tuple[float, float] | None] | None = None,
) -> str:
    """Where points lie: in the smallest group that has most of them, on an axis, or by compass."""
    holding = [
        name for name, members in groups.items() if 2 * len({*members} & {*points}) > len(points)
    ]
    if holding:
        return f"in {min(holding, key=lambda name: len(groups[name]))}"
    for axis, stretch in (stretches or {}).items():
        if stretch:
            ends = dict.fromkeys(number(at, 0) for at in stretch)
            return f"at chainage {' to '.join(ends)} m of {axis}"
    own, site = (each[np.isfinite(each[:, :2]).all(axis=1), :2] for each in (own, site))
    if not len(own) or len(own) == len(site):
        return ""
    low, high = site.min(axis=0), site.max(axis=0)
    east, north = own.mean(axis=0) - (low + high) / 2
    if math.hypot(east, north) <= _MIDDLE * (high - low).max() / 2:
        return "in the middle"
    return f"in the {compass(east, north)}"
