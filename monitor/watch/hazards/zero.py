"""Zero readings that the user brings from another system."""

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.geodesy.transformation import Model, approximate_transformation

_FEWEST_FOR_TURN = 3


def head_start(
    settings: SiteSettings, names: tuple[str, ...], first: Floats
) -> tuple[Floats, Floats]:
    """The zero readings, and how far from them each point stood at its `first` position here.

    Supplied reference points tie the two systems, so that a pillar which has turned since, or the
    weather of the first epochs, is not taken for displacement.
    """
    supplied, earlier = np.full_like(first, np.nan), np.zeros_like(first)
    for row, name in enumerate(names):
        if zero := settings.zero.get(name):
            supplied[row] = np.array([zero.x, zero.y, zero.z], dtype=float)
            earlier[row] = zero.dx, zero.dy, zero.dz
    is_reference = np.array([name in settings.reference_points for name in names], dtype=bool)
    tied = supplied.copy()
    for axes in ([0, 1], [2]):
        common = is_reference & np.isfinite((first + supplied)[:, axes]).all(axis=1)
        if common.any():
            model: Model = "levelled" if common.sum() >= _FEWEST_FOR_TURN else "translation"
            tie = approximate_transformation(
                model, supplied[common][:, axes], first[common][:, axes]
            )
            tied[:, axes] = tie(supplied[:, axes])
    offset = np.nan_to_num(first - tied) + earlier
    return np.where(np.isnan(first), supplied, first - offset), offset
