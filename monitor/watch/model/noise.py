"""Each channel's noise, learnt shot by shot: variance component estimation.

The noise has a white part and two that linger. If all three are right, the standardised
departures are white with unit variance. So each part is scaled by what the departures hold, over
what they should hold, in the band of frequencies where that part shows.
"""

from typing import Self

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Mask, over_axes
from monitor.watch import tuning

_HEADROOM = 2.0
_BANDS = np.array((-1.0, *tuning.NOISE_BANDS))[:, None, None]
"""The white part shows in the differences of successive departures, which no drift can raise."""
_GAINS = np.where(_BANDS < 0, 0.5, 1 - _BANDS**2)
_LEAST = np.array(tuning.LEAST_LINGERING)[:, None, None]
_FIRST = _HEADROOM * np.array(tuning.FIRST_LINGERING)[:, None, None]
_GROWTH = 1 + 1 / np.array(tuning.LINGERING_GROWTH)[:, None, None]
_CLIP = 3.5
_LIKE_THE_OTHERS = 0.1
"""How strongly a channel's mixture of the parts is drawn towards the instrument's."""


class Noise(Struct):
    variances: Floats
    """Of the white, the short and the long part."""
    bands: Floats
    """The last departure, and the outputs of the two low-pass filters."""
    ceiling: Floats
    """Of each lingering part against the white one."""
    shots: Floats
    """How many shots each channel's variances rest on, as (channels, 1)."""

    @classmethod
    def create(cls, count: int, dimension: int) -> Self:
        variances = np.zeros((3, count, dimension))
        variances[0] = tuning.DEFAULT_SIGMA**2
        return cls(
            variances, np.zeros_like(variances), _FIRST + variances[1:], np.zeros((count, 1))
        )

    @property
    def total(self) -> Floats:
        total: Floats = self.variances[0] + self.variances[1] + self.variances[2]
        return total

    @property
    def freedom(self) -> Floats:
        """The degrees of freedom behind each channel's variances."""
        return self.shots[:, 0] + 6

    def restrain(self, in_baseline: bool) -> None:
        """After the baseline the lingering parts grow only slowly, or they would hide creep."""
        mixture = self.variances[1:] / self.variances[0]
        room = np.maximum(_HEADROOM * mixture, _FIRST)
        self.ceiling = room if in_baseline else np.minimum(room, self.ceiling * _GROWTH)
        np.minimum(self.variances[1:], self.ceiling * self.variances[0], out=self.variances[1:])

    def learn(self, standardised: Floats, information: Floats, lingers: bool) -> None:
        """`information` is 0 for a missed shot, and 1 for one that shows nothing but noise."""
        count, dimension = information.shape
        channels = np.ones(count)  # a product with it sums over them, faster than `sum`
        if not (informed := channels @ information).all():
            return
        seen = information > 0
        excess = self._excess(standardised, seen, lingers) * information
        self.shots += over_axes(information)[:, None] / dimension
        np.minimum(self.shots, tuning.NOISE_MEMORY, out=self.shots)

        # What all channels show is soon certain. What one shows alone takes many shots.
        common = (channels @ excess / np.maximum(informed, 1.0))[:, None].repeat(count, axis=1)
        shots = float(np.minimum(self.shots[:, 0], tuning.NOISE_MEMORY / 2) @ information[:, 0])
        common_rate = min(0.8, 3 * informed[0] / (shots + 2))
        own_rate = (2 / (self.shots + 12)).repeat(dimension, axis=1)
        own = (excess - common * information) * own_rate
        white, lingering = self.variances[0], self.variances[1:]
        if lingers:
            mixture = np.log(np.maximum(lingering / white, _LEAST))
            unlike = mixture - (channels @ mixture / count)[:, None]
            own[1:] -= _LIKE_THE_OTHERS * own_rate * information * unlike
        self.variances *= (1 + common_rate * seen * common) * np.maximum(1 + own, 0.5)
        np.maximum(white, tuning.SMALLEST_SIGMA**2, out=white)
        np.maximum(lingering, _LEAST * white, out=lingering, where=lingering > 0)

    def _excess(self, standardised: Floats, seen: Mask, lingers: bool) -> Floats:
        """Take the departures into the bands, and give each band's power beyond the expected."""
        clipped = np.minimum(np.maximum(standardised, -_CLIP), _CLIP)
        filtered = _BANDS * self.bands + clipped
        power = filtered**2 * _GAINS if lingers else np.broadcast_to(clipped**2, filtered.shape)
        filtered[0] = clipped
        np.copyto(self.bands, filtered, where=seen)
        excess: Floats = np.minimum(power, _CLIP**2) - 1
        return excess
