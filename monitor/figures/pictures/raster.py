"""An orthophoto or a scan, turned so that north is up."""

import io
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

from monitor.errors import InputError
from monitor.figures.pictures.placing import Bounds, Placing
from monitor.values.results import Floats

_FORMATS = ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "GIF")
_LONGEST_SIDE = 4096
"""Pixels that a phone can still show."""
_MOST_PIXELS = 100_000_000
"""The daemon holds them all in memory for a moment."""

# The numbers of GeoTIFF's tags and keys.
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS = 33550, 33922, 34264, 34735
_MODEL_TYPE, _RASTER_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS = 1024, 1025, 2048, 3072
_MODEL_IS_GEOGRAPHIC, _PIXEL_IS_POINT, _USER_DEFINED = 2, 2, 32767


class Raster(NamedTuple):
    bounds: Bounds
    webp: bytes


def excerpt(rasters: Iterable[Raster], bounds: Bounds, width: int) -> bytes:
    """A JPEG of what lies within these bounds, with each raster over the last, on white."""
    pixel = bounds.size[0] / width
    paper = Image.new("RGBA", _size(bounds, pixel), "white")
    for (west, south, east, north), webp in rasters:
        corners = np.array([[west, north], [east, north], [west, south]])
        with Image.open(io.BytesIO(webp)) as image:
            paper.alpha_composite(_north_up(image.convert("RGBA"), corners, bounds, pixel))
    return _encoded(paper.convert("RGB"), "JPEG")


def read_raster(path: Path, placing: Placing) -> Raster:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as file:
            if file.width * file.height > _MOST_PIXELS:
                raise Image.DecompressionBombError
            # Pixels are matched as a viewer shows them, which turns a photograph upright.
            image = ImageOps.exif_transpose(file) if placing.matches else file
            corners = _corners(path, image, placing)
            image = _in_colour(image)
    except Image.DecompressionBombError:
        raise InputError("it has over 100 million pixels: export it smaller") from None
    except (OSError, SyntaxError) as error:
        raise InputError(f"it cannot be read ({error}): export it as an RGB TIFF or PNG") from None
    across, down = corners[1:] - corners[0]
    area = abs(across[0] * down[1] - across[1] * down[0])
    if not 0 < area < np.inf:
        raise InputError("its coordinates give it no area: check its world file")
    bounds = Bounds.around(np.vstack([corners, corners[1] + down]))
    pixel = max(np.sqrt(area / (image.width * image.height)), max(bounds.size) / _LONGEST_SIDE)
    return Raster(bounds, _encoded(_north_up(image, corners, bounds, pixel), "WEBP"))


def world_file(path: Path) -> Path | None:
    """Such as `site.jgw`, `site.jpgw` or `site.wld` beside `site.jpg`."""
    kind = path.suffix[1:].lower()
    endings = f".{kind[:1]}{kind[-1:]}w", f".{kind}w", ".wld"
    beside = (path.with_suffix(spelt) for one in endings for spelt in (one, one.upper()))
    return next((one for one in beside if one.is_file()), None)


def _corners(path: Path, image: Image.Image, placing: Placing) -> Floats:
    """Where the top left, top right and bottom left corners lie on the site."""
    pixels = np.array([[0.0, 0.0], [image.width, 0.0], [0.0, image.height]])
    if placing.matches:
        return placing.by_matches(pixels, axes=(1.0, -1.0))
    matrix, crs = _geotiff(image)
    if matrix is None and (world := world_file(path)):
        matrix = _read_world_file(world)
    if matrix is None:
        raise InputError("nothing says where it lies: add its world file, or `match` two points")
    return placing.by_coordinates(pixels @ matrix[:, :2].T + matrix[:, 2], crs)


def _read_world_file(path: Path) -> Floats:
    try:
        numbers = path.read_text(encoding="utf-8-sig").replace(",", ".").split()
        return _from_the_corner(np.array(numbers, dtype=float).reshape(3, 2).T)
    except ValueError:
        raise InputError(f"{path.name} is no world file, which holds six numbers") from None


def _geotiff(image: Image.Image) -> tuple[Floats | None, str | None]:
    """The affine matrix from pixels to coordinates, and the system of these."""
    tags = getattr(image, "tag_v2", {})
    directory = np.reshape(tags.get(_KEYS, ()), (-1, 4))[1:].tolist()
    keys = {key: value for key, place, _, value in directory if place == 0}
    is_geographic = keys.get(_MODEL_TYPE) == _MODEL_IS_GEOGRAPHIC
    code = keys.get(_GEOGRAPHIC_CRS if is_geographic else _PROJECTED_CRS)
    crs = f"EPSG:{code}" if code and code != _USER_DEFINED else None
    ties = np.reshape(tags.get(_TIE_POINTS, ()), (-1, 6))
    if _TRANSFORMATION in tags:
        matrix = np.reshape(tags[_TRANSFORMATION], (4, 4))[:2, [0, 1, 3]]
    elif len(ties) and _PIXEL_SCALE in tags:
        scale = np.multiply(tags[_PIXEL_SCALE][:2], (1, -1))
        matrix = np.column_stack([np.diag(scale), ties[0, 3:5] - scale * ties[0, :2]])
    elif len(ties) >= 3:
        pixels = np.column_stack([ties[:, :2], np.ones(len(ties))])
        matrix = np.linalg.lstsq(pixels, ties[:, 3:5])[0].T
    else:
        return None, crs
    return _from_the_corner(matrix) if keys.get(_RASTER_TYPE) == _PIXEL_IS_POINT else matrix, crs


def _from_the_corner(matrix: Floats) -> Floats:
    """For a matrix that counts from the middle of the first pixel."""
    return np.column_stack([matrix[:, :2], matrix @ (-0.5, -0.5, 1)])


def _in_colour(image: Image.Image) -> Image.Image:
    """Values of more than eight bits, such as heights, become shades of grey."""
    if image.mode.startswith(("I", "F")):
        values = np.nan_to_num(np.asarray(image, dtype=np.float32))
        low, high = np.percentile(values, (2, 98))
        shades = 255 * (values.clip(low, high) - low) / (high - low or 1.0)
        image = Image.fromarray(shades.astype(np.uint8))
    return image.convert("RGBA")


def _north_up(image: Image.Image, corners: Floats, bounds: Bounds, pixel: float) -> Image.Image:
    """Resamples an image with these corners onto square pixels of this many metres."""
    sides = corners[1:] - corners[0]
    # Sampling alone would drop the thin lines of a scan.
    image = image.reduce(max(1, round(pixel * image.width / float(np.hypot(*sides[0])))))
    to_pixels = np.diag(image.size) @ np.linalg.inv(sides.T)
    size = _size(bounds, pixel)
    steps = np.diag(np.divide(bounds.size, size) * (1, -1))
    start = to_pixels @ ((bounds.west, bounds.north) - corners[0])
    matrix = np.column_stack([to_pixels @ steps, start]).ravel().tolist()
    return image.transform(size, Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR)


def _size(bounds: Bounds, pixel: float) -> tuple[int, int]:
    width, height = (max(1, round(length / pixel)) for length in bounds.size)
    return width, height


def _encoded(image: Image.Image, kind: str) -> bytes:
    file = io.BytesIO()
    image.save(file, kind, quality=82, method=1)
    return file.getvalue()
