"""From a picture's own coordinates to east and north on the site."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.config.source import METRES
from monitor.errors import InputError
from monitor.values.results import Floats

Pair = tuple[float, float]


class Bounds(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, places: Floats) -> "Bounds":
        return cls(*places.min(axis=0).tolist(), *places.max(axis=0).tolist())

    @property
    def size(self) -> Pair:
        return self.east - self.west, self.north - self.south

    def meets(self, other: "Bounds") -> bool:
        return (
            self.west <= other.east
            and other.west <= self.east
            and self.south <= other.north
            and other.south <= self.north
        )


class Placing(NamedTuple):
    """What the configuration says about where a picture lies."""

    matches: Sequence[tuple[Pair, Pair]]
    """Each a spot in the picture, and the same spot on the site."""
    crs: str | None
    unit: str
    site_crs: str | None

    def by_matches(self, places: Floats, axes: Pair = (1.0, 1.0)) -> Floats:
        """The similarity transformation that fits the matches best.

        `axes` scales the picture's axes first, so that they are alike and right-handed.
        """
        own, site = np.array(self.matches, dtype=float).transpose(1, 0, 2)
        source, target = (own * axes) @ (1, 1j), site @ (1, 1j)
        arms = source - source.mean()
        turn = np.vdot(arms, target - target.mean()) / np.vdot(arms, arms)
        if abs(turn) * abs(arms).max() < 0.01:
            raise InputError("its matches are one place on the site: choose spots far apart")
        placed = target.mean() + turn * ((places * axes) @ (1, 1j) - source.mean())
        return np.column_stack([placed.real, placed.imag])

    def by_coordinates(self, places: Floats, stated_crs: str | None = None) -> Floats:
        """`stated_crs` is the one that the file names."""
        if crs := self.crs or stated_crs:
            from monitor.formats.common.projections import onto_grid

            return onto_grid(places.astype(float), crs, self.site_crs)
        return places * METRES[self.unit]
