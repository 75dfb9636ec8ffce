"""`[[sites]]`: one site."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from monitor.config.base import Duration, Model, Positive, Probability, Section, seconds
from monitor.config.hypothesis import HypothesisSettings
from monitor.config.limit import AlarmSettings, LimitSettings, ZeroReading, check_limits
from monitor.config.place import AxisSettings, PictureSettings
from monitor.config.sensor import SensorSettings
from monitor.config.source import ProjectedCrs, SourceSettings, TimeZone
from monitor.values.times import MINUTE, WEEK

ROUNDS = "round"

_UNDECLARED_SOURCE = SourceSettings()


def _epoch_length(value: object) -> object:
    return None if value == ROUNDS else seconds(value)


class SiteSettings(Section):
    name: str
    epoch: Annotated[Positive | None, BeforeValidator(_epoch_length)]
    """Seconds, or None where epochs follow the instrument's rounds."""
    grace: Duration = 5 * MINUTE
    baseline: Annotated[int, Field(ge=1)] = 48
    revision_horizon: Duration = WEEK
    model: Model = "congruence"
    expect: Literal["still", "steady", "settling"] = "still"
    policy: Literal["budget", "b-method"] = "budget"
    false_alarms_per_year: Positive = 1.0
    alpha0: Probability = 0.001
    power: Probability = 0.8
    confirm: Annotated[int, Field(ge=1)] = 3
    timezone: TimeZone = "UTC"
    """Of the times that people read."""
    crs: ProjectedCrs | None = None
    reference_points: tuple[str, ...] = ()
    groups: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Named structures: searched as blocks, and available to trigger levels."""
    hypotheses: tuple[HypothesisSettings, ...] = ()
    sources: dict[str, SourceSettings] = Field(default_factory=dict)
    sensors: dict[str, SensorSettings] = Field(default_factory=dict)
    limits: tuple[LimitSettings, ...] = ()
    zero: dict[str, ZeroReading] = Field(default_factory=dict)
    pictures: tuple[PictureSettings, ...] = ()
    """Orthophotos and drawings that lie under the plan, the lowest first."""
    axes: dict[str, AxisSettings] = Field(default_factory=dict)
    """Named lines, for sections and for reading shifts along and across them."""
    alarms: AlarmSettings = AlarmSettings()

    @model_validator(mode="after")
    def _limits_are_sound(self) -> Self:
        check_limits(self.limits, self.groups)
        return self

    @model_validator(mode="after")
    def _hypotheses_have_names_of_their_own(self) -> Self:
        names = [one.name for one in self.hypotheses]
        if twice := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"two hypotheses are named {min(twice)!r}: rename one")
        return self

    @model_validator(mode="after")
    def _sources_name_what_the_site_has(self) -> Self:
        for name, source in self.sources.items():
            source.check_in_site(name, self.sensors, self.reference_points)
        return self

    def source(self, name: str) -> SourceSettings:
        return self.sources.get(name, _UNDECLARED_SOURCE)
