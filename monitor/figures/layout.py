"""Where things go on the plan's sheet, in per cent of its width and height from the top left."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.figures import scales
from monitor.figures.pictures.placing import Bounds
from monitor.values.results import Floats

_SHAPES = {"strip": 2.5, "wide": 1.6, "square": 1.0}
"""Width over height; the stylesheet has the same."""
_SMALL_WIDTH, _MARGIN = 600, 36  # pixels
_FITTINGS = 6

Place = tuple[float, float]


class Hull(NamedTuple):
    path: str
    left: float
    right: float
    top: float
    bottom: float


class ScaleBar(NamedTuple):
    width: float
    label: str


class Sheet:
    def __init__(
        self, position: Floats, reach: Floats, landmarks: Sequence[Sequence[float]]
    ) -> None:
        """`reach` is how far each point's arrows go west, south, east and north, in pixels.

        Points that have only heights are set out in rows, in their own order.
        """
        flat = position[:, :2]
        self.is_map = bool(np.isfinite(flat).all(axis=1).any())
        if not self.is_map:
            flat, landmarks = _in_rows(len(position)), []
        known = np.vstack([flat, *(at[:2] for at in landmarks)])
        room = np.vstack([reach, np.zeros((len(landmarks), 4))]).clip(_MARGIN) / _SMALL_WIDTH
        across, along = (np.nanmax(known, axis=0) - np.nanmin(known, axis=0)).clip(1.0).tolist()
        self.shape = "strip" if across > 8 * along else "wide" if across > 1.2 * along else "square"
        self.aspect, self._width = _SHAPES[self.shape], across
        for _ in range(_FITTINGS):  # the arrows' room in metres depends on the scale
            low = np.nanmin(known - self._width * room[:, :2], axis=0)
            high = np.nanmax(known + self._width * room[:, 2:], axis=0)
            self._width = max(across, float(((high - low) * (1, self.aspect)).max()))
        self._middle = (low + high) / 2
        self.places = self._per_cent(flat)
        half = np.array([self._width, self._width / self.aspect]) / 2
        self.bounds = Bounds.around(np.array([self._middle - half, self._middle + half]))

    def place(self, position: Sequence[float]) -> Place:
        x, y = self._per_cent(np.array(position[:2])).tolist()
        return x, y

    def hull(self, rows: Sequence[int]) -> Hull:
        places = sorted({(x, y) for x, y in self.places[list(rows)].tolist()})
        corners = _half_hull(places)[:-1] + _half_hull(reversed(places))[:-1] or places
        path = "L".join(f"{x} {y}" for x, y in corners)
        heights = [y for _, y in places]
        return Hull(f"M{path}h.001Z", places[0][0], places[-1][0], min(heights), max(heights))

    def path(self, lines: Iterable[Floats]) -> str:
        """Those of the lines that touch the sheet."""
        shown = (line for line in lines if Bounds.around(line).meets(self.bounds))
        places = (self._per_cent(line).tolist() for line in shown)
        return "".join("M" + "L".join(f"{x} {y}" for x, y in line) for line in places)

    def scale_bar(self) -> ScaleBar:
        metres = scales.round_below(self._width / 4)
        length, unit = (metres / 1000, "km") if metres >= 1000 else (metres, "m")
        return ScaleBar(round(100 * metres / self._width, 2), f"{scales.plain(length)} {unit}")

    def _per_cent(self, flat: Floats) -> Floats:
        share = (flat - self._middle) / self._width * (1, -self.aspect)
        return np.asarray(50 + 100 * share).round(4)


def _in_rows(count: int) -> Floats:
    columns = max(min(count, 8), math.ceil(math.sqrt(2 * count)))
    row, column = np.divmod(np.arange(count), columns)
    return np.column_stack([column, -1.2 * row]).astype(float)


def _half_hull(places: Iterable[Place]) -> list[Place]:
    """Andrew's monotone chain, which unlike Qhull takes a lone point or a straight row."""
    chain: list[Place] = []
    for x, y in places:
        while len(chain) > 1:
            (x0, y0), (x1, y1) = chain[-2:]
            if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
                break
            chain.pop()
        chain.append((x, y))
    return chain
