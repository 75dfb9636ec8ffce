"""Three weeks in a street, ending now. Some days ago one of its buildings began to settle."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from monitor.simulation.instrument import Noise
from monitor.simulation.picture import write_picture
from monitor.simulation.pit import START
from monitor.simulation.street import Street
from monitor.values.measurements import Reading, Record
from monitor.values.times import DAY, HOUR

SITE = "street"
BASELINE_DAYS, EVENT_DAY, HISTORY_DAYS = 7, 15, 21

_JUNE = START + 151 * DAY
_LASTS_DAYS = 1000
_NO_FOG = Noise(fog_rate=0.0)
"""Fog would raise alerts of its own."""


class Scenario:
    def __init__(self, seed: int, now: float) -> None:
        self.street = Street(
            seed, event_day=EVENT_DAY, start=_JUNE, days=_LASTS_DAYS, noise=_NO_FOG
        )
        self.start = (now // DAY - HISTORY_DAYS) * DAY
        self.last_finished = (now // HOUR - 1) * HOUR
        """The newest epoch that is over."""
        # Whatever today's date, the weather is a summer's, in which buildings breathe most.
        self._offset = self.start - _JUNE
        self.event_time = self.street.event.time + self._offset
        self._epochs_sent = 0

    def configure(self, folder: Path, influxdb: str | None) -> str:
        """The configuration in TOML, for that folder. It does not say which prisms will move."""
        street = self.street
        write_picture(street, folder / "street.png")
        output = f"[influxdb]\nurl = {json.dumps(influxdb)}\n\n" if influxdb else ""
        houses = "".join(f'"house {k}" = {json.dumps(v)}\n' for k, v in street.groups.items())
        return output + (
            f'[[sites]]\nname = "{SITE}"\nepoch = "1h"\nbaseline = {24 * BASELINE_DAYS}\n'
            f"reference_points = {json.dumps(street.reference_points)}\n\n"
            f"[sites.groups]\n{houses}\n"
            f'[sites.sources.{street.source}]\nkind = "total-station"\n'
            f"station = {list(street.station)}\n\n"
            '[sites.sensors.air]\nkind = "temperature"\n\n'
            '[[sites.pictures]]\nfile = "street.png"\n'
        )

    def measured_until(self, time: float) -> Iterator[Record | Reading]:
        """What the instruments have measured by then, and have not sent yet."""
        while self.start + self._epochs_sent * HOUR <= time:
            for one in self.street.measurements(self._epochs_sent):
                yield replace(one, time=one.time + self._offset)
            self._epochs_sent += 1

    def air(self, day: int) -> tuple[float, float]:
        """The day's lowest and highest temperature."""
        values = [self.street.readings(hour)[0].value for hour in range(24 * day, 24 * day + 24)]
        return min(values), max(values)

    def breathing(self, day: int) -> float:
        """The metres that the weather moved a prism in that day, at the most."""
        hours = range(24 * day, 24 * day + 24)
        places = np.array([self.street.normal_displacement(hour) for hour in hours])
        return float(np.linalg.norm(np.ptp(places, axis=0), axis=1).max())
