"""The analysis, and what operators act on: trigger levels, kinematics and blindness.

Like the analysis, all that it says depends on the epochs and the actions alone.
"""

import math
from collections.abc import Mapping, Set
from dataclasses import replace

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.values.actions import NOT_FOR_THE_ANALYSIS, Action
from monitor.values.results import EpochResult, PointTable
from monitor.values.times import DAY, MINUTE
from monitor.watch import state
from monitor.watch.analysis import Analysis
from monitor.watch.epochs import arrival
from monitor.watch.epochs.buffer import Epoch
from monitor.watch.epochs.shots.reduction import Reduction
from monitor.watch.hazards.acceleration import Scene, Surges
from monitor.watch.hazards.conditions import Condition
from monitor.watch.hazards.data_gaps import Blindness
from monitor.watch.hazards.last_transformation import Footing
from monitor.watch.hazards.limits import LimitMemory, Limits
from monitor.watch.hazards.partial_round import Viewpoint
from monitor.watch.hazards.zero import head_start
from monitor.watch.kinematics import Kinematics, scales_for
from monitor.watch.reference import SOUND_SHOTS
from monitor.watch.series import Series

_SHORTEST_ROUND = 10 * MINUTE
_SETTLED_EPOCHS = 12
"""By then every point has a position, so a setting that has no effect is worth a warning."""


class Memory(Struct):
    series: Series
    first_positions: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    limits: LimitMemory = field(default_factory=LimitMemory)
    surges: Surges = field(default_factory=Surges)
    blindness: Blindness = field(default_factory=Blindness)
    footing: Footing = field(default_factory=Footing)
    streaming: set[str] = set()
    untied: dict[str, int] = {}
    """New prisms, with how many shots they need until their history is joined up."""
    time: float = 0.0


