"""The simulated street from above, as a picture with a world file."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from monitor.simulation.instrument import Array
from monitor.simulation.street import Building, Street

REACH, PIXEL = 190.0, 0.25
"""In metres: from the station to the picture's edge, and of one pixel."""
GRASS, ROAD, SAND, EXCAVATION, SHADOW = "#b9c7a4", "#c9c9c6", "#dccfb2", "#b8a582", "#8d9682"
ROOF_SLOPES = "#c98f72", "#ab735a"


def write_picture(street: Street, path: Path) -> None:
    """Write a PNG file, and beside it the world file that places it."""
    side = round(2 * REACH / PIXEL)
    picture = Image.new("RGB", (side, side), GRASS)
    pen = ImageDraw.Draw(picture)
    for reference in street.sights[-len(street.reference_points) :]:
        pen.line(_pixels([0 * reference, 4 * reference]), ROAD, width=round(9 / PIXEL))
    for radius, colour in ((31, ROAD), (23, SAND)):
        pen.ellipse(_pixels(radius * np.array([(-1, 1), (1, -1)])), colour)
    pen.polygon(_pixels(np.array([(-14, -4), (15, -4), (15, -15), (-14, -15)])), EXCAVATION)
    for building in street.buildings:
        pen.line(_pixels([27 * building.back, building.centre]), ROAD, width=round(3 / PIXEL))
        shadow = np.array([0.12, 0.2, 0.0]) * building.height
        pen.polygon(_pixels(_roof(building, -0.5, 0.5) + shadow), SHADOW)
        for edge, colour in zip((-0.5, 0.5), ROOF_SLOPES, strict=True):
            pen.polygon(_pixels(_roof(building, edge, 0.0)), colour)
    picture.save(path)

    east, north, _ = street.station
    first_pixel = east - REACH + PIXEL / 2, north + REACH - PIXEL / 2
    numbers = PIXEL, 0.0, 0.0, -PIXEL, *first_pixel
    path.with_suffix(".pgw").write_text("".join(f"{one}\n" for one in numbers), encoding="ascii")


def _roof(building: Building, front: float, back: float) -> Array:
    """The corners of the part between two shares of the depth, counted from the ridge."""
    shares = np.array([(-0.5, front), (0.5, front), (0.5, back), (-0.5, back)])
    sides = np.array([building.width * building.along, building.depth * building.back])
    corners: Array = building.centre + shares @ sides
    return corners


def _pixels(places: Iterable[Array]) -> list[tuple[float, float]]:
    return [((REACH + place[0]) / PIXEL, (REACH - place[1]) / PIXEL) for place in places]
