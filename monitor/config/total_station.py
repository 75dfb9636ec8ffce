"""The settings of a source that turn a total station's angles and distances into coordinates."""

from collections.abc import Collection, Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from monitor.config.base import Positive, Section

PrismConstant = Annotated[float, Field(gt=-0.2, lt=0.2)]


class PrismSettings(Section):
    """One prism that a total station measures raw shots to."""

    constant: PrismConstant | None = None
    """Its prism constant in metres, in place of the source's `prism_constant`."""
    height: float | None = None
    """Its height above its point in metres, in place of the target height in the data."""
    position: tuple[float, float, float] | None = None
    """The known east, north and up of its point, from which a station is resected or oriented."""


class AirSettings(Section):
    """How raw distances are corrected for the temperature and the pressure of the air."""

    corrected: bool = False
    """Whether the instrument has already corrected its distances, although the data do not say."""
    temperature: str | None = None
    """The site's sensor of air temperature, for shots that carry no temperature."""
    pressure: str | Annotated[float, Field(gt=400, lt=1100)] = 1013.25
    """The site's sensor of air pressure in hPa, or a fixed pressure, for shots that carry none."""
    constants: tuple[float, float] | None = None
    """The maker's J and N in the correction J − N·p / (273.16 + t) ppm. By default they are those
    in the data, or else Leica's."""

    @model_validator(mode="after")
    def _corrects_once(self) -> Self:
        if self.corrected and self.sensors:
            raise ValueError("distances that are `corrected` need no sensor: remove one of the two")
        return self

    @property
    def sensors(self) -> list[str]:
        return [name for name in (self.temperature, self.pressure) if isinstance(name, str)]


class ReductionSettings(Section):
    setup: Literal["known", "backsight", "free"] = "known"
    """How raw shots are placed: from a known station and orientation, from a known station that is
    oriented on the reference points in each round, or from a free station resected from them."""
    orientation_gon: float | None = None
    """The bearing of the horizontal circle's zero, in place of the orientation in the data."""
    prism_constant: PrismConstant | None = None
    """The metres to add to raw distances, in place of the prism constant in the data."""
    prisms: dict[str, PrismSettings] = Field(default_factory=dict)
    """What differs from prism to prism, by the name of the point."""
    air: AirSettings = AirSettings()
    """The correction of raw distances for the air."""
    refraction: Annotated[float, Field(ge=-5, le=5)] = 0.13
    """The coefficient of refraction for raw shots."""
    drift_mgon: Positive = 3.0
    """The change of the collimation or index error that raises an `instrument` alert."""

    def check_in_site(self, name: str, sensors: Collection[str], references: Iterable[str]) -> None:
        """Raises `ValueError` where these settings need what the site does not declare."""
        for sensor in self.air.sensors:
            if sensor not in sensors:
                raise ValueError(
                    f"source {name} corrects for the air with sensor {sensor}: declare it as "
                    f"[sites.sensors.{sensor}]"
                )
        needed = {"known": 0, "backsight": 1, "free": 2}[self.setup]
        if len(self.known_points or set(references)) < needed:
            raise ValueError(
                f'source {name} has setup = "{self.setup}", which needs {needed} or more points: '
                "give their `position` under `prisms`, or give no position and name them in "
                "`reference_points`"
            )

    @property
    def known_points(self) -> dict[str, tuple[float, float, float]]:
        return {name: prism.position for name, prism in self.prisms.items() if prism.position}
