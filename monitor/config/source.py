"""`[sites.sources.<name>]`: one instrument."""

import math
from typing import Literal, Self

from pydantic import model_validator

from monitor.config.base import Model, Positive, Section


class DataSheet(Section):
    """A total station's precision, as its maker states it."""

    distance_mm: Positive = 1.0
    distance_ppm: float = 0.0
    angle_mgon: Positive | None = None
    angle_arcsec: Positive | None = None
    target_mm: float = 0.5
    """How well a prism stands for its point."""

    @model_validator(mode="after")
    def _one_angle(self) -> Self:
        if (self.angle_mgon is None) == (self.angle_arcsec is None):
            raise ValueError("give either angle_mgon or angle_arcsec")
        return self

    @property
    def angle_radians(self) -> float:
        if self.angle_mgon is not None:
            return self.angle_mgon * math.pi / 200_000
        return math.radians((self.angle_arcsec or 0.0) / 3600)


class SourceSettings(Section):
    kind: Literal["total-station", "gnss"] | None = None
    station: tuple[float, float, float] | None = None
    """East, north and up in metres, in the frame of this source's coordinates."""
    sigma: Positive | None = None
    precision: DataSheet | None = None
    model: Model | None = None
    """This source's own transformation; `none` makes it absolute."""
    accept_float: bool = False
    timezone: str = "UTC"
