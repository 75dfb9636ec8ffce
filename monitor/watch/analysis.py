"""One site, epoch after epoch. What it says depends on the epochs and the actions alone."""

import copy
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.values.actions import Action
from monitor.values.measurements import Baseline, Record
from monitor.values.results import EpochResult, Movement, PointTable, RankedHypothesis, Strains
from monitor.values.times import HOUR
from monitor.watch import findings, reference, state
from monitor.watch.budget import Budget
from monitor.watch.detection import Detector
from monitor.watch.epochs.baselines import BaselineMemory
from monitor.watch.epochs.buffer import Epoch
from monitor.watch.epochs.solutions import Solutions, current_records, reduce_records
from monitor.watch.hazards.conditions import Condition
from monitor.watch.learning import baseline_drift, keep_learning
from monitor.watch.network import Network, Shifts, lay_out
from monitor.watch.roster import Roster
from monitor.watch.search import SiteSearch
from monitor.watch.sitting import Sitting
from monitor.watch.tracking import Tracker


class Memory(Struct):
    """All that the analysis carries from one epoch to the next."""

    epochs: int = 0
    """Those that had something to measure."""
    first_time: float = 0.0
    last_time: float = 0.0
    geocentric_origin: Floats | None = None
    baselines: BaselineMemory = field(default_factory=BaselineMemory)
    roster: Roster = field(default_factory=Roster)
    network: Network = field(default_factory=lambda: lay_out([], []))
    retired: set[str] = set()
    tracker: Tracker = field(default_factory=Tracker)
    moving_baseline: Condition | None = None


