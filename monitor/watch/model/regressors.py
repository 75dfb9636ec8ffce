"""What points respond to: the day, the season, and the lagged means of the site's sensors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.values.results import Cause
from monitor.values.times import DAY, HOUR, YEAR
from monitor.watch import tuning
from monitor.watch.model.filter import RESPONSES
from monitor.watch.model.sensors import Sensor

_POWERS = np.array([2, 3, 4])
"""Of the water level, as in the dam engineers' hydrostatic-season-time model."""


@dataclass(frozen=True)
class Regressors:
    """Their values at one time."""

    values: Floats
    doubt: Floats
    """The sigma of each: zero, unless a sensor fails."""


def create_sensors(settings: SiteSettings) -> dict[str, Sensor]:
    """Lags grow threefold or more, from one epoch to a quarter of the baseline."""
    if settings.policy == "b-method":
        return {}
    shortest = max(settings.epoch or HOUR, HOUR) / DAY
    longest = max(settings.baseline * (settings.epoch or HOUR) / DAY / 4, 27 * shortest)
    number = min(1 + round(math.log(longest / shortest, 3)), 6)
    lags = np.geomspace(shortest, longest, number).tolist()
    chosen = {"temperature": lags, "rain": lags[1::2]}
    return {
        name: Sensor.create(one.kind, chosen.get(one.kind, [0.0, *lags[1::2]]))
        for name, one in sorted(settings.sensors.items())
    }


class Terms:
    """The regressors of a site, in the order in which the filters hold their coefficients."""

    def __init__(self, settings: SiteSettings, sensors: Mapping[str, Sensor]) -> None:
        self._sensors = sensors
        periods: dict[Cause, float] = {}
        if settings.policy != "b-method":
            periods = {"day": 1.0} if (settings.epoch or 0) < DAY else {}
            periods["season"] = YEAR / DAY
        self._frequencies = [2 * math.pi / period for period in periods.values()]
        causes: list[Cause] = [cause for cause in periods for _ in range(2)]
        priors, self.of_sensor = [0.0] * len(causes), {}
        for name, sensor in sensors.items():
            response = tuning.SENSORS[sensor.kind].response
            own = [response] * len(sensor.lags)
            if sensor.kind == "water-level":
                own += (response / tuning.LEVEL_SCALE ** (_POWERS - 1)).tolist()
            self.of_sensor[name] = slice(len(priors), len(priors) + len(sensor.lags))
            priors += own
            causes += [sensor.kind] * len(own)
        self.priors = np.array(priors)
        """The sigma of each sensor's coefficient. Those of the cycles depend on the point."""
        self.causes: Sequence[Cause] = list(dict.fromkeys(causes))
        self.of_cause = np.equal.outer(np.array(self.causes, str), np.array(causes, str)) * 1.0
        """As (causes, terms): 1 where the term belongs to the cause."""
        self.day = np.array(causes, str) == "day"
        self.daily = slice(RESPONSES.start, RESPONSES.start + int(self.day.sum()))
        """The filters' states for the daily cycle, if any."""
        self.season = np.array(causes, str) == "season"

    def at(self, day: float) -> Regressors:
        values = [f(rate * day) for rate in self._frequencies for f in (math.sin, math.cos)]
        doubt = [0.0] * len(values)
        for sensor in self._sensors.values():
            lagged = sensor.lagged(day)
            values += lagged.tolist()
            doubt += sensor.doubt.tolist()
            if sensor.kind == "water-level":
                level = abs(lagged[0])
                values += (lagged[0] ** _POWERS).tolist()
                doubt += ((level + sensor.doubt[0]) ** _POWERS - level**_POWERS).tolist()
        return Regressors(np.array(values), np.array(doubt))
