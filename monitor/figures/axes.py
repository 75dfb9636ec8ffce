"""Lines on the plan, such as a wall or a tunnel's centre line, and where points lie along them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.config.site import SiteSettings
from monitor.values.results import Floats, PointTable

WHOLE_SITE = "the site"

_SHORTEST = 0.5
"""Metres. A shorter stretch has no direction to speak of."""


class Located(NamedTuple):
    chainage: Floats
    offset: Floats
    """To the right of the line, looking along it."""
    distance: Floats
    """From the nearest spot between the line's ends."""
    along: Floats
    """The line's direction at each point, as a level unit vector."""

    @property
    def across(self) -> Floats:
        return self.along[:, [1, 0, 2]] * (1, -1, 1)


@dataclass(frozen=True)
class Axis:
    name: str
    corners: Floats
    chainage: float = 0.0
    """Of the first corner."""
    width: float = np.inf
    members: Collection[str] | None = None
    """The points that belong to it, if not all within its width."""

    def locate(self, position: Floats) -> Located:
        """Each point belongs to the nearest straight stretch. The ends run on."""
        stretches = np.diff(self.corners, axis=0)
        lengths = np.hypot(*stretches.T)
        ways = stretches / lengths[:, None]
        arms = position[:, None, :2] - self.corners[:-1]
        along = np.einsum("nsd,sd->ns", arms, ways)
        offset = arms[..., 0] * ways[:, 1] - arms[..., 1] * ways[:, 0]
        distance = np.hypot(along - along.clip(0, lengths), offset)
        rows, nearest = np.arange(len(position)), np.nan_to_num(distance).argmin(axis=1)
        starts = self.chainage + lengths.cumsum() - lengths
        return Located(
            *((starts + along)[rows, nearest], offset[rows, nearest], distance[rows, nearest]),
            along=np.pad(ways[nearest], ((0, 0), (0, 1))),
        )

    def stretch(self, position: Floats) -> tuple[float, float] | None:
        """The lowest and highest chainage of some points, if all of them belong to the axis."""
        located = self.locate(position)
        if len(position) and (located.distance <= self.width).all():
            return float(located.chainage.min()), float(located.chainage.max())
        return None


def through(
    name: str,
    line: Sequence[str | tuple[float, float]],
    table: PointTable,
    chainage: float = 0.0,
    width: float = np.inf,
) -> Axis | None:
    """None while a point that is named has no place, or if the line has no length."""
    corners: list[Floats] = []
    for corner in line:
        if isinstance(corner, str) and corner not in table.names:
            return None
        place = table.position[table.names.index(corner)] if isinstance(corner, str) else corner
        if not np.isfinite(at := np.array(place[:2])).all():
            return None
        if not corners or np.hypot(*(at - corners[-1])) >= _SHORTEST:
            corners.append(at)
    return Axis(name, np.array(corners), chainage, width) if len(corners) > 1 else None


def declared_axes(settings: SiteSettings, table: PointTable) -> Iterator[Axis]:
    for name, one in settings.axes.items():
        if axis := through(name, one.line, table, one.chainage, one.width):
            yield axis


def site_axes(settings: SiteSettings, table: PointTable) -> dict[str, Axis]:
    """Those that are declared, then the long axes of the whole site and of each group."""
    axes = {axis.name: axis for axis in declared_axes(settings, table)}
    watched = set(table.names).difference(settings.reference_points) or table.names
    rows = {name: row for row, name in enumerate(table.names)}
    for name, members in {WHOLE_SITE: watched, **settings.groups}.items():
        places = table.position[sorted(rows[point] for point in members if point in rows), :2]
        if name not in settings.axes and (ends := _long_axis(places)) is not None:
            axes[name] = Axis(name, ends, members=set(members))
    return axes


def _long_axis(places: Floats) -> Floats | None:
    """The ends of the line that fits best. It points east or north, rather than west or south."""
    places = places[np.isfinite(places).all(axis=1)]
    if len(places) < 2:
        return None
    middle = places.mean(axis=0)
    way = np.linalg.eigh(np.cov(places.T))[1][:, 1]
    way *= np.sign(way[abs(way).argmax()])
    along = (places - middle) @ way
    ends = middle + np.outer([along.min(), along.max()], way)
    return ends if np.ptp(along) >= _SHORTEST else None