class Analysis:
    def __init__(self, settings: SiteSettings, stored: bytes | None = None) -> None:
        self._settings = settings
        self._memory = Memory() if stored is None else state.load(stored, Memory)
        self._search: SiteSearch | None = None
        self._is_reference = self._memory.network.mask(settings.reference_points)
        self.rezeroed: Floats | None = None
        """What the last step added to every displacement, by sharpening the zero readings."""

    def dump(self) -> bytes:
        return state.dump(self._memory)

    @property
    def epochs(self) -> int:
        return self._memory.epochs

    @property
    def points(self) -> tuple[str, ...]:
        return self._memory.network.names

    @property
    def retired(self) -> frozenset[str]:
        return frozenset(self._memory.retired)

    @property
    def cadence(self) -> float:
        """Seconds from one epoch to the next; for rounds, the mean so far."""
        memory = self._memory
        mean = (memory.last_time - memory.first_time) / max(1, memory.epochs - 1)
        return self._settings.epoch or mean or HOUR

    def mask(self, names: Iterable[str]) -> Mask:
        return self._memory.network.mask(names)

    def blocks(self) -> list[tuple[str, ...]]:
        """The blocks that are known to move."""
        memory = self._memory
        return [memory.network.named(block.members) for block in memory.tracker.episodes.blocks()]

    def conditions(self) -> list[Condition]:
        memory = self._memory
        conditions = memory.tracker.episodes.conditions()
        conditions += findings.moved_instruments(self._settings, memory.roster, memory.network)
        return conditions + ([memory.moving_baseline] if memory.moving_baseline else [])

    def warnings(self) -> tuple[str, ...]:
        return tuple(self._detector().hypotheses.warnings())

    def step(self, epoch: Epoch) -> EpochResult:
        memory, settings, self.rezeroed = self._memory, self._settings, None
        solutions, strains = self._solutions(epoch, closing=True)
        if not solutions:
            table = findings.point_table(memory.network)
            return EpochResult(settings.name, epoch.time, "insufficient", 0, table)
        if memory.roster.enrol(solutions, settings):
            self._lay_out()
        memory.first_time = memory.first_time if memory.epochs else epoch.time
        memory.last_time = epoch.time
        memory.epochs += 1
        in_baseline = memory.epochs <= settings.baseline

        moving = memory.tracker.episodes.moving(len(self.points))
        sittings = self._sit(epoch.time, solutions, moving)
        for sitting in sittings:
            sitting.connect()
        verdict = None if in_baseline else self._detector().test(sittings, moving)
        suspect = verdict.suspect if verdict else np.zeros_like(moving)
        for number, sitting in enumerate(sittings):
            sitting.conclude(verdict.fits[number] if verdict else None)
        displacements = self._displacements(sittings, suspect)
        if sum(sitting.remember(suspect, settings) for sitting in sittings):
            self._lay_out()

        moved: list[Movement] = []
        hypotheses: tuple[RankedHypothesis, ...] = ()
        tests = None
        if verdict:
            detector, network = self._detector(), memory.network
            now = network.shifts([one.observation for one in sittings], [s.fit for s in sittings])
            tests = detector.point_tests(verdict.evidence, now)
            finds, moved = memory.tracker.track(detector, sittings, verdict, now)
            hypotheses = findings.ranked(network, moved, finds, tests[0], verdict.declared)
        transformations = findings.transformations(sittings, memory.network)

        for sitting in sittings:
            vouched = bool(self._is_reference[sitting.rows].any())
            keep_learning(sitting, settings, memory.epochs, vouched)
        warnings = self._close_baseline(sittings) if memory.epochs == settings.baseline else ()
        table = findings.point_table(memory.network, displacements, tests)
        if self.rezeroed is not None:
            table = replace(table, displacement=table.displacement + self.rezeroed)
        return EpochResult(
            site=settings.name,
            time=epoch.time,
            state="baseline" if in_baseline else "analysed" if verdict else "insufficient",
            points=len({point for one in solutions for point in one.points}),
            table=table,
            overall=verdict.overall if verdict else None,
            moved=tuple(moved),
            hypotheses=hypotheses,
            transformations=transformations,
            strains=None if in_baseline else strains,
            warnings=warnings,
        )

    def preview(self, epoch: Epoch, *, connect: bool = True) -> PointTable:
        """The displacements that an epoch, or a part of one, would show. Changes nothing.

        Without `connect`, each instrument keeps its last transformation.
        """
        memory = self._memory
        if not memory.epochs:
            return findings.point_table(memory.network)
        moving = memory.tracker.episodes.moving(len(self.points))
        sittings = self._sit(epoch.time, self._solutions(epoch, closing=False)[0], moving)
        for sitting in sittings:
            if connect:
                sitting.connect()
                sitting.conclude()
        return findings.point_table(memory.network, self._displacements(sittings, moving))

    def apply(self, action: Action) -> None:
        memory, network = self._memory, self._memory.network
        everything = action.kind == "new-reference"
        chosen = network.mask(action.points) | everything
        if action.kind == "add":
            memory.retired -= set(action.points)
        elif action.kind == "retire":
            memory.retired |= set(action.points)
        for instrument, place in zip(memory.roster.instruments, network.placements, strict=True):
            own = chosen[place.rows]
            if action.kind == "replace":
                channels, history = instrument.channels, instrument.history
                reference.hold_positions(channels, history, own, action.effective)
                instrument.recent.forget(own)
            elif action.kind == "accept" or everything:
                instrument.accept(own)
            named = any(source == action.source for source, _ in instrument.keys)
            if everything or (named and action.kind in ("accept", "move-instrument")):
                instrument.parameters.restart()
        if action.kind == "accept" or everything:
            memory.baselines.accept(None if everything else action.points)
        if action.kind in ("accept", "retire") or everything:
            memory.tracker.episodes.dismiss(chosen, network)
            memory.tracker.confirmation.forget(chosen)
            told = memory.moving_baseline
            if told and chosen[network.mask(told.points)].all():
                memory.moving_baseline = None

    def _solutions(self, epoch: Epoch, closing: bool) -> tuple[list[Solutions], Strains | None]:
        memory, settings = self._memory, self._settings
        measurements, strains = epoch.measurements, None
        if vectors := [one for one in measurements if isinstance(one, Baseline)]:
            baselines = memory.baselines if closing else copy.deepcopy(memory.baselines)
            strains, placed = baselines.step(vectors, memory.epochs < settings.baseline, settings)
            measurements = [*measurements, *placed]
        records, sets = current_records(measurements, settings)
        if memory.retired:
            records = [record for record in records if record.point not in memory.retired]
        if memory.geocentric_origin is None and closing:
            memory.geocentric_origin = _geocentric_middle(records)
        origin, last_seen = memory.geocentric_origin, memory.roster.last_seen
        return reduce_records(records, sets, origin, last_seen), strains

    def _lay_out(self) -> None:
        memory = self._memory
        memory.network = network = lay_out(memory.roster.instruments, self.points)
        memory.tracker.confirmation.resize(len(network.names), len(network.axes))
        self._is_reference = network.mask(self._settings.reference_points)
        self._search = None

    def _sit(self, time: float, solutions: list[Solutions], moving: Mask) -> list[Sitting]:
        roster, placements = self._memory.roster, self._memory.network.placements
        return [
            Sitting(one, place.rows, time, roster.sight(one, solutions), moving, self._is_reference)
            for one, place in zip(roster.instruments, placements, strict=True)
        ]

    def _detector(self) -> Detector:
        memory, budget = self._memory, Budget(self._settings, self.cadence)
        self._search = self._search or SiteSearch(memory.network, self._settings)
        return Detector(memory.network, memory.roster.instruments, self._search, budget)

    def _displacements(self, sittings: list[Sitting], suspect: Mask) -> Shifts:
        return self._memory.network.shifts(
            [sitting.observation for sitting in sittings],
            [sitting.fit for sitting in sittings],
            [sitting.displacements(suspect) for sitting in sittings],
        )

    def _close_baseline(self, sittings: list[Sitting]) -> tuple[str, ...]:
        """Report the points that moved meanwhile, and give the others a better zero reading."""
        memory, still = self._memory, np.ones(len(self.points), dtype=bool)
        finds = []
        if self._settings.expect == "still":
            drifts = [baseline_drift(sitting.instrument, sitting.rows) for sitting in sittings]
            finds = self._detector().search_once(drifts)
        for find in finds:
            still[find.block.members] = False
        rough = lay_out(memory.roster.instruments, self.points).positions
        for sitting in sittings:
            channels = sitting.instrument.channels
            reference.sharpen_zero_readings(channels, memory.first_time, still[sitting.rows])
        self._lay_out()
        self.rezeroed = np.nan_to_num(rough - memory.network.positions)
        memory.moving_baseline = findings.moving_baseline(self._settings, memory.network, finds)
        return (memory.moving_baseline.text,) if memory.moving_baseline else ()


def _geocentric_middle(records: list[Record]) -> Floats | None:
    geocentric = [(r.x, r.y, r.z) for r in records if r.frame == "ecef"]
    return np.mean(np.array(geocentric, dtype=float), axis=0) if geocentric else None
