"""Where words go on the plan, so that they cover neither each other nor the points.

Room is kept in square cells, on a sheet of the usual width. Offsets are in pixels.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from monitor.figures.layout import Hull, Place, Sheet
from monitor.values.results import Floats

_USUAL_WIDTH, _CELL = 680, 6
_NAME, _CAPTION = (7, 10), (9, 13)
"""The width and the height of a letter."""
_ALL_NAMED = 60
_WORSE_THAN_A_POINT = 10

Cells = set[tuple[int, int]]
Anchor = Literal["start", "middle", "end"]


class Spot(NamedTuple):
    """Of a text's baseline, from a place on the sheet."""

    place: Place
    dx: int
    dy: int
    anchor: Anchor


_CORNERS: tuple[tuple[int, int, Anchor], ...] = (
    *((8, -6, "start"), (-8, -6, "end")),
    *((8, 15, "start"), (-8, 15, "end")),
)


class Lettering:
    """What is placed first gets the best room."""

    def __init__(self, sheet: Sheet, reach: Floats) -> None:
        """`reach` is how far each point's arrows go west, south, east and north."""
        self._size = _USUAL_WIDTH, _USUAL_WIDTH / sheet.aspect
        self._places: list[Place] = [(x, y) for x, y in sheet.places.tolist()]
        self._drawn = np.flatnonzero(np.isfinite(sheet.places.sum(axis=1))).tolist()
        self._reach, self._words = reach, Cells()

    def captions(self, blocks: Sequence[tuple[Hull, str]]) -> list[Spot]:
        """Each on that side of its block where it hides least."""
        drawing = Cells()
        for row in self._drawn if blocks else ():
            west, south, east, north = self._reach[row].tolist()
            drawing |= self._cells(self._places[row], -west, -north, east, south)
        return [self._caption(hull, text, drawing) for hull, text in blocks]

    def names(
        self, rows: Sequence[int], names: Sequence[str], vital: Iterable[int]
    ) -> dict[int, Spot]:
        """For the rows that find room. On a crowded plan, only for the `vital` ones."""
        found: dict[int, Spot] = {}
        taken = self._words.copy()
        for row in self._drawn:
            taken |= self._cells(self._places[row], -1, -1, 1, 1)
        for row in vital if len(rows) > _ALL_NAMED else rows:
            for corner in _CORNERS:
                spot = Spot(self._places[row], *corner)
                cells = self._covered(spot, names[row], _NAME)
                if taken.isdisjoint(cells) and not self._outside(cells):
                    found[row] = spot
                    taken |= cells
                    break
        return found

    def _caption(self, hull: Hull, text: str, drawing: Cells) -> Spot:
        across, down = (hull.left + hull.right) / 2, (hull.top + hull.bottom) / 2
        sides = (
            Spot((across, hull.top), 0, -20, "middle"),
            Spot((across, hull.bottom), 0, 30, "middle"),
            Spot((hull.right, down), 20, 5, "start"),
            Spot((hull.left, down), -20, 5, "end"),
        )

        def harm(spot: Spot) -> int:
            cells = self._covered(spot, text, _CAPTION)
            unreadable = len(cells & self._words) + self._outside(cells)
            return _WORSE_THAN_A_POINT * unreadable + len(cells & drawing)

        best = min(sides, key=harm)
        self._words |= self._covered(best, text, _CAPTION)
        return best

    def _covered(self, spot: Spot, text: str, letter: tuple[int, int]) -> Cells:
        width = min(len(text) * letter[0], _USUAL_WIDTH)
        left = spot.dx - width * {"start": 0, "middle": 0.5, "end": 1}[spot.anchor]
        return self._cells(spot.place, left, spot.dy - letter[1], left + width, spot.dy)

    def _cells(self, place: Place, left: float, top: float, right: float, bottom: float) -> Cells:
        x, y = place[0] * self._size[0] / 100, place[1] * self._size[1] / 100
        across = range(int((x + left) // _CELL), int((x + right) // _CELL) + 1)
        down = range(int((y + top) // _CELL), int((y + bottom) // _CELL) + 1)
        return set(product(across, down))

    def _outside(self, cells: Cells) -> int:
        columns, rows = (length // _CELL for length in self._size)
        return sum(not (0 <= column < columns and 0 <= row < rows) for column, row in cells)
