"""What a part of a round says about displacements, and how far it can be believed.

A few points cannot tell their own movement from the instrument's. They are read through the last
transformation, if the frame is a steady one, and they confirm each other only once other points
are seen in place or the round has stalled.
"""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np

from monitor.geodesy.arrays import Floats, Mask
from monitor.watch.analysis import Analysis
from monitor.watch.epochs.arrival import points_by_source
from monitor.watch.epochs.buffer import Epoch
from monitor.watch.hazards.last_transformation import Footing

_WHOLE_ROUND = 0.8
_FEW = 0.25
_DISPLACED = 25.0


@dataclass
class Glance:
    displacement: Floats
    sigma: Floats
    alone: Mask
    """Points that only a shot of their own can confirm."""
    wary: bool = False
    """Some would not be alone if the round stalled."""


@dataclass(frozen=True)
class Viewpoint:
    analysis: Analysis
    footing: Footing
    points_of: Mapping[str, Set[str]]
    """What a whole round of each frame holds."""
    reference_points: Set[str]
    last_shots: Floats | None
    offset: Floats

    def glance(self, part: Epoch, stalled: bool) -> Glance:
        table = self.analysis.preview(part)
        alone = np.zeros(len(table.names), dtype=bool)
        glance = Glance(table.displacement + self.offset, table.sigma.copy(), alone)
        present: dict[str, set[str]] = {}
        for source, points in points_by_source(part.measurements).items():
            if frame := self.footing.frame_of(source):
                present.setdefault(frame, set()).update(points)
        shares = {
            frame: len(points) / max(1, len(self.points_of.get(frame, ())))
            for frame, points in present.items()
        }
        if partial := [frame for frame, share in shares.items() if share < _WHOLE_ROUND]:
            held = self.analysis.preview(part, connect=False).displacement + self.offset
            for frame in partial:
                few = shares[frame] <= _FEW or len(present[frame]) <= 2
                self._hold(glance, held, frame, self.analysis.mask(present[frame]), few, stalled)
        return glance

    def _hold(
        self, glance: Glance, held: Floats, frame: str, own: Mask, few: bool, stalled: bool
    ) -> None:
        wobble = self.footing.wobble(frame)
        if math.isinf(wobble):
            glance.displacement[own] = np.nan
            return
        sigma = np.hypot(glance.sigma, wobble / 2)
        last = np.zeros_like(held) if self.last_shots is None else self.last_shots
        displaced = own & _differ(held, last, sigma)
        explained = _differ(held, glance.displacement, sigma)
        knocked = displaced & explained & self.analysis.mask(self.reference_points)
        if knocked.any() or (not few and (displaced & explained).sum() > own.sum() / 2):
            glance.displacement[own] = np.nan
            return
        glance.displacement[own], glance.sigma[own] = held[own], sigma[own]
        if not stalled:
            vouched = (own & ~displaced).sum() >= 2
            glance.alone |= own & (explained | ~vouched)
            glance.wary |= bool((glance.alone & displaced).sum() > 1)


def _differ(one: Floats, other: Floats, sigma: Floats) -> Mask:
    differ: Mask = np.nansum(((one - other) / sigma) ** 2, axis=1) > _DISPLACED
    return differ
