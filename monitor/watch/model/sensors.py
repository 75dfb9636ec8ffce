"""One sensor's readings: which can be believed, their lagged means, and the doubt about those."""

import math
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from msgspec import Struct

from monitor.config.sensor import SensorKind
from monitor.geodesy.arrays import Floats
from monitor.values.measurements import Reading
from monitor.values.times import DAY
from monitor.watch import tuning

Fault = Literal["silent", "stuck", "absurd"]

_PATIENCE = 4
"""So many readings must be missing, alike or absurd before that is a fault."""
_RATE_MEMORY = 100


class Sensor(Struct, kw_only=True):
    """Times are days. Values count from the first reading; rain is summed, not averaged."""

    kind: SensorKind
    lags: Floats
    means: Floats
    """The exponential mean for each time constant in `lags`, at the time `read`."""
    doubt: Floats
    """The sigma of each mean at the last epoch."""
    pending: list[Reading] = []
    """Those that no epoch's shots have reached yet."""
    first: float = 0.0
    value: float = 0.0
    read: float = -math.inf
    changed: float = -math.inf
    readings: int = 0
    epochs: int = 0
    interval: float = 0.0
    squared_rate: float = 0.0
    largest_change: float = 0.0
    repeats: int = 0
    refused: int = 0
    last_refused: float = 0.0
    fault: Fault | None = None

    @classmethod
    def create(cls, kind: SensorKind, lags: Sequence[float]) -> Self:
        return cls(
            kind=kind, lags=np.array(lags), means=np.zeros(len(lags)), doubt=np.zeros(len(lags))
        )

    def advance(self, day: float, days: float) -> float:
        """Go on by `days` to an epoch. Returns the jump of a sensor that is trusted anew."""
        waiting, jump = self.pending, 0.0
        self.pending = [one for one in waiting if one.time / DAY > day]
        # Of several values for one time, the last is a correction.
        for time, value in sorted({one.time / DAY: one.value for one in waiting}.items()):
            if self.read < time <= day:
                jump += self._take(time, value)
        self.epochs += 1
        self.fault = self._fault(day)
        if not self.readings:
            return 0.0
        kind = tuning.SENSORS[self.kind]
        rate = max(2 * math.sqrt(self.squared_rate), kind.least_rate)
        # A value that does not change may be stuck, so it ages like one that is not renewed.
        age = day - (self.read if self.kind == "rain" else self.changed)
        error = min(rate * age * (age > 0.9 * self.interval), kind.widest_doubt)
        self.doubt = error + (self.doubt - error) * self._decay(days)
        return jump

    def lagged(self, day: float) -> Floats:
        """The means at this time, if the last value has held since."""
        if not self.readings:
            return self.means
        held = 0.0 if self.kind == "rain" else self.value
        return held + (self.means - held) * self._decay(day - self.read)

    def _decay(self, days: float) -> Floats:
        return np.exp(-(days + 1e-9) / (self.lags + 1e-12))

    def _take(self, day: float, value: float) -> float:
        kind, days = tuning.SENSORS[self.kind], day - self.read
        if not kind.plausible[0] <= value <= kind.plausible[1]:
            self.refused, self.last_refused = self.refused + 1, math.inf
            return 0.0
        if not self.readings:
            self.first, self.read, self.changed = value * (self.kind != "rain"), day, day
            self.readings = 1
            return 0.0
        value, jump = value - self.first, 0.0
        change = value - self.value
        largest = max(kind.largest_jump, 3 * self.largest_change)
        continues = self.refused and abs(value - self.last_refused) < abs(change)
        if continues or abs(change) > largest * max(1.0, math.sqrt(days)):
            self.refused, self.last_refused = self.refused + 1, value
            if self.refused < _PATIENCE or days < tuning.SENSOR_TRUSTED_AFTER:
                return 0.0
            self.means, self.value, jump, change = self.means + change, value, change, 0.0
        elif self.readings == 1 or days < _PATIENCE * self.interval:
            self._learn_pace(days, change)
        else:
            self.interval *= 1.1
        decay = self._decay(days)
        if self.kind == "rain":
            self.means = self.means * decay + value
        else:  # exact for a value that changes evenly between readings
            behind = change * self.lags / days
            self.means = value - behind + (self.means - self.value + behind) * decay
        self.repeats = self.repeats + 1 if change == 0 and not jump else 0
        self.changed = self.changed if self.repeats else day
        self.value, self.read, self.refused = value, day, 0
        return jump

    def _learn_pace(self, days: float, change: float) -> None:
        share = 1 / min(self.readings, _RATE_MEMORY)
        self.readings += 1
        self.interval += share * (days - self.interval)
        self.squared_rate += share * ((change / days) ** 2 - self.squared_rate)
        self.largest_change = max(self.largest_change, abs(change) * (days <= 1))

    def _fault(self, day: float) -> Fault | None:
        if self.refused >= _PATIENCE:
            return "absurd"
        if self.readings < 2:
            return "silent" if self.epochs > 6 * _PATIENCE else None
        if day - self.read > max(_PATIENCE * self.interval, 0.25):
            return "silent"
        stuck = self.read - self.changed > tuning.SENSORS[self.kind].stuck_after
        return "stuck" if stuck and self.repeats >= _PATIENCE else None
