"""When a shot beyond a trigger level is believed.

About one shot in a thousand is a blunder, so at a large site two meet by chance every year, and
a branch or a reflection can spoil two neighbours alike.
"""

import numpy as np

from monitor.geodesy.arrays import Floats, Mask, unit
from monitor.watch.hazards import tuning
from monitor.watch.hazards.gauges import Gauge
from monitor.watch.hazards.places import nearest


def beyond(gauge: Gauge, shot: Floats, sigma: Floats, threshold: Floats | float) -> Mask:
    """Beyond the threshold, and too far out to be noise."""
    floor = np.maximum(threshold, tuning.CLEAR * gauge.noise(shot, sigma))
    return np.asarray(gauge.measure(shot) > floor)


def typical(shots: Floats) -> Floats:
    """The median, which is NaN until most of the shots are there."""
    return np.asarray(np.sort(shots, axis=0)[len(shots) // 2])


def by_own_shots(gauge: Gauge, shots: Floats, sigma: Floats, threshold: Floats) -> Mask:
    """Two shots that agree, any three in a row, or the median of many noisy ones."""
    earlier, before, now = shots[-3:]
    twice = beyond(gauge, now, sigma, threshold) & beyond(gauge, before, sigma, threshold)
    way = unit(before)
    further = way * np.maximum(np.einsum("nd,nd->n", now - before, way), 0.0)[:, None]
    variance = 2 * sigma**2 + tuning.SLACK**2 * np.einsum("nd,nd->n", now, now)[:, None]
    agree = ((now - before - further) ** 2 / (variance + 1e-18)).sum(axis=1) < tuning.AGREES
    median = typical(shots)
    floor = np.maximum(threshold, tuning.CLEAR_IN_MEDIAN * gauge.noise(median, sigma))
    lasting = (gauge.measure(median) > floor) & np.isfinite(shots[0, :, 0])
    return np.asarray(twice & (agree | (gauge.measure(earlier) > threshold)) | lasting)


def by_neighbours(shot: Floats, over: Mask, suspects: Mask, positions: Floats) -> Mask:
    """Three near points that are `over` the level and have gone the same way."""
    confirmed, ways = np.zeros_like(over), unit(shot)
    for row in (suspects & over).nonzero()[0].tolist():
        if not confirmed[row]:
            near = nearest(positions, row)
            alike = near[over[near] & (ways[near] @ ways[row] > tuning.SAME_WAY)]
            confirmed[alike] |= len(alike) >= 3
    return confirmed
