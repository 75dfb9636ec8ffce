"""One epoch through the tests: what it shows by itself, and what it adds to the epochs before."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.scan import Block
from monitor.values.results import OverallTest, RankedHypothesis
from monitor.values.times import DAY
from monitor.watch import tuning
from monitor.watch.detection import onsets as schedule
from monitor.watch.detection.budget import budget_of
from monitor.watch.detection.changes import Change, Parts, catch_up, follow_find, follow_jump
from monitor.watch.detection.confirmation import Streaks
from monitor.watch.detection.departures import Departures
from monitor.watch.detection.lasting import Calibration, OnsetScreen, OnsetSearch, gathered
from monitor.watch.detection.onsets import Onsets
from monitor.watch.detection.search import SiteSearch
from monitor.watch.detection.tests import PointTests, Tests
from monitor.watch.detection.transformations import TransformationWatch
from monitor.watch.detection.update import update
from monitor.watch.model.filter import SPEED
from monitor.watch.model.points import Points, joined
from monitor.watch.model.site import SiteModel

_SEVERAL = 3
_ALPHA_OF_ONE_LOOK = 1e-4
_REFRESHING = 8
_REWEIGHTING = 256
"""The epochs after which the calibration, and the screen's usual weights, are renewed."""


@dataclass(frozen=True)
class Verdict:
    """What a single epoch says."""

    overall: OverallTest
    redundancy: int
    points: PointTests
    blocks: list[Block]
    confirmed: list[Block]
    declared: list[RankedHypothesis]


class Memory(Struct):
    onsets: list[Onsets] = []
    """Of each instrument, as are `usual_weights` and `transformations`."""
    usual_weights: list[Floats] = []
    transformations: list[TransformationWatch | None] = []
    began: Floats = field(default_factory=lambda: np.zeros((2, len(schedule.IS_RAMP))))
    """For each onset, its epoch's label and the day of the epoch before."""
    epoch: int = 0
    calibration: Calibration = field(default_factory=Calibration)
    streaks: Streaks = field(default_factory=Streaks)
    rejections: int = 0


