"""From an epoch's finds to lasting knowledge of what moves."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field

from monitor.geodesy.arrays import Mask
from monitor.values.results import Movement
from monitor.watch.confirmation import Confirmation, wildness
from monitor.watch.detection import Detector, Find, Verdict
from monitor.watch.episodes import Episodes
from monitor.watch.movements import unconfirmed
from monitor.watch.network import Shifts
from monitor.watch.observation import Observation
from monitor.watch.sitting import Sitting


class Tracker(Struct):
    confirmation: Confirmation = field(default_factory=Confirmation)
    episodes: Episodes = field(default_factory=Episodes)
    tested: int = 0

    def track(
        self, detector: Detector, sittings: Sequence[Sitting], verdict: Verdict, now: Shifts
    ) -> tuple[list[Find], list[Movement]]:
        """Search the longer windows, confirm what has lasted, and follow what is known to move."""
        self.tested += 1
        network = detector.network
        moving = self.episodes.moving(len(network.names))
        windows = {
            length: [sitting.window(length) for sitting in sittings]
            for length in detector.budget.windows[1:]
            if self._is_due(length) or moving.any()
        }
        finds = list(verdict.finds)
        for length in filter(self._is_due, windows):
            finds += detector.search(windows[length], ~moving, length)
        self._confirm(detector, sittings, verdict, finds, now)
        known = self.episodes.moving(len(moving))
        moved: list[Movement] = []
        if known.any():
            self.confirmation.forget(known)
            windows[1] = [sitting.observation for sitting in sittings]
            shifts = _shifts(detector, windows, ~known & ~verdict.suspect, now)
            moved = self._follow(detector, sittings, shifts)
        moved += unconfirmed(network, verdict.finds, known)
        return finds, sorted(moved, key=lambda movement: -math.hypot(*movement.shift))

    def _is_due(self, window: int) -> bool:
        """A long mean changes slowly, so it is looked at seldom until something lasts."""
        interval = max(2, window // 4)
        lasting = self.confirmation.is_pending(window)
        return self.tested > window // 4 and (lasting or self.tested % interval == 0)

    def _confirm(
        self,
        detector: Detector,
        sittings: Sequence[Sitting],
        verdict: Verdict,
        finds: list[Find],
        now: Shifts,
    ) -> None:
        budget, network, time = detector.budget, detector.network, sittings[0].time
        confirm = budget.settings.confirm
        confirmed = self.confirmation.confirmed(time, finds, now, confirm, wildness(verdict))
        confirmed += self.confirmation.lasting_pattern(
            time, verdict.evidence, verdict.remaining_ratio, confirm, bool(budget.literal)
        )
        for find in confirmed:
            onset = self.confirmation.onset_of(find.block.members)
            onset -= find.window // 2 * budget.cadence
            added = self.episodes.add(find, onset, time, network, confirm)
            for sitting in sittings:
                sitting.instrument.history.disown(added[sitting.rows], find.window + confirm)

    def _follow(
        self, detector: Detector, sittings: Sequence[Sitting], shifts: dict[int, Shifts]
    ) -> list[Movement]:
        settings, network = detector.budget.settings, detector.network
        returned = self.episodes.follow(shifts, patience=2 * max(settings.confirm, 2))
        moved = self.episodes.report(settings.name, network, shifts)
        rested = np.zeros_like(returned)
        if settings.expect == "steady":
            rested = self.episodes.lay_to_rest(shifts)
        for sitting in sittings:
            sitting.instrument.recent.forget(returned[sitting.rows])
            if rested.any():
                sitting.instrument.accept(rested[sitting.rows])
        return moved


def _shifts(
    detector: Detector, windows: dict[int, list[Observation]], stable: Mask, now: Shifts
) -> dict[int, Shifts]:
    """For each window, where every point is against the stable ones, if enough of those remain."""
    shifts = {1: now}
    for length, observations in sorted(windows.items()):
        fits = [observation.fit(stable) for observation in observations]
        connected = [
            fit if fit.evidence.redundancy or not observation.design.free else None
            for observation, fit in zip(observations, fits, strict=True)
        ]
        if any(connected):
            shifts[length] = detector.network.shifts(observations, connected)
    return shifts
