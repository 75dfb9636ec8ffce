"""What the simulated sites share: one total station, the weather, sensors and one event."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from monitor.config.site import SiteSettings
from monitor.simulation.instrument import REALISTIC, Array, Noise, TotalStation, as_records
from monitor.simulation.pit import START, STATION
from monitor.simulation.weather import Weather
from monitor.values.measurements import Reading, Record
from monitor.values.times import DAY, HOUR, parse_duration

DAYS_AFTER_EVENT = 21


@dataclass(frozen=True)
class Event:
    """The one movement at a site that deserves an alert."""

    index: int
    """Of the epoch in which it begins."""
    time: float
    points: tuple[str, ...]
    deadline: float
    """The seconds after `time` within which it should be reported."""


@dataclass(frozen=True)
class Sensor:
    kind: str
    values: Array
    """One for each hour of the site's weather."""


class SimulatedSite(ABC):
    """A site made from a seed. Ask for its epochs in rising order, and for each only once.

    With `with_event` false, which may be changed later, the noise and the weather are the same
    and the event does not happen. `event_day` counts from `start`, and `days` is how long the
    site lasts: by default until three weeks after the event.
    """

    name: ClassVar[str]
    happening: ClassVar[str]
    """What the event's points do, to follow their names in a sentence."""
    deadline: ClassVar[float]
    usual_event_day: ClassVar[float]
    usual_start: ClassVar[float] = START
    epoch_text: ClassVar[str] = "1h"
    baseline: ClassVar[int] = 336
    expect: ClassVar[str] = "still"
    station: ClassVar[tuple[float, float, float]] = STATION
    source: ClassVar[str] = "rts1"

    # Set by `_build`.
    names: list[str]
    sights: Array
    """From the station to each point at rest."""
    reference_points: list[str]
    moving: list[int]
    """The rows of the event's points."""

    def __init__(
        self,
        seed: int,
        with_event: bool = True,
        *,
        days: float | None = None,
        event_day: float | None = None,
        start: float | None = None,
        noise: Noise = REALISTIC,
    ) -> None:
        layout, weather, instrument, self._sensor_noise = np.random.default_rng(seed).spawn(4)
        event_day = self.usual_event_day if event_day is None else event_day
        self.with_event = with_event
        self.start = self.usual_start if start is None else start
        self.epoch = parse_duration(self.epoch_text)
        self.epochs = round((days or event_day + DAYS_AFTER_EVENT) * DAY / self.epoch)
        self.sensors: dict[str, Sensor] = {}
        self.groups: dict[str, list[str]] = {}
        """The site's structures, such as buildings. They are not in `settings`."""
        self._weather_random = weather
        self._onset = int((event_day + layout.random()) * DAY / self.epoch)
        self._build(layout)
        self.positions: Array = self.sights + self.station
        points = tuple(sorted(self.names[row] for row in self.moving))
        self.event = Event(self._onset, self.time(self._onset), points, self.deadline)
        self._instrument = TotalStation(instrument, self.sights, noise)

    @cached_property
    def weather(self) -> Weather:
        return Weather(self._weather_random, self.start, self.time(self.epochs))

    def table(self) -> dict[str, Any]:
        """What a user would know of the site, as a `[[sites]]` table of the configuration."""
        return {
            "name": self.name,
            "epoch": self.epoch_text,
            "baseline": self.baseline,
            "expect": self.expect,
            "reference_points": self.reference_points,
            "sources": {self.source: {"kind": "total-station", "station": list(self.station)}},
            "sensors": {name: {"kind": sensor.kind} for name, sensor in self.sensors.items()},
        }

    def settings(self, **changes: object) -> SiteSettings:
        return SiteSettings.model_validate(self.table() | changes)

    def time(self, index: int) -> float:
        return self.start + index * self.epoch

    def history(self, indices: Iterable[int] | None = None) -> Iterator[Record | Reading]:
        """The measurements of these epochs, or of all."""
        for index in range(self.epochs) if indices is None else indices:
            yield from self.measurements(index)

    def measurements(self, index: int) -> list[Record | Reading]:
        """The records and readings of one epoch, in time order."""
        readings, first = self.readings(index), len(self.sensors)
        return [*readings[:first], *self.records(index), *readings[first:]]

    def records(self, index: int) -> list[Record]:
        """One round, at the start of the epoch."""
        time = self.time(index)
        measured = self._measure(self.sights + self.displacement(index), time)
        return as_records(time, self.names, self.source, measured + self.station)

    def readings(self, index: int) -> list[Reading]:
        """Each sensor is read every hour."""
        times = (self.time(index) + hour * HOUR for hour in range(round(self.epoch / HOUR)))
        return [
            Reading(time, name, round(float(sensor.values[self.weather.hour(time)]), 2), "logger")
            for time in times
            for name, sensor in self.sensors.items()
        ]

    def displacement(self, index: int) -> Array:
        """Where each point truly is, less its place at rest; NaN before it is installed."""
        displacement = self.normal_displacement(index)
        if self.with_event and index >= self.event.index:
            displacement[self.moving] += self._event((self.time(index) - self.event.time) / DAY)
        return displacement

    def normal_displacement(self, index: int) -> Array:
        """The same without the event."""
        if index >= self.epochs:
            raise IndexError(f"the site has {self.epochs} epochs: make it with more `days`")
        return self._normal(self.time(index))

    @abstractmethod
    def _build(self, random: np.random.Generator) -> None:
        """Place the points, choose the event's, and add the sensors."""

    @abstractmethod
    def _normal(self, time: float) -> Array:
        """The displacement of all points that deserves no alert, as a new array."""

    @abstractmethod
    def _event(self, days: float) -> Array:
        """What the event has added to its points after so many days."""

    def _measure(self, sights: Array, time: float) -> Array:
        return self._instrument.measure(sights, time)

    def _add_sensor(self, name: str, kind: str, truth: Array, sigma: float) -> None:
        errors = self._sensor_noise.spawn(1)[0].normal(0, sigma, len(truth))
        self.sensors[name] = Sensor(kind, truth + errors)

    def _add_thermometer(self) -> None:
        """Its screen lets the sun add up to a kelvin."""
        self._add_sensor("air", "temperature", self.weather.air + self.weather.sunshine[:, 2], 0.2)
