"""What each point did in a period, as the report gives it."""

from typing import NamedTuple

import numpy as np

from monitor.figures.scene import lengths
from monitor.store.tally import Tally
from monitor.values.results import Floats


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


def by_point(tally: Tally) -> dict[str, PointTally]:
    sums = tally.sums
    seen = (sums["measured"] > 0)[:, None]
    first, last = (np.where(seen, sums[end].astype(float), np.nan) for end in ("first", "last"))
    mdd = np.where(sums["tested"] > 0, sums["mdd"] / sums["tested"].clip(1), np.nan)
    share = np.where(sums["known"] > 0, sums["measured"] / sums["known"].clip(1), np.nan)
    columns = share, last, lengths(last), lengths(last - first), mdd
    return dict(zip(tally.names, map(PointTally._make, zip(*columns, strict=True)), strict=True))
