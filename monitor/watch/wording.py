"""Shifts and points in the words of someone on site."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.geodesy.arrays import Floats
from monitor.geodesy.names import listed as listed_up_to
from monitor.values.words import compass
from monitor.watch.epochs.solutions import Axes

_MOST_NAMES = 20


def listed(names: Sequence[str]) -> str:
    """As many names as a phone shows well."""
    return listed_up_to(names, _MOST_NAMES)


def counted(names: Sequence[str]) -> str:
    return f"point {names[0]}" if len(names) == 1 else f"{len(names)} points"


def millimetres(length: float) -> str:
    return f"{length * 1000:.{0 if abs(length) >= 0.1 else 1}f} mm"


def described_shift(shift: Floats, axes: Axes) -> str:
    """Such as `12.3 mm north-east and down`."""
    vector = np.zeros(3)
    vector[list(axes)] = shift
    east, north, up = vector
    length = math.hypot(east, north, up)
    ways = []
    if math.hypot(east, north) > 0.3 * length:
        ways.append(compass(east, north))
    if abs(up) > 0.3 * length:
        ways.append("up" if up > 0 else "down")
    return f"{millimetres(length)} {' and '.join(ways)}".rstrip()
