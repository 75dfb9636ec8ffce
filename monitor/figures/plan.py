"""The site from above: points, arrows, ellipses, blocks and instruments."""

import base64
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from markupsafe import Markup

from monitor.figures import layout, scales
from monitor.figures.lettering import Lettering, Spot
from monitor.figures.pictures.raster import excerpt
from monitor.figures.pictures.site import Pictures
from monitor.figures.rendering import render
from monitor.values.results import Floats

PointState = Literal[
    "vanished", "moving", "lost", "suspect", "missed", "untested", "reference", "still", "retired"
]
STATES: dict[PointState, str] = {
    "vanished": "Lost while moving",
    "moving": "Moved",
    "lost": "Lost",
    "suspect": "Suspect",
    "missed": "Not measured",
    "untested": "Not tested",
    "reference": "Reference",
    "still": "Still",
    "retired": "Retired",
}
"""The gravest first. Each has a shape of its own, besides its colour."""
MOVED = ("vanished", "moving")

_LONGEST_ARROW = 60.0  # pixels
_SHORTEST_ARROW = 5.0
_LONGEST_HALF_AXIS = 28.0
_CROWDED = 400
_MOST_LOST_NAMED = 10
_PICTURE_WIDTH = 1400  # pixels


class Outline(NamedTuple):
    label: str
    rows: Sequence[int]
    link: str | None = None


class Mark(NamedTuple):
    name: str
    state: PointState
    x: float
    y: float
    label: Spot | None
    horizontal: str
    vertical: str
    ellipse: tuple[float, float, float] | None
    error_bar: float | None