class Detector:
    def __init__(self, settings: SiteSettings, model: SiteModel, memory: Memory) -> None:
        self._settings, self._model, self.memory = settings, model, memory
        self._search: SiteSearch | None = None
        self._screen: OnsetScreen | None = None

    def lay_out(self) -> None:
        """Make room for the model's new channels."""
        memory, model = self.memory, self._model
        for number, instrument in enumerate(model.instruments):
            states, count, dimension = instrument.points.filter.mean.shape
            if number == len(memory.onsets):
                memory.onsets.append(Onsets.create(0, dimension, states, self._settings.confirm))
                memory.transformations.append(None)
            if more := count - len(memory.onsets[number].outlying):
                fresh = Onsets.create(more, dimension, states, self._settings.confirm)
                memory.onsets[number] = joined(memory.onsets[number], fresh)
        memory.streaks.resize(len(model.network.names), len(model.network.axes))
        memory.usual_weights, self._search = [], None

    @property
    def search(self) -> SiteSearch:
        self._search = self._search or SiteSearch(self._model.network, self._settings)
        return self._search

    def tests(self, departures: Sequence[Departures]) -> Tests:
        model = self._model
        doubt = model.network.gather([1 / one.points.noise.freedom for one in model.instruments])
        budget = budget_of(self._settings, model.spacing * DAY, model.epochs)
        tails = self.memory.calibration.heavy_tails
        fast = model.network.gather([one.fast * 1.0 for one in departures]) > 0
        sliding = np.count_nonzero(fast) / len(fast) if self._settings.expect == "steady" else 0.0
        unrest = 1 + tuning.UNREST * float(sliding)
        return Tests(model.network, self.search, budget, 1 / doubt, fast, unrest, tails)

    def test(self, time: float, tests: Tests, departures: Sequence[Departures]) -> Verdict | None:
        """The overall test, the point tests and, if they call for it, the search of this epoch."""
        observations, streaks = [one.observation for one in departures], self.memory.streaks
        evidence = tests.evidence(observations)
        if (overall := tests.overall(evidence)) is None:
            return None
        points, left = tests.points(departures), None
        rejected = (points.ratios > 1).nonzero()[0].tolist()
        if self._calls_for_search(tests, overall, departures, rejected):
            if blocks := tests.epoch_blocks(evidence):
                standing = ~tests.network.rows_mask(np.concatenate([b.members for b in blocks]))
                for one in departures:
                    one.rest_on(standing)
                points, left = tests.points(departures), tests.evidence(observations, standing)
        else:
            blocks = [] if tests.budget.literal else [points.block(row) for row in rejected]
        confirmed = []
        if blocks or streaks.lengths.any():
            streaks.count(time, blocks, points)
            astray = [
                onsets.erratic(np.nan_to_num(points.shifts[one.rows])) * 1.0
                for one, onsets in zip(departures, self.memory.onsets, strict=True)
            ]
            erratic, confirm = tests.network.gather(astray) > 0, self._settings.confirm
            confirmed = streaks.confirmed(blocks, points, left, confirm, erratic, tests.tails)
        if tests.budget.literal:
            confirmed += self._worst_points(overall.rejected and not blocks, evidence, points)
        return Verdict(
            overall, evidence.redundancy, points, blocks, confirmed, tests.declared(evidence)
        )

    def _calls_for_search(
        self,
        tests: Tests,
        overall: OverallTest,
        departures: Sequence[Departures],
        rejected: list[int],
    ) -> bool:
        """Most often a rejection is a bad shot or two, which the point tests have named."""
        if tests.budget.literal or not (rejected or overall.rejected):
            return overall.rejected
        if len(rejected) >= _SEVERAL or (self.memory.streaks.lengths[rejected] > 0).any():
            return True
        others = ~tests.network.rows_mask(np.array(rejected, dtype=np.intp))
        left = tests.overall(tests.evidence([one.observation for one in departures], others))
        return left is None or left.ratio > tests.unrest

    def _worst_points(
        self, unexplained: bool, evidence: Evidence, points: PointTests
    ) -> list[Block]:
        """By the papers' rule, an overall test that keeps rejecting must name something."""
        self.memory.rejections = (self.memory.rejections + 1) * unexplained
        if self.memory.rejections < self._settings.confirm:
            return []
        self.memory.rejections, statistics = 0, np.nan_to_num(points.statistics)
        order, excess = np.argsort(-statistics), evidence.statistic - evidence.redundancy
        worst = order[: min(np.searchsorted(statistics[order].cumsum(), 0.7 * excess) + 1, 10)]
        return [points.block(row) for row in worst.tolist()]

    def take_in(
        self,
        time: float,
        tests: Tests,
        departures: Sequence[Departures],
        verdict: Verdict | None,
        held: Mask,
        developing: Mask,
    ) -> tuple[list[Change], bool]:
        """Update the model, and search the onsets. Also says whether any position changed."""
        memory, model, moment = self.memory, self._model, departures[0].prediction.moment
        suspect = np.zeros(len(model.network.names), dtype=bool)
        for block in verdict.blocks if verdict else ():
            suspect[block.members] = True
        begun = schedule.beginning(memory.epoch)
        memory.began[0, begun], memory.began[1, begun] = time, moment.day - moment.days
        parts, moved = [], False
        for one, onsets in zip(departures, memory.onsets, strict=True):
            innovations = None if one.fit is None else one.innovations(suspect, developing)
            onsets.advance(one.prediction, begun, one.established)
            own = held[one.rows], developing[one.rows]
            moved |= update(one, innovations, onsets, *own, self._settings, model.epochs)
            parts.append((one, innovations, onsets))
        changes = [self._jump(time, block, parts) for block in verdict.confirmed] if verdict else []
        if verdict and not (changes or moved or tests.budget.literal):
            changes = self._lasting_changes(tests, departures, parts)
        for change in changes:
            memory.streaks.forget(model.network.rows_mask(change.block.members))
        memory.calibration.count_epoch(found=bool(changes))
        if developing.any():
            self._keep_up(developing)
        self._count_epoch()
        return changes, moved

    def _jump(self, time: float, block: Block, parts: Parts) -> Change:
        streaks, rows = self.memory.streaks, block.members
        onset = float(np.median(streaks.began[rows])) if streaks.lengths[rows].all() else time
        return follow_jump(block, onset, max(1.0, streaks.lengths[rows].max()), self._model, parts)

    def _lasting_changes(
        self, tests: Tests, departures: Sequence[Departures], parts: Parts
    ) -> list[Change]:
        """What the onsets that are due show."""
        memory, model = self.memory, self._model
        look = schedule.due(memory.epoch, self._settings.confirm)
        if not len(look.onsets):
            return []
        days = model.day - memory.began[1]
        search = OnsetSearch(tests, departures, memory.onsets, memory.calibration, days)
        if not (finds := search.finds(look, self._onset_screen(tests, departures))):
            return []
        standing = ~model.network.rows_mask(np.concatenate([one.block.members for one in finds]))
        onset = float(memory.began[0, finds[0].onset])
        return [follow_find(find, onset, standing, model, parts) for find in finds]

    def _keep_up(self, developing: Mask) -> None:
        """Follow the points of a developing event wherever two shots in a row have them."""
        for points, rows, onsets in self._instruments():
            away = onsets.outlying.any(axis=1) & (onsets.astray > 1)
            if (chosen := developing[rows] & away & ~onsets.erratic(onsets.outlying)).any():
                catch_up(points, onsets, chosen, self._model.spacing)
                self.memory.streaks.forget(self._model.network.rows_mask(rows[chosen]))

    def _instruments(self) -> Iterator[tuple[Points, Indices, Onsets]]:
        """Each one's channels, the site's point for each of those, and their onsets."""
        model = self._model
        for instrument, placement, onsets in zip(
            model.instruments, model.network.placements, self.memory.onsets, strict=True
        ):
            yield instrument.points, placement.rows, onsets

    def discount(self, change: Change) -> None:
        """A prism that jumps alone and to no purpose will do so again."""
        block = change.block
        if len(block.members) == 1 and not change.speeds.any():
            for _, rows, onsets in self._instruments():
                onsets.note_jump(rows == block.members[0], math.hypot(*block.shift))

    def creeping(self, tests: Tests, departures: Sequence[Departures]) -> list[Block]:
        """The blocks that have a speed at the end of the baseline, with how far it took them."""
        observations = []
        for one in departures:
            points = one.instrument.points
            first_day = points.first_day[points.established].min(initial=self._model.day)
            days = self._model.day - float(first_day)
            variances = points.filter.variances[SPEED] * days**2 + 1e-3 * points.noise.total
            weights = (points.shots >= 8) / variances
            observations.append(gathered(one, points.filter.mean[SPEED] * days, weights))
        octave = int(np.log2(self._model.epochs))
        factor = float(self.memory.calibration.factors[min(octave, 13)].max())
        return tests.blocks(tests.evidence(observations, factor=1.5 * factor), _ALPHA_OF_ONE_LOOK)

    def watch_transformations(
        self, time: float, departures: Sequence[Departures], is_reference: Mask
    ) -> None:
        watches, confirm = self.memory.transformations, self._settings.confirm
        for number, one in enumerate(departures):
            values, watch, noise = one.instrument.parameters, watches[number], one.noise
            if one.fit is None or not len(values):
                continue
            if watch is None or len(watch.usual) != len(values):
                watch = watches[number] = TransformationWatch.create(values, noise.shape[1])
            covariance = one.fit.covariance[: len(values), : len(values)]
            watch.observe(time, values, covariance, one.epochs_unconnected, confirm)
            if one.instrument.model != "none" and not is_reference[one.rows].any():
                # A shift within one point's noise is no more than a pillar's breathing.
                least = 3 * math.sqrt(noise.sum() / noise.size)
                watch.observe_shift(time, values, covariance, least, confirm)

    def shared_shifts(self) -> list[Floats | None]:
        """For each instrument, a lasting translation that no reference point lays to it."""
        watches = self.memory.transformations
        return [one.shift if one and one.shift.any() else None for one in watches]

    def close_baseline(self, still: Mask) -> None:
        """An instrument that was set up anew meanwhile is no news."""
        for watch in filter(None, self.memory.transformations):
            if watch.jumped.since is not None and watch.shifted.since is None:
                watch.jumped.since, watch.epochs = None, 0
        for points, rows, onsets in self._instruments():
            # What began in the baseline is normal, unless the point should stand still.
            points.loosen(onsets.suspected_steps() ** 2 * (self._settings.expect != "still"))
            onsets.forget()
            onsets.inherit(points.filter, still[rows] & points.established)

    def _onset_screen(self, tests: Tests, departures: Sequence[Departures]) -> OnsetScreen:
        memory = self.memory
        if not memory.usual_weights:
            instruments = self._model.instruments
            memory.usual_weights = [
                one.points.established[:, None] / one.points.noise.total for one in instruments
            ]
            self._screen = None
        self._screen = self._screen or OnsetScreen(tests, departures, memory.usual_weights)
        return self._screen

    def _count_epoch(self) -> None:
        memory, epochs = self.memory, self._model.epochs
        memory.epoch += 1
        if epochs % _REFRESHING == 0:
            memory.calibration.refresh()
        if epochs % 32 == 0:
            for onsets in memory.onsets:
                onsets.flush()
        if epochs % _REWEIGHTING == 0 or epochs.bit_count() == 1:
            memory.usual_weights = []
