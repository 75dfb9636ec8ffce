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
    """The site's name on the page and in MQTT topics."""
    epoch: Annotated[Positive | None, BeforeValidator(_epoch_length)]
    """The period whose measurements are tested together, or `"round"` to follow the instrument's
    rounds."""
    grace: Duration = 5 * MINUTE
    """How long a finished epoch waits for late measurements."""
    baseline: Annotated[int, Field(ge=1)] = 48
    """How many of the first epochs only teach what is normal."""
    revision_horizon: Duration = WEEK
    """How far back late measurements revise the results by themselves."""
    model: Model = "congruence"
    """How each epoch may shift and turn as a whole without that being movement."""
    expect: Literal["still", "steady", "settling"] = "still"
    """What is normal here: no movement, creep, or movement that slows down."""
    policy: Literal["budget", "b-method"] = "budget"
    """How the tests get their levels: from `false_alarms_per_year`, or with `"b-method"` from
    `alpha0`."""
    false_alarms_per_year: Positive = 1.0
    """How often a quiet site may raise an alert of movement."""
    alpha0: Probability = 0.001
    """The level of a single test under `"b-method"`."""
    power: Probability = 0.8
    """The chance with which the detectable shift is found."""
    confirm: Annotated[int, Field(ge=1)] = 3
    """For how many epochs a small movement must last."""
    timezone: TimeZone = "UTC"
    """The zone of the times that people read, such as "Europe/Prague"."""
    crs: ProjectedCrs | None = None
    """The site's map grid, such as "EPSG:32750"."""
    reference_points: tuple[str, ...] = ()
    """Points on firm ground. They decide which side moved, and are tested too."""
    groups: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Named lists of points, such as buildings, for the search and for trigger levels."""
    hypotheses: tuple[HypothesisSettings, ...] = ()
    """A [declared movement](analysis.md#declare-hypotheses), which is tested in every epoch."""
    sources: dict[str, SourceSettings] = Field(default_factory=dict)
    """One instrument. One that is not declared gets the defaults."""
    sensors: dict[str, SensorSettings] = Field(default_factory=dict)
    """One sensor whose readings the site uses."""
    limits: tuple[LimitSettings, ...] = ()
    """One trigger level. List the mildest first."""
    zero: dict[str, ZeroReading] = Field(default_factory=dict)
    """What an earlier system knew of a point, for trigger levels to count on from."""
    pictures: tuple[PictureSettings, ...] = ()
    """Orthophotos and drawings that lie under the plan, the lowest first."""
    axes: dict[str, AxisSettings] = Field(default_factory=dict)
    """Named lines, for sections and for reading shifts along and across them."""
    alarms: AlarmSettings = AlarmSettings()
    """When people are reminded, and when silence is reported."""

    @model_validator(mode="after")
    def _limits_are_sound(self) -> Self:
        check_limits(self.limits, self.groups, self.sensors)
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
