"""A site's pictures, read when they are first wanted and again when a file changes."""

import threading
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.config.place import Match, PictureSettings
from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.figures.pictures.drawing import SUFFIXES, Drawing, read_drawing
from monitor.figures.pictures.placing import Bounds, Pair, Placing
from monitor.figures.pictures.raster import Raster, read_raster, world_file
from monitor.values.results import PointTable

_one_at_a_time = threading.Lock()


class Pictures(NamedTuple):
    rasters: list[Raster]
    drawings: list[Drawing]
    problems: list[str]
    """Why the others are not shown. A bad picture never stops the monitoring."""


def pictures_of(settings: SiteSettings, table: PointTable) -> Pictures:
    found = Pictures([], [], [])
    for wanted in settings.pictures:
        try:
            picture = _placed(wanted, settings.crs, table)
        except InputError as error:
            found.problems.append(f"The picture {wanted.file.name} is not shown: {error}.")
            continue
        if isinstance(picture, Raster):
            found.rasters.append(picture)
        else:
            found.drawings.append(picture)
    return found


def _placed(wanted: PictureSettings, crs: str | None, table: PointTable) -> Raster | Drawing:
    places = table.position[np.isfinite(table.position[:, :2]).all(axis=1), :2]
    if not len(places):
        raise InputError("the site's points have heights only")
    matches = tuple((one.picture, _on_the_site(one, table)) for one in wanted.match)
    try:
        files = filter(None, [wanted.file, world_file(wanted.file)])
        versions = tuple(file.stat().st_mtime_ns for file in files)
        with _one_at_a_time:
            picture = _read(wanted.file, Placing(matches, wanted.crs, wanted.unit, crs), versions)
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror or error})") from None
    if isinstance(picture, str):
        raise InputError(picture)
    if not picture.bounds.meets(site := Bounds.around(places)):
        raise InputError(
            f"it lies at {_middle(picture.bounds)}, but the points at {_middle(site)}. "
            "Give its `crs` or `unit`, or `match` two points"
        )
    return picture


@lru_cache(maxsize=32)
def _read(path: Path, placing: Placing, _versions: tuple[int, ...]) -> Raster | Drawing | str:
    """A failure is returned as its reason, so that it is remembered too."""
    try:
        return (read_drawing if path.suffix.lower() in SUFFIXES else read_raster)(path, placing)
    except InputError as error:
        return str(error)
    except Exception as error:  # a damaged file can trip a library anywhere
        return f"it cannot be read ({error!r}): export it again"


def _on_the_site(match: Match, table: PointTable) -> Pair:
    if match.at:
        return match.at
    if match.point in table.names:
        east, north = table.position[table.names.index(match.point), :2].round(2).tolist()
        if np.isfinite(east + north):
            return east, north
    raise InputError(f"it is matched to the point {match.point!r}, whose place is not known")


def _middle(bounds: Bounds) -> str:
    return (
        f"east {(bounds.west + bounds.east) / 2:.0f}, north {(bounds.south + bounds.north) / 2:.0f}"
    )
