"""Three days at a pit, ending now. A block of the wall slipped some hours ago."""

import json
from collections.abc import Iterator

import numpy as np

from monitor.simulation.pit import Pit
from monitor.values.measurements import Record
from monitor.values.times import HOUR

SITE = "pit"
BASELINE = 48
SLIP_AT = 64
HISTORY = 72

_BLOCK_SIZE = 6
_SLIP_OUT, _SLIP_DOWN = 0.012, 0.008


class Scenario:
    def __init__(self, seed: int, now: float) -> None:
        self.pit = Pit(seed, start=(now // HOUR - HISTORY) * HOUR)
        self.block = self.pit.block(_BLOCK_SIZE)
        rows = [self.pit.names.index(name) for name in self.block]
        inward = (self.pit.station - self.pit.positions[rows].mean(axis=0))[:2]
        self.shift = [*(_SLIP_OUT * inward / np.hypot(*inward)).tolist(), -_SLIP_DOWN]
        self.pit.step(self.block, self.shift, at=SLIP_AT)
        self._rounds_sent = 0

    def settings(self, influxdb: str | None) -> str:
        """The configuration, in TOML. The daemon is not told which prisms will move."""
        output = f"[influxdb]\nurl = {json.dumps(influxdb)}\n\n" if influxdb else ""
        return output + (
            f'[[sites]]\nname = "{SITE}"\nepoch = "1h"\nbaseline = {BASELINE}\n'
            f"reference_points = {json.dumps(self.pit.reference_points)}\n\n"
            f'[sites.sources.{self.pit.source}]\nkind = "total-station"\n'
            f"station = {list(self.pit.station)}\n"
        )

    def rounds_until(self, time: float) -> Iterator[Record]:
        """What the instrument has measured by then, and has not sent yet."""
        while self.pit.time(self._rounds_sent) <= time:
            yield from self.pit.records(self._rounds_sent)
            self._rounds_sent += 1
