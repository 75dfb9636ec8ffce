"""The directions in which a shift can be read: east, north, up, or along and across an axis."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor.figures.axes import Axis
from monitor.figures.words import described_way
from monitor.values.results import Floats

_COMPASS = ("East", "North", "Up")


class Direction(NamedTuple):
    label: str
    way: Floats
    """A unit vector: east, north and up."""

    @property
    def described(self) -> str:
        """Such as `Across wall, positive north-east`."""
        if self.label in _COMPASS:
            return self.label
        return f"{self.label}, positive {described_way(self.way)}"

    def of(self, vectors: Floats) -> Floats:
        """The part of each vector that lies in this direction."""
        used = self.way != 0
        return np.asarray(vectors[..., used] @ self.way[used])

    def sigma_of(self, sigmas: Floats) -> Floats:
        """Only the variances are stored, so the three axes count as uncorrelated."""
        used = self.way != 0
        return np.asarray(np.linalg.norm(sigmas[..., used] * self.way[used], axis=-1))


def directions_at(position: Floats, axes: Mapping[str, Axis]) -> dict[str, Direction]:
    """By the names that addresses use. An axis may bend, so they depend on the place."""
    found = {
        name.lower(): Direction(name, way)
        for name, way, known in zip(_COMPASS, np.eye(3), np.isfinite(position), strict=True)
        if known
    }
    for name, axis in axes.items() if "east" in found else ():
        located = axis.locate(position[None])
        found[f"across:{name}"] = Direction(f"Across {name}", located.across[0])
        found[f"along:{name}"] = Direction(f"Along {name}", located.along[0])
    return found


def main_direction(displacement: Floats) -> Direction:
    """That in which a point has been furthest from its zero reading over a period."""
    measured = np.isfinite(displacement).any(axis=0)
    known = displacement[:, measured]
    known = known[np.isfinite(known).all(axis=1)]
    way = np.eye(3)[2]
    if known.size:
        # One shot at the wrong prism must not set the direction.
        smooth = (
            np.median([known[:-2], known[1:-1], known[2:]], axis=0) if len(known) > 2 else known
        )
        longest = np.linalg.eigh(smooth.T @ smooth)[1][:, -1]
        way = np.zeros(3)
        way[measured] = -longest if (smooth @ longest).sum() < 0 else longest
        if described_way(way) == "down":  # settlement is drawn downwards
            way = -way
    return Direction("Main direction", way)
