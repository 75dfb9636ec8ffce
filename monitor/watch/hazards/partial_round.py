"""What the first shots of a round say about displacements, and how far they can be believed.

A few points cannot tell their own movement from the instrument's. They are read through its last
transformation, if that is steady, and they confirm each other only once other points are seen in
place or the round has stalled.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Mask
from monitor.values.results import Transformation
from monitor.watch.hazards import tuning
from monitor.watch.hazards.limits import Shot
from monitor.watch.model.roster import RECEIVERS


class Frames(Struct):
    """The last transformation of each instrument, and how much it usually changes."""

    parameters: dict[str, dict[str, float]] = {}
    changes: dict[str, list[float]] = {}
    disturbed: set[str] = set()
    """Those that an operator has changed, until they are connected again."""

    def of(self, source: str) -> str | None:
        """None for a source whose coordinates are taken as they come."""
        return next((name for name in (source, RECEIVERS) if name in self.parameters), None)

    def usual_change(self, frame: str) -> float:
        """How far its points seem to move between epochs; infinite if that could be anything."""
        changes = sorted(self.changes.get(frame, [math.inf]))
        usual = changes[len(changes) // 2]
        return usual if usual < tuning.STEADY_FRAME and frame not in self.disturbed else math.inf

    def follow(self, transformations: Sequence[Transformation], radius: float) -> None:
        for frame, now in {one.source: one.parameters for one in transformations[::-1]}.items():
            self.disturbed.discard(frame)
            if last := self.parameters.get(frame):
                changes = [
                    (value - last.get(name, 0.0)) * (1 if name[0] == "t" else radius)
                    for name, value in now.items()
                    if name != "refraction"
                ]
                self.changes[frame] = [*self.changes.get(frame, [])[-4:], math.hypot(*changes)]
            self.parameters[frame] = now


def hold_frame(
    shot: Shot, held: Floats, last: Floats, own: Mask, references: Mask, few: bool, change: float
) -> Mask:
    """Give one instrument's points their displacements through its last transformation.

    They become unseen if it seems knocked. Returns those that cannot yet confirm each other.
    """
    sigma = np.hypot(shot.sigma, change / 2)

    def differ(one: Floats, other: Floats) -> Mask:
        return np.asarray(own & (np.nansum(((one - other) / sigma) ** 2, 1) > tuning.DISPLACED))

    displaced, absorbed = differ(held, last), differ(held, shot.displacement)
    knocked = displaced & absorbed
    mostly = not few and knocked.sum() > own.sum() / 2
    if math.isinf(change) or mostly or (knocked & references).any():
        shot.displacement[own] = np.nan
        return np.zeros_like(own)
    shot.displacement[own], shot.sigma[own] = held[own], sigma[own]
    return absorbed if (own & ~displaced).sum() >= 2 else own
