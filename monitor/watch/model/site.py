"""The model of a whole site: its instruments, its sensors and its time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.values.measurements import Reading
from monitor.values.times import DAY, HOUR
from monitor.watch.epochs.solutions import Solutions
from monitor.watch.model.filter import RESPONSES, SPEED, observation_row, project
from monitor.watch.model.instrument import Instrument
from monitor.watch.model.network import Network, lay_out
from monitor.watch.model.points import Moment
from monitor.watch.model.regressors import Terms
from monitor.watch.model.roster import Roster
from monitor.watch.model.sensors import Sensor

_SPACING_MEMORY = 16


@dataclass(frozen=True)
class Courses:
    """Where the points are and how fast they go, without their responses: east, north and up."""

    day: float
    place: Floats
    place_variance: Floats
    speed: Floats
    speed_variance: Floats


class SiteModel(Struct):
    sensors: dict[str, Sensor]
    roster: Roster = field(default_factory=Roster)
    network: Network = field(default_factory=lambda: lay_out([], []))
    epochs: int = 0
    """Those that had something to measure."""
    day: float = -math.inf
    spacing: float = 0.0
    """The usual days from one epoch to the next, which gaps hardly change."""

    @property
    def instruments(self) -> list[Instrument]:
        return self.roster.instruments

    def lay_out(self) -> None:
        self.network = lay_out(self.instruments, self.network.names)

    def receive(self, readings: Sequence[Reading]) -> None:
        for reading in readings:
            if sensor := self.sensors.get(reading.sensor):
                sensor.pending.append(reading)

    def moment(self, solutions: Sequence[Solutions], terms: Terms) -> Moment:
        """The mean time of these solutions. Nothing changes."""
        times = np.concatenate([one.times for one in solutions])
        day = float(times.sum()) / len(times) / DAY
        days = max(day - self.day, 1e-9) if self.epochs else 1e-9
        return Moment(day, days, self.spacing, terms, terms.at(day))

    def advance(
        self,
        solutions: Sequence[Solutions],
        terms: Terms,
        settings: SiteSettings,
    ) -> Moment:
        """Go on to the epoch of these solutions."""
        day, days = (moment := self.moment(solutions, terms)).day, moment.days
        if self.epochs == 1:
            self.spacing = days
        elif self.epochs:
            change = min(max(days / self.spacing, 0.25), 4.0)
            self.spacing *= change ** (1 / min(self.epochs, _SPACING_MEMORY))
        self.spacing = max(self.spacing, (settings.epoch or (0 if self.epochs else HOUR)) / DAY)
        self.day, self.epochs = day, self.epochs + 1
        for name, sensor in self.sensors.items():
            if jump := sensor.advance(day, days):
                self._allow_for_jump(jump, terms.of_sensor[name])
        regressors = terms.at(day) if self.sensors else moment.regressors
        return Moment(day, days, self.spacing, terms, regressors)

    def _allow_for_jump(self, jump: float, terms: slice) -> None:
        """Nobody knows whether the world has jumped or the sensor, so the shots must tell."""
        for instrument in self.instruments:
            response = np.abs(instrument.points.filter.mean[RESPONSES][terms]).sum(axis=0)
            instrument.points.loosen((3 * jump * response) ** 2)

    def on_site_axes(
        self, vectors: Sequence[Floats], variances: Sequence[Floats]
    ) -> tuple[Floats, Floats]:
        """From each channel's own axes to each point's east, north and up."""
        turned, spread = [], []
        for instrument, vector, variance in zip(self.instruments, vectors, variances, strict=True):
            turned.append(instrument.points.from_own_axes(vector))
            spread.append(instrument.points.variances_from_own_axes(variance))
        return self.network.mean(turned, spread)

    def courses(self, moment: Moment) -> Courses:
        row = observation_row(moment.regressors.values, lingering=0.0)
        vectors, variances = [], []
        for points in (instrument.points for instrument in self.instruments):
            place = points.course()
            spread = project(row, project(row, points.filter.covariance))
            vectors.append(np.array([place, points.filter.mean[SPEED] + 0 * place]))
            variances.append(np.maximum([spread, points.filter.variances[SPEED]], 1e-14))
        (place, speed), (place_variance, speed_variance) = self.on_site_axes(vectors, variances)
        return Courses(moment.day, place, place_variance, speed, speed_variance)
