"""One site's epochs through the model and the tests. It depends on them and the actions alone."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.values.actions import Action
from monitor.values.measurements import Baseline, Record
from monitor.values.results import (
    EpochResult,
    Movement,
    OverallTest,
    PointTable,
    RankedHypothesis,
    Strains,
)
from monitor.values.times import HOUR
from monitor.watch import state, tables, tuning
from monitor.watch.conditions import Condition
from monitor.watch.deformation import text
from monitor.watch.deformation.events import Deformations
from monitor.watch.detection import detector
from monitor.watch.detection.changes import Change, rebase
from monitor.watch.detection.departures import Departures
from monitor.watch.detection.tests import Tests
from monitor.watch.detection.transformations import TransformationWatch
from monitor.watch.epochs.baselines import BaselineMemory
from monitor.watch.epochs.buffer import Epoch
from monitor.watch.epochs.solutions import Solutions, current_records, reduce_records
from monitor.watch.model.datum import hold_datum
from monitor.watch.model.instrument import Instrument
from monitor.watch.model.network import Placement
from monitor.watch.model.points import Moment
from monitor.watch.model.regressors import Terms, create_sensors
from monitor.watch.model.site import SiteModel

_PART, _VERSION = "analysis", 2
_UNTESTED_EPOCHS = 12
"""Of a longer baseline: the noise is too little known before."""


class Memory(Struct):
    """What the analysis carries from one epoch to the next, beside the model and the tests."""

    first_time: float = 0.0
    last_time: float = 0.0
    geocentric_origin: Floats | None = None
    baselines: BaselineMemory = field(default_factory=BaselineMemory)
    retired: set[str] = set()
    mistaken: set[str] = set()
    """The points for which another target was last measured."""
    moving_baseline: Condition | None = None


class _Findings(NamedTuple):
    overall: OverallTest | None = None
    moved: tuple[Movement, ...] = ()
    hypotheses: tuple[RankedHypothesis, ...] = ()


class Analysis:
    def __init__(self, settings: SiteSettings, stored: bytes | None = None) -> None:
        self._settings = settings
        if stored is None:
            self._memory, self._model = Memory(), SiteModel(create_sensors(settings))
            tested, self._deformations = detector.Memory(), Deformations()
        else:
            fields = state.read(stored, _PART, _VERSION)
            self._memory = state.restore(fields["memory"], Memory)
            self._model = state.restore(fields["model"], SiteModel)
            tested = state.restore(fields["tests"], detector.Memory)
            self._deformations = state.restore(fields["deformations"], Deformations)
        self._terms = Terms(settings, self._model.sensors)
        self._detector = detector.Detector(settings, self._model, tested)
        self._is_reference = self.mask(settings.reference_points)
        self.rezeroed: Floats | None = None
        """What the last step added to every displacement, by sharpening the zero readings."""
        self.redatumed: Floats | None = None
        """What it adds to every later displacement and speed, by renewing the datum."""

    def dump(self) -> bytes:
        parts = {
            "model": self._model,
            "tests": self._detector.memory,
            "deformations": self._deformations,
        }
        return state.write(_PART, _VERSION, memory=self._memory, **parts)

    @property
    def epochs(self) -> int:
        return self._model.epochs

    @property
    def points(self) -> tuple[str, ...]:
        return self._model.network.names

    @property
    def retired(self) -> frozenset[str]:
        return frozenset(self._memory.retired)

    @property
    def cadence(self) -> float:
        """Seconds from one epoch to the next; for rounds, the mean so far."""
        mean = (self._memory.last_time - self._memory.first_time) / max(1, self.epochs - 1)
        return self._settings.epoch or mean or HOUR

    @property
    def may_be_the_instrument(self) -> bool:
        """Displacements include a shift of all points, which no reference point vouches for."""
        return any(shift is not None for shift in self._detector.shared_shifts())

    def mask(self, names: Iterable[str]) -> Mask:
        return self._model.network.mask(names)

    def blocks(self) -> list[tuple[str, ...]]:
        """The blocks that are known to have moved."""
        if self.epochs <= self._settings.baseline or not self._deformations.part.any():
            return []
        return [self._model.network.named(rows) for rows in self._deformations.blocks()]

    def conditions(self) -> list[Condition]:
        model, settings = self._model, self._settings
        found = [
            text.faulty_sensor(name, sensor, settings)
            for name, sensor in model.sensors.items()
            if sensor.fault
        ]
        if self.epochs < settings.baseline:
            return found
        moved = [
            text.moved_instrument(instrument, watch, place.turn, model.network, settings)
            for instrument, place, watch in self._instruments()
            if watch
        ]
        return [
            *self._deformations.conditions(),
            *filter(None, [*moved, self._memory.moving_baseline]),
            *found,
        ]

    def warnings(self) -> tuple[str, ...]:
        return tuple(self._detector.search.warnings())

    def step(self, epoch: Epoch) -> EpochResult:
        model, settings = self._model, self._settings
        self.rezeroed = self.redatumed = None
        solutions, strains = self._solutions(epoch, closing=True)
        model.receive(epoch.readings)
        if not solutions:
            return EpochResult(
                settings.name, epoch.time, "insufficient", 0, tables.empty_table(model.network)
            )
        moment = self._advance(epoch.time, solutions)
        in_baseline = model.epochs <= settings.baseline

        departures = self._departures(moment, solutions)
        tests, verdict = self._detector.tests(departures), None
        if model.epochs > min(settings.baseline, _UNTESTED_EPOCHS):
            verdict = self._detector.test(epoch.time, tests, departures)
        changes = self._update(epoch.time, moment, tests, departures, verdict)
        self._detector.watch_transformations(epoch.time, departures, self._is_reference)
        warnings = self._other_targets(departures)
        if model.epochs == settings.baseline:
            warnings += self._close_baseline(moment, departures)

        table = tables.point_table(model, departures, self._detector.shared_shifts())
        findings = _Findings()
        if verdict and not in_baseline:
            findings = self._findings(table, moment, verdict, changes)
        return EpochResult(
            site=settings.name,
            time=epoch.time,
            state="baseline" if in_baseline else "analysed" if verdict else "insufficient",
            points=len(set().union(*(one.points for one in solutions))),
            table=table,
            overall=findings.overall,
            moved=findings.moved,
            hypotheses=findings.hypotheses,
            transformations=tables.transformations(departures, model.network),
            strains=None if in_baseline else strains,
            warnings=warnings,
        )

    def preview(self, epoch: Epoch, *, connect: bool = True) -> PointTable:
        """The displacements that an epoch, or a part of one, would show. Changes nothing.

        Without `connect`, each instrument keeps its last transformation.
        """
        model = self._model
        if not model.epochs or not (solutions := self._solutions(epoch, closing=False)[0]):
            return tables.empty_table(model.network)
        departures = self._departures(model.moment(solutions, self._terms), solutions, connect)
        return tables.point_table(model, departures, self._detector.shared_shifts())

    def apply(self, action: Action) -> None:
        memory, model = self._memory, self._model
        everything = action.kind == "new-reference"
        accepted = everything or action.kind == "accept"
        chosen = self.mask(action.points) | everything
        if action.kind == "add":
            memory.retired -= set(action.points)
        elif action.kind == "retire":
            memory.retired |= set(action.points)
        tested = self._detector.memory
        for number, (instrument, place, _) in enumerate(self._instruments()):
            if action.kind == "replace":
                replaced = chosen[place.rows] & instrument.points.established
                instrument.points.untied[replaced] = tuning.SOUND_SHOTS
                tested.onsets[number].forget(chosen[place.rows])
            elif accepted:
                rebase(instrument.points, tested.onsets[number], chosen[place.rows])
            named = any(source == action.source for source, _ in instrument.keys)
            if everything or (named and action.kind in ("accept", "move-instrument")):
                tested.transformations[number] = None
        if accepted:
            memory.baselines.accept(None if everything else action.points)
        if accepted or action.kind in ("retire", "replace"):
            tested.streaks.forget(chosen)
        if accepted or action.kind == "retire":
            self._deformations.dismiss(chosen, model.network)
            told = memory.moving_baseline
            if told and chosen[self.mask(told.points)].all():
                memory.moving_baseline = None

    def _instruments(self) -> Iterator[tuple[Instrument, Placement, TransformationWatch | None]]:
        model, watches = self._model, self._detector.memory.transformations
        return zip(model.instruments, model.network.placements, watches, strict=True)

    def _solutions(self, epoch: Epoch, closing: bool) -> tuple[list[Solutions], Strains | None]:
        memory, settings = self._memory, self._settings
        measurements, strains = epoch.measurements, None
        if vectors := [one for one in measurements if isinstance(one, Baseline)]:
            baselines = memory.baselines if closing else copy.deepcopy(memory.baselines)
            strains, placed = baselines.step(vectors, self.epochs < settings.baseline, settings)
            measurements = [*measurements, *placed]
        records, sets = current_records(measurements, settings)
        if memory.retired:
            records = [record for record in records if record.point not in memory.retired]
        if memory.geocentric_origin is None and closing:
            memory.geocentric_origin = _geocentric_middle(records)
        last_seen = self._model.roster.last_seen
        return reduce_records(records, sets, memory.geocentric_origin, last_seen), strains

    def _advance(self, time: float, solutions: Sequence[Solutions]) -> Moment:
        memory, model = self._memory, self._model
        memory.first_time, memory.last_time = memory.first_time if model.epochs else time, time
        if model.roster.enrol(solutions, self._settings, len(self._terms.priors)):
            self._lay_out()
        return model.advance(solutions, self._terms, self._settings)

    def _lay_out(self) -> None:
        self._model.lay_out()
        self._detector.lay_out()
        self._deformations.resize(len(self.points))
        self._is_reference = self.mask(self._settings.reference_points)

    def _departures(
        self, moment: Moment, solutions: Sequence[Solutions], connect: bool = True
    ) -> list[Departures]:
        """Predict each instrument's epoch, and adjust the measured one to it."""
        model, departures = self._model, []
        drifts = self._settings.expect != "still"
        changing = self._deformations.changing.max(initial=0.0) > moment.day
        wander = tuning.CHANGING_WANDER if changing else tuning.SPEED_WANDER[self._settings.expect]
        for instrument, place, watch in self._instruments():
            frame_drifts = drifts and instrument.model != "none"
            prediction = instrument.points.predict(moment, wander, frame_drifts)
            sighted = model.roster.sight(instrument, solutions)
            departures.append(Departures(instrument, place.rows, prediction, sighted))
            if connect:
                scatter = watch.scatter(len(instrument.parameter_names())) if watch else None
                departures[-1].connect(self._is_reference, scatter)
        return departures

    def _update(
        self,
        time: float,
        moment: Moment,
        tests: Tests,
        departures: Sequence[Departures],
        verdict: detector.Verdict | None,
    ) -> list[Change]:
        """Take the epoch into the model, and the changes that are news into the events."""
        model, settings, deformations = self._model, self._settings, self._deformations
        # By the papers' rule the reference is the baseline's mean, and stays so.
        fixed = tests.budget.literal is not None and settings.expect == "still"
        held = (deformations.part == 0) & fixed
        changes, positions_changed = self._detector.take_in(
            time, tests, departures, verdict, held, deformations.changing > moment.day
        )
        if positions_changed:
            self._lay_out()
        if changes:
            now = model.courses(moment)
            news = [deformations.is_news(change, now) for change in changes]
            for change, is_news in zip(changes, news, strict=True):
                if not is_news or self.epochs <= settings.baseline:
                    self._detector.discount(change)
            least = tuning.WHILE_LEARNING * (self.epochs <= settings.baseline)
            changes = [one for one in compress(changes, news) if one.block.ratio > least]
            for change in changes:
                deformations.add(change, now, time, model, settings)
        # Only now, or the datum could take up a new speed and make it look like slowing down.
        if changes or self.epochs % tuning.DATUM_EPOCHS == 0:
            self._hold_datum(moment)
        return changes

    def _hold_datum(self, moment: Moment) -> None:
        model, gently = self._model, self.epochs > self._settings.baseline
        added = [
            hold_datum(instrument, moment, self._is_reference[place.rows], gently)
            for instrument, place, _ in self._instruments()
        ]
        noise = [np.array([one.points.noise.total] * 2) for one in model.instruments]
        self.redatumed = np.nan_to_num(model.on_site_axes(added, noise)[0])

    def _findings(
        self,
        table: PointTable,
        moment: Moment,
        verdict: detector.Verdict,
        changes: Sequence[Change],
    ) -> _Findings:
        """The tests as they are shown, and the blocks that have moved. Completes the table."""
        network, deformations = self._model.network, self._deformations
        overall, ratios, moved = verdict.overall, verdict.points.ratios, []
        if deformations.events:
            now = self._model.courses(moment)
            literal = self._settings.policy == "b-method"
            developing = (deformations.part > 0) & ((deformations.changing > moment.day) | literal)
            developing[[row for change in changes for row in change.block.members]] = False
            if developing.any():
                overall, ratios = _from_old_course(
                    verdict, table, deformations.shifts(now)[0], developing, self._settings.baseline
                )
            moved = deformations.follow(now, table.seen, self.epochs, network, self._settings)
        moved += [
            tables.movement(block, network, confirmed=False)
            for block in verdict.blocks
            if not deformations.part[block.members].any()
        ]
        moved.sort(key=lambda movement: -math.hypot(*movement.shift))
        table.ratio[:], table.mdd[:] = ratios, verdict.points.detectable
        ranked = tables.ranked(network, moved, ratios, verdict.declared)
        return _Findings(overall, tuple(moved), ranked)

    def _other_targets(self, departures: Sequence[Departures]) -> tuple[str, ...]:
        memory, warnings = self._memory, []
        for one in departures:
            if memory.mistaken:
                memory.mistaken -= {self.points[row] for row in one.rows[one.present]}
            for name in {self.points[row] for row in one.rows[one.mistaken]} - memory.mistaken:
                memory.mistaken.add(name)
                warnings.append(
                    f"A shot of {name} lies on another prism, or metres from its place, and is not "
                    "used. If the prism was moved on purpose, record it with `deformon replace`."
                )
        return tuple(sorted(warnings))

    def _close_baseline(self, moment: Moment, departures: Sequence[Departures]) -> tuple[str, ...]:
        """Report the points that moved meanwhile, and on a still site hold the others at rest."""
        model, settings, deformations = self._model, self._settings, self._deformations
        movements: list[Movement] = []
        stepped, creeping = deformations.part > 0, np.zeros(len(self.points), dtype=bool)
        if settings.expect == "still":
            if deformations.events:
                movements = deformations.follow(
                    model.courses(moment), creeping, 0, model.network, settings
                )
                movements = [one for one in movements if one.ratio > 1]
            for block in self._detector.creeping(self._detector.tests(departures), departures):
                creeping[block.members] = True
                movements.append(tables.movement(block, model.network, confirmed=True))
        deformations.dismiss(stepped, model.network)
        rough = model.network.positions
        still = ~(creeping | stepped) & (settings.expect == "still")
        self._detector.close_baseline(still)
        for one in departures:
            one.instrument.points.close_baseline(still[one.rows], stepped[one.rows], moment)
            one.instrument.settled = one.instrument.usual.copy()
        self._lay_out()
        self.rezeroed = np.nan_to_num(rough - model.network.positions)
        if not movements:
            return ()
        self._memory.moving_baseline = text.moving_baseline(movements, model.network, settings)
        return (self._memory.moving_baseline.text,)


def _from_old_course(
    verdict: detector.Verdict, table: PointTable, shifts: Floats, developing: Mask, baseline: int
) -> tuple[OverallTest, Floats]:
    """While an event develops, the tests that are shown count from the course before it."""
    points, overall = verdict.points, verdict.overall
    statistics = np.nansum((shifts / table.sigma) ** 2, axis=1) / (1 + 1 / baseline)
    gained = np.where(developing & (points.statistics > 0), statistics, 0.0)
    f = overall.f + float(gained.sum()) / verdict.redundancy
    ratios = points.ratios + gained / points.critical
    return OverallTest(f, overall.critical, f / overall.critical, f > overall.critical), ratios


def _geocentric_middle(records: list[Record]) -> Floats | None:
    geocentric = [(r.x, r.y, r.z) for r in records if r.frame == "ecef"]
    return np.mean(np.array(geocentric, dtype=float), axis=0) if geocentric else None