class Pipeline:
    def __init__(self, settings: SiteSettings, stored: bytes | None = None) -> None:
        self._settings = settings
        if stored is None:
            series = Series.empty(scales_for(settings.epoch or _SHORTEST_ROUND))
            reduction, analysis, self._memory = None, None, Memory(series)
        else:
            reduction, analysis, self._memory = state.load(stored, tuple[bytes, bytes, Memory])
        self._reduction = Reduction(settings, reduction)
        self._analysis = Analysis(settings, analysis)
        self._mask = self._analysis.mask
        self._kinematics = Kinematics(self._memory.series)
        self._limits = Limits(settings, self._memory.limits)
        self._lay_out(self._memory.first_positions)

    def dump(self) -> bytes:
        return state.dump((self._reduction.dump(), self._analysis.dump(), self._memory))

    @property
    def epochs(self) -> int:
        return self._analysis.epochs

    @property
    def cadence(self) -> float:
        return self._analysis.cadence

    @property
    def points(self) -> tuple[str, ...]:
        return self._analysis.points

    @property
    def sources(self) -> list[str]:
        return sorted(self._memory.blindness.sources)

    @property
    def tested(self) -> bool:
        return not self._memory.blindness.untested

    def undecided(self) -> set[str]:
        return self._limits.undecided()

    def conditions(self) -> list[Condition]:
        memory = self._memory
        return [
            *self._reduction.conditions(),
            *self._analysis.conditions(),
            *memory.limits.breaches.conditions(),
            *memory.surges.conditions(),
            *memory.blindness.conditions(self._settings.name, self._analysis.retired),
        ]

    def step(self, epoch: Epoch) -> EpochResult:
        memory, settings, before = self._memory, self._settings, self.epochs
        epoch, set_aside = self._reduction.step(epoch)
        result = self._analysis.step(epoch)
        if set_aside:
            result = replace(result, warnings=set_aside + result.warnings)
        memory.time = epoch.time
        if result.table.position.tobytes() != memory.first_positions.tobytes():
            offset = self._offset
            self._lay_out(result.table.position.copy())
            if self._analysis.rezeroed is not None:
                step = self._analysis.rezeroed + self._offset
                memory.series.shift(step[: len(offset)] - offset)
        delivered = arrival.points_by_source(epoch.measurements)
        memory.streaming -= delivered.keys()
        memory.streaming |= arrival.streams(epoch.measurements, delivered)
        memory.footing.follow(result.transformations, self._radius)
        seen = result.table.seen
        table = self._trusted(result, delivered, seen)
        blocks = self._analysis.blocks()
        moving = self._mask(name for block in blocks for name in block)
        if self.points:
            self._check_limits(epoch, table, result.points)
            result, going = self._follow_motion(result, table, blocks)
            if blocks:
                moving &= memory.series.plainly_away()
            moving |= going
        memory.blindness.call_sources(epoch.time, delivered, settings, self.cadence)
        memory.blindness.call_points(
            epoch.time, self.points, seen, moving, self._analysis.retired, settings, self.cadence
        )
        memory.blindness.count_test(epoch.time, result.state != "insufficient")
        if before < self.epochs == _SETTLED_EPOCHS:
            idle = self._analysis.warnings() + self._limits.warnings()
            result = replace(result, warnings=result.warnings + idle)
        return result

    def anticipate(self, part: Epoch, quiet: float) -> tuple[list[Condition], bool]:
        """The limits that an open epoch has reached, and whether waiting could show more."""
        part = self._reduction.preview(part)
        trial, wary = self._try_shots(part, quiet) if self.points else (None, False)
        if trial is None:
            return [], wary
        return trial.tell(part.time, self._analysis.blocks(), self.epochs + 1), wary

    def if_all_were_lost(self) -> list[Condition]:
        trial = self._limits.trial()
        trial.lose()
        return trial.tell(self._memory.time, self._analysis.blocks(), self.epochs)

    def apply(self, action: Action) -> None:
        if action.kind in NOT_FOR_THE_ANALYSIS:
            return
        memory, limits = self._memory, self._limits
        if action.kind == "accept" and action.alert_kind == "no-data":
            memory.blindness.dismiss(action.source or "")
            return
        self._reduction.apply(action)
        self._analysis.apply(action)
        chosen = self._mask(action.points)
        if action.kind == "accept":
            limits.accept(action.points)
        elif action.kind == "replace":
            limits.forget(action.points, levels_too=False)
            memory.untied |= dict.fromkeys(action.points, SOUND_SHOTS)
        elif action.kind == "retire":
            limits.forget(action.points, levels_too=True)
            memory.surges.release(chosen, self._settings.name, self.points)
        elif action.kind == "move-instrument":
            memory.footing.disturbed.add(memory.footing.frame_of(action.source or "") or "")
        if action.kind in ("retire", "add"):
            memory.blindness.excuse(action.points, chosen)
        limits.tell(memory.time, self._analysis.blocks(), self.epochs)

    def _lay_out(self, first_positions: Floats) -> None:
        self._memory.first_positions = first_positions
        self._zero, self._offset = head_start(self._settings, self.points, first_positions)
        self._limits.lay_out(self.points, self._zero)
        plan = first_positions[np.isfinite(first_positions[:, 0]), :2]
        self._radius = float(np.linalg.norm(np.ptp(plan, axis=0))) / 2 if len(plan) else 0.0

    def _trusted(
        self, result: EpochResult, delivered: Mapping[str, Set[str]], seen: Mask
    ) -> PointTable:
        """From the user's zero readings, and without what only seems to be displacement."""
        memory, table = self._memory, result.table
        displacement = table.displacement + self._offset
        connected = {one.source for one in result.transformations}
        for source, points in delivered.items():
            frame = memory.footing.frame_of(source)
            if frame and frame not in connected and math.isinf(memory.footing.wobble(frame)):
                displacement[self._mask(points)] = np.nan
        if memory.untied:
            displacement[self._mask(memory.untied)] = np.nan
            left = {name: n - seen[self._mask([name])].sum() for name, n in memory.untied.items()}
            memory.untied = {name: int(shots) for name, shots in left.items() if shots}
        return replace(table, position=self._zero, displacement=displacement)

    def _check_limits(self, epoch: Epoch, table: PointTable, points: int) -> None:
        """As on arrival, a second shot within the epoch confirms the first."""
        limits, trial = self._limits, None
        if not self._settings.limits:
            return
        if len(epoch.measurements) > points and (
            limits.suspects(table.displacement, table.sigma)
            or arrival.widest_change(epoch.measurements) > limits.smallest_length / 2
        ):
            trial, _ = self._try_shots(epoch, math.inf)
        limits.shoot(table.displacement, table.sigma)
        if trial and len(trial.reaches()) > len(limits.reaches()):
            self._limits, self._memory.limits = trial, trial.memory
        self._limits.count_misses(table.displacement, table.sigma)

    def _try_shots(self, part: Epoch, quiet: float) -> tuple[Limits | None, bool]:
        memory, limits = self._memory, self._limits
        streaming = arrival.streams(part.measurements, arrival.points_by_source(part.measurements))
        shots = arrival.two_shots(part.measurements, self._settings, memory.streaming | streaming)
        viewpoint, untied = self._viewpoint(), self._mask(memory.untied)
        latest = viewpoint.glance(replace(part, measurements=shots.latest), quiet >= shots.stall)
        latest.displacement[untied] = np.nan
        if not limits.suspects(latest.displacement, latest.sigma):
            return None, False
        trial = limits.trial()
        if shots.repeated:
            before = viewpoint.glance(replace(part, measurements=shots.before), stalled=False)
            before.displacement[untied | ~self._mask(shots.repeated)] = np.nan
            trial.shoot(before.displacement, before.sigma, alone=np.ones_like(untied))
        trial.shoot(latest.displacement, latest.sigma, latest.alone | self._mask(shots.streamed))
        return trial, latest.wary

    def _viewpoint(self) -> Viewpoint:
        memory = self._memory
        gone = self._analysis.retired | memory.blindness.lost.keys()
        points_of: dict[str, set[str]] = {}
        for name, source in memory.blindness.sources.items():
            if (frame := memory.footing.frame_of(name)) and not source.silent:
                points_of.setdefault(frame, set()).update(source.points - gone)
        references, last = set(self._settings.reference_points), self._limits.last_shots()
        return Viewpoint(self._analysis, memory.footing, points_of, references, last, self._offset)

    def _follow_motion(
        self, result: EpochResult, table: PointTable, blocks: list[tuple[str, ...]]
    ) -> tuple[EpochResult, Mask]:
        """Fills in the velocities and the blocks' motions, and says which points give concern."""
        memory, kinematics, time = self._memory, self._kinematics, result.time
        calm = result.state == "analysed" and not (blocks or memory.surges.open)
        fresh = memory.series.push(time / DAY, table.displacement, table.sigma)
        velocities = kinematics.velocities(calm)
        if retired := self._analysis.retired:
            gone = self._mask(retired)
            velocities.vector[gone] = velocities.sigma[gone] = np.nan
            velocities.moving[gone] = False
        seen = table.seen
        parts = [movement.points for movement in result.moved if movement.confirmed]
        members = [np.flatnonzero(self._mask(points)) for points in (*parts, *blocks)]
        if blocks or memory.surges.open or velocities.moving.any():
            name, cadence, names = self._settings.name, self.cadence, self.points
            memory.surges.follow(
                Scene(name, time, cadence, names, seen, kinematics, velocities, fresh, members)
            )
        self._limits.clock(velocities, seen)
        self._limits.tell(time, blocks, self.epochs)
        concern = self._mask(name for one in memory.limits.breaches.open for name in one.points)
        for surge in memory.surges.open:
            concern[surge.members] = True
        motions = map(kinematics.motion, parts, members)
        table = replace(table, velocity=velocities.vector, velocity_sigma=velocities.sigma)
        return replace(result, table=table, motions=tuple(filter(None, motions))), concern
