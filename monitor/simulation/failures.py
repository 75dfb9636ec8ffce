"""Slope failures as one instrument records them. None obeys the law that the forecast fits.

The speed follows Voight's law with any exponent, and on top of that it wanders, stalls and makes
false starts. The collapse may come before the speed has run away.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.simulation.pit import START
from monitor.values.measurements import Record
from monitor.values.times import DAY, HOUR

Array = NDArray[np.float64]

_STEP = 1 / 96
"""Days between the speeds that are added up."""


@dataclass(frozen=True)
class Failure:
    times: Array
    travel: Array
    """As measured, in metres."""
    sigma: float
    collapse: float

    def records(self) -> list[Record]:
        readings = zip(self.times.tolist(), self.travel.round(5).tolist(), strict=True)
        return [Record(time, "crack", z=travel) for time, travel in readings]


def simulated_failure(seed: int) -> Failure:
    """Weeks of creep at 0.5 to 20 mm a day, then 5 to 40 days of acceleration."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    creep, rise, lead_in = spread(0.0005, 0.02), spread(5, 40), random.uniform(10, 30)
    # Days to go by Voight's law. A sudden end cuts its last tenth short, at most.
    end = rise * random.uniform(0, 0.1) if random.random() < 0.3 else _STEP
    left = np.arange(rise + lead_in, max(end, _STEP), -_STEP)
    for _ in range(random.integers(3)):
        left = _stalled(left, at=spread(0.5, rise), share=random.uniform(0.2, 0.8))
    days = np.arange(len(left)) * _STEP
    exponent = random.uniform(1.5, 2.5)
    speed = creep * np.maximum(rise / left, 1.0) ** (1 / (exponent - 1))
    if random.random() < 0.5:
        peak, width = random.uniform(5, days[-1] - 3), spread(0.3, 2)
        speed *= 1 + random.uniform(0.5, 3) * np.exp(-(((days - peak) / width) ** 2))
    knots = np.arange(0, days[-1] + 1, 0.5)
    speed *= np.exp(np.interp(days, knots, random.normal(0, random.uniform(0, 0.1), len(knots))))

    spacing = random.choice([0.5, 1, 1, 2, 4, 6]) * HOUR / DAY
    read = np.arange(0, days[-1], spacing)
    if random.random() < 0.3:  # once a day, until people are worried
        read = read[(read > days[-1] - spread(1, 6)) | (np.round(read % 1, 6) % 1 == 0)]
    read = read[random.random(len(read)) > 0.03]
    sigma = spread(0.0001, 0.002)
    errors = sigma * random.standard_normal(len(read))
    errors += sigma * random.uniform(0, 2) * np.sin(2 * np.pi * (read + random.random()))
    errors += random.normal(0, 0.05, len(read)) * (random.random(len(read)) < 0.002)
    travel = np.interp(read, days, np.cumsum(speed) * _STEP) + errors
    return Failure(START + np.round(read * DAY), travel, sigma, START + (days[-1] + _STEP) * DAY)


def _stalled(left: Array, at: float, share: float) -> Array:
    """The failure marks time when `at` days are left, for that share of them."""
    place = min(int(np.searchsorted(-left, -at)), len(left) - 1)
    return np.insert(left, place, np.full(int(at * share / _STEP), left[place]))
