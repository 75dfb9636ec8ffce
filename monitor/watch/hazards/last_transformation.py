"""Whether an instrument's last transformation can stand in when too few points connect it."""

import math
from collections.abc import Sequence

from msgspec import Struct

from monitor.values.results import Transformation
from monitor.watch.roster import RECEIVERS

_REMEMBERED = 5
_STEADY = 0.02
"""A frame that changes by more metres than this from epoch to epoch is set up afresh each time."""


class Frame(Struct):
    parameters: dict[str, float]
    changes: list[float] = []

    @property
    def wobble(self) -> float:
        """How far points usually seem to move between epochs; infinite if that is anything."""
        usual = sorted(self.changes)[len(self.changes) // 2] if self.changes else math.inf
        return usual if usual < _STEADY else math.inf


class Footing(Struct):
    frames: dict[str, Frame] = {}
    disturbed: set[str] = set()
    """Frames that an operator has changed, until they are connected again."""

    def frame_of(self, source: str) -> str | None:
        """None for a source whose coordinates are taken as they come."""
        return next((name for name in (source, RECEIVERS) if name in self.frames), None)

    def wobble(self, frame: str) -> float:
        return math.inf if frame in self.disturbed else self.frames[frame].wobble

    def follow(self, transformations: Sequence[Transformation], radius: float) -> None:
        for one in {one.source: one for one in reversed(transformations)}.values():
            self.disturbed.discard(one.source)
            frame = self.frames.get(one.source)
            if frame is None:
                self.frames[one.source] = Frame(one.parameters)
                continue
            change = math.hypot(
                *(
                    (value - frame.parameters.get(name, 0.0)) * (1 if name[0] == "t" else radius)
                    for name, value in one.parameters.items()
                    if name != "refraction"
                )
            )
            frame.parameters = one.parameters
            frame.changes = [*frame.changes, change][-_REMEMBERED:]
