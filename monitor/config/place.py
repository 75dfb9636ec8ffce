"""`[[sites.pictures]]` and `[sites.axes.<name>]`: what lies under the plan, and lines across it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from monitor.config.base import Positive, Section
from monitor.config.fields import RelativePath
from monitor.config.source import Crs


class Match(Section):
    """One spot that is known both in a picture and on the site."""

    picture: tuple[float, float]
    """Its pixel, counted right and down from the top left corner, or its place in a drawing."""
    point: str | None = None
    """The monitored point that stands there."""
    at: tuple[float, float] | None = None
    """Its east and north on the site, if no point stands there."""

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if (self.point is None) == (self.at is None):
            raise ValueError('give either point = "A1" or at = [east, north]')
        return self


class PictureSettings(Section):
    file: RelativePath
    """A GeoTIFF, a picture (PNG, JPEG, TIFF or WebP), a GeoJSON file or a DXF drawing."""
    match: tuple[Match, ...] = ()
    """Two or more spots that place it, instead of a world file or its own coordinates."""
    crs: Crs | None = None
    """Its coordinate system, if that is not the site's and the file does not say so."""
    unit: Literal["m", "cm", "mm", "ft", "us-ft"] = "m"
    """The unit of its coordinates, if it has no coordinate system."""

    @model_validator(mode="after")
    def _matches_fix_it(self) -> Self:
        if self.match and len({one.picture for one in self.match}) < 2:
            raise ValueError("match needs two different spots, as far apart as possible")
        return self


class AxisSettings(Section):
    line: Annotated[tuple[str | tuple[float, float], ...], Field(min_length=2)]
    """The corners of a wall or a tunnel's centre line, each a point's name or [east, north]."""
    chainage: float = 0.0
    """The chainage of the first corner, in metres."""
    width: Positive = 15.0
    """Points within this many metres of the line belong to its section."""

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if len(set(self.line)) < 2:
            raise ValueError("a line needs two different corners")
        return self
