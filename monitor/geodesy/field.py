"""A point field: named points with coordinates and their precision, at one epoch."""

from dataclasses import dataclass
from typing import Literal

from monitor.geodesy.arrays import Floats


@dataclass(frozen=True)
class PointField:
    names: tuple[str, ...]
    coordinates: Floats
    """Metres, a row a point: (z), (x, y) or (x, y, z)."""
    covariance: Floats | None = None
    """In m²: the full matrix, (n·d, n·d), or a block for each point, (n, d, d), NaN if unknown."""
    frame: Literal["ecef"] | None = None

    @property
    def dimension(self) -> int:
        return int(self.coordinates.shape[1])
