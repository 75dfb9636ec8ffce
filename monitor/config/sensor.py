"""`[sites.sensors.<name>]`: one sensor whose readings the site uses."""

from typing import Literal

from monitor.config.base import Section

SensorKind = Literal["temperature", "water-level", "rain", "other"]


class SensorSettings(Section):
    kind: SensorKind
    """What it measures. This sets the delays with which points may respond to it."""
