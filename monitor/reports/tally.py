"""What each point did in a period, gathered in one pass and in bounded memory."""

from typing import NamedTuple

import numpy as np

from monitor.figures.scene import lengths
from monitor.values.results import EpochResult, Floats

_SUMS = np.dtype(
    [
        ("known", int),
        ("measured", int),
        ("tested", int),
        ("mdd", float),
        ("first", float, 3),
        ("last", float, 3),
    ]
)


class PointTally(NamedTuple):
    availability: float
    """The share of its epochs in which it was measured."""
    displacement: Floats
    """At its last reading."""
    length: float
    change: float
    """From its first reading to its last."""
    mdd: float
    """The mean."""


class Tally:
    def __init__(self) -> None:
        self._index: dict[str, int] = {}
        self._names: tuple[str, ...] = ()
        self._rows = np.zeros(0, int)
        self._sums = np.zeros(0, _SUMS)
        self.last: EpochResult | None = None
        self.warnings: dict[str, None] = {}

    def add(self, epoch: EpochResult) -> None:
        table = epoch.table
        if table.names != self._names:
            self._enrol(table.names)
        sums, rows = self._sums, self._rows
        measured, tested = table.seen, np.isfinite(table.mdd)
        is_first = measured & (sums["measured"][rows] == 0)
        sums["first"][rows[is_first]] = table.displacement[is_first]
        sums["last"][rows[measured]] = table.displacement[measured]
        # The first epochs of all give no displacements, since they are the zero reading.
        sums["known"][rows] += epoch.state != "baseline" or measured.any()
        sums["measured"][rows] += measured
        sums["tested"][rows] += tested
        sums["mdd"][rows[tested]] += table.mdd[tested]
        self.last = epoch
        self.warnings |= dict.fromkeys(epoch.warnings)

    def points(self) -> dict[str, PointTally]:
        sums = self._sums
        seen = (sums["measured"] > 0)[:, None]
        first, last = (np.where(seen, sums[end], np.nan) for end in ("first", "last"))
        mdd = np.where(sums["tested"] > 0, sums["mdd"] / sums["tested"].clip(1), np.nan)
        share = np.where(sums["known"] > 0, sums["measured"] / sums["known"].clip(1), np.nan)
        columns = share, last, lengths(last), lengths(last - first), mdd
        return dict(
            zip(self._index, map(PointTally._make, zip(*columns, strict=True)), strict=True)
        )

    def _enrol(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._rows = np.array([self._index.setdefault(n, len(self._index)) for n in names], int)
        self._sums = np.append(self._sums, np.zeros(len(self._index) - len(self._sums), _SUMS))
