"""An epoch's records as single shots, so that trigger levels need not wait for its close."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from operator import attrgetter

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.values.measurements import Measurement, Record
from monitor.values.times import MINUTE
from monitor.watch.analysis import Analysis
from monitor.watch.epochs.arrival import points_by_source, records_by_source
from monitor.watch.epochs.buffer import Epoch
from monitor.watch.epochs.solutions import current_records
from monitor.watch.hazards import tuning
from monitor.watch.hazards.limits import Limits, Shot
from monitor.watch.hazards.partial_round import Frames, hold_frame
from monitor.watch.hazards.sources import Sources, is_receiver


@dataclass(frozen=True)
class Shots:
    """Makes shots for the trigger levels, from what is known of the site's instruments."""

    settings: SiteSettings
    analysis: Analysis
    sources: Sources
    frames: Frames
    offset: Floats
    """What turns the analysis's displacements into those that count; NaN where none do."""
    gone: Set[str]

    def of(self, displacement: Floats, sigma: Floats) -> Shot:
        """Until the baseline ends, a zero reading is about as uncertain as a shot."""
        rough = self.analysis.epochs < self.settings.baseline
        return Shot(displacement, sigma * (2**0.5 if rough else 1.0), self.analysis.mask(()))

    def try_out(self, part: Epoch, quiet: float, limits: Limits) -> tuple[Limits | None, bool]:
        """The levels after the last two shots of each point, and whether a stall could add any.

        None if no shot is beyond a further level. `quiet` is the time since a record arrived.
        """
        records, _ = current_records(part.measurements, self.settings)
        receivers = {
            name
            for name, own in records_by_source(records).items()
            if is_receiver(own, len({one.point for one in own}))
            or self.settings.source(name).kind == "gnss"
            or (name in self.sources.known and self.sources.known[name].receiver)
        }
        before, latest, repeated = _last_two(records, receivers)
        last = np.nan_to_num(limits.state.shots[-1])
        shot, unsure = self._of_part(replace(part, measurements=latest), last)
        if not (suspects := limits.suspects(shot.displacement)):
            return None, False
        trial, mask = limits.trial(), self.analysis.mask
        if repeated:
            earlier, _ = self._of_part(replace(part, measurements=before), last)
            earlier.displacement[~mask(repeated)] = np.nan
            earlier.alone[:] = True
            trial.take(earlier)
        unsure &= quiet < _stall(records)
        shot.alone[unsure | mask(one.point for one in records if one.source in receivers)] = True
        trial.take(shot)
        return trial, bool((unsure & mask(suspects)).sum() > 1)

    def _of_part(self, part: Epoch, last: Floats) -> tuple[Shot, Mask]:
        """The shot, and the points whose movement may yet prove to be the instrument's."""
        table, mask = self.analysis.preview(part), self.analysis.mask
        shot = self.of(table.displacement + self.offset, table.sigma)
        present: dict[str, set[str]] = {}
        for source, points in points_by_source(part.measurements).items():
            if frame := self.frames.of(source):
                present.setdefault(frame, set()).update(points)
        unsure, references = np.zeros(len(last), dtype=bool), mask(self.settings.reference_points)
        for frame, points in present.items():
            own = (one for name, one in self.sources.known.items() if self.frames.of(name) == frame)
            whole = set().union(*(one.latest for one in own if not one.silent)) - self.gone
            if len(points) < tuning.WHOLE_ROUND * len(whole):
                held = self.analysis.preview(part, connect=False).displacement + self.offset
                few = len(points) <= max(2, tuning.FEW_POINTS * len(whole))
                change = self.frames.usual_change(frame)
                unsure |= hold_frame(shot, held, last, mask(points), references, few, change)
        return shot, unsure


def _last_two(
    records: Sequence[Record], receivers: Set[str]
) -> tuple[list[Measurement], list[Measurement], set[str]]:
    """Each point's last shot but one (or its only one), its last, and the points that have two.

    A receiver's shots are some minutes of its stream each, further apart than a wrong fix lasts.
    """
    before: list[Measurement] = []
    latest: list[Measurement] = []
    repeated = set()
    for (source, point), own in groupby(records, attrgetter("source", "point")):
        shots = list(own)
        last, earlier = shots[-1:], shots[-2:-1]
        if source in receivers:
            last = _stretch(shots, shots[-1].time)
            earlier = _stretch(shots, shots[-1].time - tuning.WRONG_FIX_LASTS)
        if earlier:
            repeated.add(point)
        before += earlier or last
        latest += last
    return before, latest, repeated


def _stretch(shots: list[Record], end: float) -> list[Record]:
    until = [shot for shot in shots if shot.time <= end]
    return [shot for shot in until if shot.time >= until[-1].time - tuning.STREAM_SPACING]


def _stall(records: Sequence[Record]) -> float:
    """After so many seconds without a record, the round has stopped rather than paused."""
    times = sorted({record.time for record in records})[-5:]
    pace = max((later - time for time, later in pairwise(times)), default=0.0)
    return min(max(3 * pace, 2.0), 2 * MINUTE)
