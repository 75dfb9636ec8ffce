"""Numbers and frames in words, for the text of `analyse`, `design` and `distfa`."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

Summary = dict[str, Any]

MOST_ROWS = 40

_DIRECTIONS = {"x": ("east", "west"), "y": ("north", "south"), "z": ("up", "down")}
_CC = 2e6 / math.pi


def axes_of(dimension: int) -> str:
    return {1: "z", 2: "xy", 3: "xyz"}[dimension]


def fixed(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def mm(metres: float | None, digits: int = 1) -> str:
    return fixed(None if metres is None else 1000 * metres, digits)


def mm_list(vector: Iterable[float | None]) -> str:
    return ", ".join(map(mm, vector))


def cc(radians: float, digits: int = 2) -> str:
    """In ten-thousandths of a gon."""
    return fixed(radians * _CC, digits)


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def shift_in_words(shift: Sequence[float]) -> str:
    """`5.0 mm (3.0 east, 4.0 down)`."""
    parts = [
        f"{mm(abs(value))} {_DIRECTIONS[axis][value < 0]}"
        for axis, value in zip(axes_of(len(shift)), shift, strict=True)
        if mm(abs(value)) != "0.0"
    ]
    if len(parts) == 1:
        return parts[0].replace(" ", " mm ")
    return f"{mm(math.hypot(*shift))} mm" + (f" ({', '.join(parts)})" if parts else "")


def quantity(name: str, value: float) -> str:
    """A parameter of a transformation or a hypothesis, in the unit that people use for it."""
    kind = name.rpartition(".")[2]
    if kind in ("rx", "ry", "rz"):
        gon = value * _CC / 1e4
        return f"{fixed(gon, 5)} gon" if abs(gon) >= 0.1 else f"{fixed(1000 * gon)} mgon"
    if kind == "scale":
        return f"{fixed(1e6 * math.expm1(value), 1)} ppm"
    if re.fullmatch("a[xyz]{2}", kind):
        return f"{fixed(1e6 * value, 1)} ppm"
    if re.fullmatch("[dt][xyz]|along", kind):
        return f"{fixed(value, 4)} m" if abs(value) >= 10 else f"{mm(value)} mm"
    return f"{value:.4g}"  # the user's own, in a unit that only the user knows


def frame_in_words(frame: Summary) -> list[str]:
    if "latitude" not in frame:
        return []
    return [
        "The coordinates are geocentric. Directions are east, north and up at the network's "
        f"centre, latitude {frame['latitude']:.5f}°, longitude {frame['longitude']:.5f}°."
    ]


def caveats(test: Summary) -> list[str]:
    if not test["testable"]:
        cause = "the transformation absorbs it" if test["points"] else "its points take no part"
        return [f"untestable: {cause}"]
    absorbed = [f"{test['absorbed']} of its unknowns cannot be tested"] * bool(test["absorbed"])
    return absorbed + [f"cannot be told from {name}" for name in test["indistinguishable_from"]]
