"""The lines of a DXF drawing or a GeoJSON file."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.figures.pictures.placing import Bounds, Placing
from monitor.values.results import Floats

SUFFIXES = (".dxf", ".geojson", ".json")

_LONGITUDE_LATITUDE = "OGC:CRS84"
_MOST_CORNERS = 300_000
_CURVE_TOLERANCE = 0.002
"""How far a chord may leave its curve, as a share of the curve's size."""


class Drawing(NamedTuple):
    bounds: Bounds
    lines: list[Floats]


def read_drawing(path: Path, placing: Placing) -> Drawing:
    is_dxf = path.suffix.lower() == ".dxf"
    lines, crs = (_read_dxf(path), None) if is_dxf else _read_geojson(path)
    lines = [line for line in lines if len(line) > 1 and np.isfinite(line).all()]
    if not lines:
        raise InputError("it has no lines to draw")
    corners = np.vstack(lines)
    if len(corners) > _MOST_CORNERS:
        raise InputError(f"its lines have over {_MOST_CORNERS:,} corners: export fewer layers")
    in_degrees = not is_dxf and _is_in_degrees(corners, placing)
    if placing.matches:
        shrinking = math.cos(math.radians(corners[:, 1].mean())) if in_degrees else 1.0
        placed = placing.by_matches(corners, axes=(shrinking, 1.0))
    else:
        placed = placing.by_coordinates(
            corners, crs or (_LONGITUDE_LATITUDE if in_degrees else None)
        )
    ends = np.cumsum([len(line) for line in lines])[:-1]
    return Drawing(Bounds.around(placed), np.split(placed, ends))


def _is_in_degrees(corners: Floats, placing: Placing) -> bool:
    """GeoJSON should be, but surveyors also write it in a site's own grid."""
    is_small = max(Bounds.around(corners).size) < 1
    return bool((abs(corners) <= (180, 90)).all() and (is_small or placing.site_crs))


def _read_dxf(path: Path) -> list[Floats]:
    """The model space, with its blocks resolved, and without texts, fills and hidden layers."""
    from ezdxf import disassemble, recover
    from ezdxf.lldxf.const import DXFError
    from ezdxf.path import make_path

    try:
        document, _ = recover.readfile(path)
        hidden = {
            layer.dxf.name.lower()
            for layer in document.layers
            if layer.is_off() or layer.is_frozen()
        }
        entities = list(disassemble.recursive_decompose(document.modelspace()))
    except (DXFError, ValueError) as error:
        raise InputError(f"it cannot be read ({error}): save it as an ASCII DXF") from None
    lines = []
    for entity in entities:
        if entity.dxftype() == "HATCH" or entity.dxf.get("layer", "0").lower() in hidden:
            continue
        try:
            outline = make_path(entity)
        except TypeError:  # it is no line, such as a text
            continue
        for part in outline.sub_paths() if len(outline) else ():
            tolerance = _CURVE_TOLERANCE * part.bbox().size.magnitude or 1.0
            lines.append(np.array([(at.x, at.y) for at in part.flattening(tolerance)]))
    return lines


def _read_geojson(path: Path) -> tuple[list[Floats], str | None]:
    try:
        document = json.loads(path.read_bytes())
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        return list(_lines_of(document)), crs
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        raise InputError(f"it is not GeoJSON ({error})") from None


def _lines_of(part: Any) -> Iterator[Floats]:
    """Every line and ring, however deep in collections and features."""
    if isinstance(part, dict):
        if not part["type"].endswith("Point"):
            for key in "features", "geometries", "geometry", "coordinates":
                yield from _lines_of(part.get(key))
    elif part and isinstance(part[0], list) and part[0] and not isinstance(part[0][0], list):
        yield np.array([(position[0], position[1]) for position in part], dtype=float)
    else:
        for each in part or ():
            yield from _lines_of(each)
