"""What people must act on at one site: takes each epoch's result, and gives conditions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np
from msgspec import Struct, field, structs

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.values.actions import Action
from monitor.values.measurements import Record
from monitor.values.results import EpochResult, PointTable
from monitor.values.times import DAY, MINUTE
from monitor.watch import state
from monitor.watch.analysis import Analysis
from monitor.watch.conditions import Condition
from monitor.watch.epochs.arrival import points_by_source, records_by_source
from monitor.watch.epochs.buffer import Epoch
from monitor.watch.hazards import tuning
from monitor.watch.hazards.acceleration import Acceleration
from monitor.watch.hazards.data_gaps import DataGaps
from monitor.watch.hazards.gauges import idle_levels
from monitor.watch.hazards.history import History
from monitor.watch.hazards.limits import Limits, LimitState
from monitor.watch.hazards.motions import motions
from monitor.watch.hazards.open_epoch import Shots
from monitor.watch.hazards.partial_round import Frames
from monitor.watch.hazards.sources import Sources
from monitor.watch.hazards.wrong_fixes import WrongFixes
from monitor.watch.hazards.zero import head_start
from monitor.watch.tuning import SOUND_SHOTS

_FORMAT = "hazards", 3
"""Raise the version when a field of `_State`, or of a struct in it, changes."""
_SHORTEST_ROUND = 10 * MINUTE
_SETTLED_EPOCHS = 12
"""By then every point has a position, so a setting that has no effect is worth a warning."""
_SHARED = "All points share a shift, and no reference point can tell: it may be the instrument."
_TIME = attrgetter("time")


class _State(Struct):
    acceleration: Acceleration
    limits: LimitState = field(default_factory=LimitState)
    sources: Sources = field(default_factory=Sources)
    fixes: WrongFixes = field(default_factory=WrongFixes)
    gaps: DataGaps = field(default_factory=DataGaps)
    frames: Frames = field(default_factory=Frames)
    first_positions: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    untied: dict[str, int] = {}
    """New prisms, with how many shots they need until their history is joined up."""
    time: float = 0.0
    epochs: int = 0


class Hazards:
    def __init__(self, settings: SiteSettings, analysis: Analysis, stored: bytes | None) -> None:
        self._settings, self._analysis, self._mask = settings, analysis, analysis.mask
        if stored is None:
            history = History.empty((settings.epoch or _SHORTEST_ROUND) / DAY)
            self._state = _State(Acceleration(history))
        else:
            self._state = state.restore(state.read(stored, *_FORMAT), _State)
        self._lay_out(self._state.first_positions)
        # Of the epoch in hand, from `screen` to `step`.
        self._delivered: Mapping[str, Sequence[Record]] = {}
        self._set_aside: set[str] = set()

    def dump(self) -> bytes:
        return state.write(*_FORMAT, **structs.asdict(self._state))

    @property
    def sources(self) -> list[str]:
        return sorted(self._state.sources.known)

    @property
    def tested(self) -> bool:
        return not self._state.gaps.untested

    def undecided(self) -> set[str]:
        """The points whose last shot is beyond a level, and awaits confirmation."""
        return self._limits.suspects(self._state.limits.shots[-1])

    def conditions(self) -> list[Condition]:
        own, settings = self._state, self._settings
        return [
            *self._qualified(own.limits.alerts.conditions()),
            *self._qualified(own.acceleration.conditions(self._analysis.points, settings)),
            *own.sources.conditions(settings, self._analysis.retired),
            *([own.gaps.condition] if own.gaps.condition else []),
        ]

    def screen(self, epoch: Epoch) -> Epoch:
        """Note what each source has sent, and set aside frozen values and wrong fixes."""
        own = self._state
        self._delivered = records_by_source(epoch.measurements)
        own.sources.step(epoch.time, self._delivered, self._settings, self._analysis.cadence)
        believed = self._believed(epoch, own.fixes)
        self._set_aside = set()
        if len(believed.measurements) < len(epoch.measurements):
            kept = set(believed.measurements)
            others = points_by_source(one for one in epoch.measurements if one not in kept)
            self._set_aside = set().union(*others.values())
        return believed

    def step(self, epoch: Epoch, result: EpochResult) -> EpochResult:
        """Judge a screened epoch. Its result comes back counted from the user's zero readings."""
        own, settings, analysis = self._state, self._settings, self._analysis
        names, cadence = analysis.points, analysis.cadence
        if result.table.position.tobytes() != own.first_positions.tobytes():
            offset = self._offset
            self._lay_out(result.table.position.copy())
            if analysis.rezeroed is not None:
                step = (analysis.rezeroed + self._offset)[: len(offset)] - offset
                own.acceleration.history.shift(step)
        measured = result.table.seen
        own.time = epoch.time
        own.frames.follow(result.transformations, self._radius)
        sent = measured | self._mask(self._set_aside) if self._set_aside else measured
        own.gaps.count(names, sent, own.sources, analysis.retired)
        table = self._trusted(result, self._delivered)
        if names and (times := list(map(_TIME, epoch.measurements))):
            seen = measured if table is result.table else table.seen
            own.acceleration.step((min(times) + max(times)) / 2, table, seen, analysis.blocks())
            if analysis.redatumed is not None:
                own.acceleration.history.shift(*analysis.redatumed)
            if settings.limits:
                self._check_limits(epoch, table, seen, len(times) > result.points)
        own.gaps.find_lost(names, self._moving, own.sources, settings.alarms.lost_after, cadence)
        own.gaps.tell(result.state != "insufficient" or bool(self._set_aside), settings)
        warnings = result.warnings
        if own.epochs < analysis.epochs == _SETTLED_EPOCHS:
            warnings += (*analysis.warnings(), *idle_levels(settings, names, self._zero))
        own.epochs = analysis.epochs
        found = motions(result.moved, table, own.acceleration.history, self._mask)
        if table is result.table and not found and warnings == result.warnings:
            return result
        return replace(result, table=table, motions=found, warnings=warnings)

    def anticipate(self, part: Epoch, quiet: float) -> tuple[list[Condition], bool]:
        """The levels that an open epoch has reached, and whether waiting could show more."""
        if not self._analysis.points:
            return [], False
        part = self._believed(part, self._state.fixes.trial())
        trial, wary = self._shots().try_out(part, quiet, self._limits)
        return self._tell(trial, part.time, ahead=1) if trial else [], wary

    def if_all_were_lost(self) -> list[Condition]:
        trial = self._limits.trial()
        trial.lose(~self._mask(self._analysis.retired))
        return self._tell(trial, self._state.time)

    def apply(self, action: Action) -> None:
        own, chosen = self._state, self._mask(action.points)
        if action.kind == "accept" and action.alert_kind == "no-data":
            own.sources.dismiss(action.source or "")
        elif action.kind == "accept":
            self._limits.accept(chosen)
        elif action.kind == "replace":
            self._limits.forget(chosen, levels_too=False)
            own.untied |= dict.fromkeys(action.points, SOUND_SHOTS)
        elif action.kind == "retire":
            self._limits.forget(chosen, levels_too=True)
            own.acceleration.retire(chosen)
        elif action.kind == "move-instrument":
            own.frames.disturbed.add(own.frames.of(action.source or "") or "")
        if action.kind in ("retire", "add"):
            own.gaps.excuse(action.points, chosen, self._settings)
        self._tell(self._limits, own.time)

    def _lay_out(self, first_positions: Floats) -> None:
        names, self._state.first_positions = self._analysis.points, first_positions
        self._zero, self._offset = head_start(self._settings, names, first_positions)
        self._limits = Limits(self._settings, self._state.limits, names, self._zero)
        plan = first_positions[np.isfinite(first_positions[:, 0]), :2]
        self._radius = float(np.linalg.norm(np.ptp(plan, axis=0))) / 2 if len(plan) else 0.0

    def _trusted(
        self, result: EpochResult, delivered: Mapping[str, Sequence[Record]]
    ) -> PointTable:
        """From the user's zero readings, and without what only seems to be displacement."""
        own, table, unknown = self._state, result.table, list(self._state.untied)
        for name in list(unknown):
            own.untied[name] -= bool(table.seen[self._mask([name])].any())
        own.untied = {name: shots for name, shots in own.untied.items() if shots}
        connected = {one.source for one in result.transformations}
        for source, records in delivered.items():
            frame = own.frames.of(source)
            if frame and frame not in connected and math.isinf(own.frames.usual_change(frame)):
                unknown += [one.point for one in records]
        if not unknown and not self._settings.zero:
            return table
        displacement = np.where(self._mask(unknown)[:, None], np.nan, table.displacement)
        displacement += self._offset
        expected = None if table.expected is None else table.expected + self._offset
        return replace(table, position=self._zero, displacement=displacement, expected=expected)

    def _check_limits(self, epoch: Epoch, table: PointTable, seen: Mask, repeated: bool) -> None:
        """As on arrival, a second shot within the epoch confirms the first."""
        shots, limits = self._shots(), self._limits
        trial = shots.try_out(epoch, math.inf, limits)[0] if repeated else None
        limits.take(shots.of(table.displacement, table.sigma))
        if trial and len(trial.reaches()) > len(limits.reaches()):
            self._limits, self._state.limits = trial, trial.state
        self._limits.lose(self._state.gaps.unseen == tuning.LOST_AFTER_JUMP)
        self._limits.take_velocities(table, seen, self._state.acceleration.history.ages)
        self._tell(self._limits, epoch.time)

    def _tell(self, limits: Limits, time: float, ahead: int = 0) -> list[Condition]:
        lost = self._state.gaps.unseen >= tuning.LOST_AFTER_JUMP
        epochs = self._analysis.epochs + ahead
        return self._qualified(limits.tell(time, epochs, self._analysis.blocks(), lost))

    def _qualified(self, conditions: list[Condition]) -> list[Condition]:
        if not (conditions and self._analysis.may_be_the_instrument):
            return conditions
        return [structs.replace(one, text=f"{one.text} {_SHARED}") for one in conditions]

    def _shots(self) -> Shots:
        own = self._state
        offset = self._offset
        if own.untied:
            offset = np.where(self._mask(own.untied)[:, None], np.nan, offset)
        gone = self._analysis.retired | own.gaps.lost.keys()
        return Shots(self._settings, self._analysis, own.sources, own.frames, offset, gone)

    def _believed(self, epoch: Epoch, fixes: WrongFixes) -> Epoch:
        known, cadence = self._state.sources.known, self._analysis.cadence
        kept = self._state.sources.without_frozen(epoch.measurements)
        if cadence <= tuning.WRONG_FIX_LASTS:
            kinds = {name: self._settings.source(name).kind for name in known}
            is_gnss = {n: False for n, kind in kinds.items() if kind is None and cadence >= MINUTE}
            is_gnss |= {n: True for n, kind in kinds.items() if kind == "gnss" or known[n].receiver}
            kept = fixes.screen(kept, is_gnss) if is_gnss else kept
        return epoch if kept is epoch.measurements else replace(epoch, measurements=kept)

    def _moving(self) -> Mask:
        """The points of a limit or an acceleration, and those of a block that has plainly moved."""
        own, history = self._state, self._state.acceleration.history
        moving = self._mask(name for block in self._analysis.blocks() for name in block)
        away = np.linalg.norm(history.samples[0, -1, :, 1:] / history.sigma, axis=1) > tuning.CLEAR
        named = self._mask(name for one in own.limits.alerts.open for name in one.points)
        named |= self._mask(own.fixes.doubted())
        named[[row for surge in own.acceleration.surges for row in surge.rows]] = True
        return np.asarray(moving & away | named)