@dataclass(frozen=True)
class Plan:
    """Arrays have a row a point, and east, north and up as columns, with NaN where unknown."""

    names: Sequence[str]
    states: Sequence[PointState]
    position: Floats
    shift: Floats
    noise: float
    """A shift that means nothing, so that a still point gets no arrow for it."""
    outlines: Sequence[Outline] = ()
    instruments: dict[str, Sequence[float]] = field(default_factory=dict)
    regions: Floats | None = None
    """For each point, the 3×3 matrix of an ellipse around it, at the scale of the arrows."""
    region_label: str = ""
    labels: dict[PointState, str] = field(default_factory=STATES.copy)
    axes: dict[str, Floats] = field(default_factory=dict)
    """Named lines, each as the east and north of its corners."""
    pictures: Pictures | None = None

    def draw(
        self, link: Callable[[str], str] | None = None, full_arrow: float | None = None
    ) -> Markup:
        return render("figures/plan.html", link=link, **self.arrange(full_arrow))

    def arrange(self, full_arrow: float | None = None) -> dict[str, Any]:
        """What a template draws. `full_arrow` holds the arrows' scale, so that epochs compare."""
        full_arrow = full_arrow or self.full_arrow()
        pixels = _LONGEST_ARROW / full_arrow
        reach = self._reach(pixels)
        sheet = layout.Sheet(self.position, reach, list(self.instruments.values()))
        placed = np.isfinite(sheet.places.sum(axis=1))
        gravity = {state: rank for rank, state in enumerate(STATES)}
        rows = sorted(np.flatnonzero(placed).tolist(), key=lambda row: gravity[self.states[row]])
        outlined = [(one, [row for row in one.rows if placed[row]]) for one in self.outlines]
        hulls = [(one, sheet.hull(own)) for one, own in outlined if own and sheet.is_map]
        lettering = Lettering(sheet, reach)
        captions = lettering.captions([(hull, one.label) for one, hull in hulls])
        lost = [row for row in rows if self.states[row] in ("vanished", "lost")]
        labels = lettering.names(rows, self.names, vital=lost[:_MOST_LOST_NAMED])
        marks = [self._mark(row, sheet, labels.get(row), pixels) for row in reversed(rows)]
        key = scales.round_below(full_arrow)
        return {
            "plan": self,
            "sheet": sheet,
            "marks": marks,
            "images": self._images(sheet),
            "crowded": len(marks) > _CROWDED,
            "outlines": [(*one, caption) for one, caption in zip(hulls, captions, strict=True)],
            "instruments": [(name, sheet.place(at)) for name, at in self.instruments.items()],
            "legend": {state: self.labels[state] for state in STATES if state in self.states},
            "key_label": f"{scales.plain(1000 * key)} mm",
            "key_arrow": _arrow(key * pixels, 0.0),
            "key_width": key * pixels,
            "unplaced": [self.names[row] for row in np.flatnonzero(~placed).tolist()],
        }

    def only(self, names: Collection[str], axes: dict[str, Floats]) -> "Plan":
        """Some of its points, without blocks and instruments."""
        rows = np.flatnonzero(np.isin(self.names, list(names))).tolist()
        return replace(
            self,
            names=[self.names[row] for row in rows],
            states=[self.states[row] for row in rows],
            position=self.position[rows],
            shift=self.shift[rows],
            outlines=(),
            instruments={},
            axes=axes,
        )

    def full_arrow(self) -> float:
        """The shift of the longest arrow. A bad shot does not shrink those that matter."""
        sizes = np.fmax(np.hypot(*self.shift[:, :2].T), np.abs(self.shift[:, 2]))
        moving = np.array([state in MOVED for state in self.states], dtype=bool)
        sizes = np.nan_to_num(sizes[moving] if moving.any() else sizes)
        least = 2 * self.noise
        if self.regions is not None:
            widest = math.sqrt(np.median(np.nan_to_num(np.einsum("nii->ni", self.regions)).max(1)))
            least = widest * _LONGEST_ARROW / _LONGEST_HALF_AXIS
        return max(float(sizes.max(initial=0.0)), least, 1e-4)

    def _images(self, sheet: layout.Sheet) -> list[str]:
        """What the sheet shows of the orthophotos, if any, as an address that holds it."""
        if not (self.pictures and self.pictures.rasters):
            return []
        jpeg = excerpt(self.pictures.rasters, sheet.bounds, _PICTURE_WIDTH)
        return [f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"]

    def _reach(self, pixels: float) -> Floats:
        east, north, up = np.nan_to_num(self.shift * pixels).T
        reach = np.column_stack([-east, -np.minimum(north, up), east, np.maximum(north, up)])
        if self.regions is not None:
            half = pixels * np.sqrt(np.nan_to_num(np.einsum("nii->ni", self.regions)).clip(0))
            reach = np.maximum(reach, half[:, [0, 1, 0, 1]])
        return np.asarray(reach.clip(0, _LONGEST_ARROW) + _SHORTEST_ARROW)

    def _mark(self, row: int, sheet: layout.Sheet, label: Spot | None, pixels: float) -> Mark:
        east, north, up = (self.shift[row] * pixels).tolist()
        if self.states[row] not in (*MOVED, "suspect"):
            east = east if math.hypot(east, north) > self.noise * pixels else math.nan
            up = up if abs(up) > self.noise * pixels else math.nan
        ellipse = error_bar = None
        if self.regions is not None and sheet.is_map:
            ellipse = _ellipse(self.regions[row, :2, :2] * pixels**2)
        elif self.regions is not None:
            error_bar = math.sqrt(self.regions[row, 2, 2]) * pixels
        x, y = sheet.places[row].tolist()
        return Mark(
            *(self.names[row], self.states[row], x, y, label),
            *(_arrow(east, north), _arrow(0.0, up), ellipse, error_bar),
        )


def _arrow(right: float, up: float) -> str:
    """A path in pixels from the origin. One too long for the drawing is cut, and has two heads."""
    length = math.hypot(right, up)
    if not length >= _SHORTEST_ARROW:
        return ""
    way = complex(right, -up) / length
    longest = 2 * _LONGEST_ARROW
    tips = [length] if length <= longest else [longest, longest - 7]
    barb = min(7.0, length / 2) * complex(-0.9, 0.45)
    path = f"M0 0L{_spelt(way * tips[0])}"
    for tip in tips:
        corners = (way * (tip + barb), way * tip, way * (tip + barb.conjugate()))
        path += f"M{'L'.join(map(_spelt, corners))}"
    return path


def _spelt(place: complex) -> str:
    return f"{place.real:z.1f} {place.imag:z.1f}"


def _ellipse(matrix: Floats) -> tuple[float, float, float] | None:
    """The half axes, and the turn of the longer in degrees, clockwise as SVG counts."""
    if not np.isfinite(matrix).all():
        return None
    variances, axes = np.linalg.eigh(matrix)
    minor, major = np.sqrt(variances.clip(0)).round(1).tolist()
    return major, minor, round(-math.degrees(math.atan2(axes[1, 1], axes[0, 1])) % 180, 1)
