"""One site, epoch after epoch. What it says depends on the epochs and the actions alone."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.adjustment import Adjustment
from monitor.geodesy.arrays import Floats, Mask
from monitor.geodesy.scan import Scanner
from monitor.values.actions import Action
from monitor.values.measurements import Record
from monitor.values.results import EpochResult, Movement, OverallTest, PointTable, RankedHypothesis
from monitor.values.times import HOUR
from monitor.watch import findings, reference, state
from monitor.watch.budget import Budget
from monitor.watch.conditions import Condition
from monitor.watch.confirmation import Confirmation
from monitor.watch.detection import Detector, Find
from monitor.watch.episodes import Episodes
from monitor.watch.epochs import Epoch
from monitor.watch.instrument import Sighted
from monitor.watch.network import Network, Shifts, lay_out
from monitor.watch.observation import Connected
from monitor.watch.roster import Roster
from monitor.watch.solutions import Solutions, current_records, reduce_records


class Memory(Struct):
    """All that the analysis carries from one epoch to the next."""

    epochs: int = 0
    """Those that had something to measure."""
    first_time: float = 0.0
    last_time: float = 0.0
    geocentric_origin: Floats | None = None
    roster: Roster = field(default_factory=Roster)
    network: Network = field(default_factory=lambda: lay_out([], []))
    retired: set[str] = set()
    confirmation: Confirmation = field(default_factory=Confirmation)
    episodes: Episodes = field(default_factory=Episodes)
    moving_baseline: Condition | None = None


@dataclass(frozen=True)
class _Verdict:
    overall: OverallTest
    finds: list[Find]
    fits: list[Adjustment]
    """On the points that stand still."""
    suspect: Mask


class Analysis:
    def __init__(self, settings: SiteSettings, stored: bytes | None = None) -> None:
        self._settings = settings
        self._memory = Memory() if stored is None else state.load(stored, Memory)
        self._scanner: Scanner | None = None
        self._is_reference = self._memory.network.mask(settings.reference_points)

    def dump(self) -> bytes:
        return state.dump(self._memory)

    @property
    def epochs(self) -> int:
        return self._memory.epochs

    @property
    def points(self) -> tuple[str, ...]:
        return self._memory.network.names

    @property
    def cadence(self) -> float:
        """Seconds from one epoch to the next; for rounds, the mean so far."""
        memory = self._memory
        mean = (memory.last_time - memory.first_time) / max(1, memory.epochs - 1)
        return self._settings.epoch or mean or HOUR

    @property
    def retired(self) -> frozenset[str]:
        return frozenset(self._memory.retired)

    def blocks(self) -> list[tuple[str, ...]]:
        """The blocks that are known to move."""
        blocks = self._memory.episodes.blocks()
        return [tuple(sorted(self.points[row] for row in block.members)) for block in blocks]

    def conditions(self) -> list[Condition]:
        memory = self._memory
        conditions = memory.episodes.conditions()
        conditions += findings.moved_instruments(self._settings, memory.roster, memory.network)
        return conditions + ([memory.moving_baseline] if memory.moving_baseline else [])

    def step(self, epoch: Epoch) -> EpochResult:
        memory, settings = self._memory, self._settings
        solutions = self._solutions(epoch, closing=True)
        if not solutions:
            return EpochResult(settings.name, epoch.time, "insufficient", 0, self._table(None))
        if memory.roster.enrol(solutions, settings):
            self._lay_out()
        memory.first_time = memory.first_time if memory.epochs else epoch.time
        memory.last_time = epoch.time
        memory.epochs += 1
        in_baseline = memory.epochs <= settings.baseline
        moving = memory.episodes.moving(len(self.points))
        sighted = memory.roster.sight(solutions)
        connected = self._connect(epoch.time, sighted, moving)
        detector = self._detector()
        verdict = None if in_baseline else self._test(detector, connected, moving)
        fits = [
            _datum_fit(one, verdict.fits[number] if verdict else None)
            for number, one in enumerate(connected)
        ]
        suspect = verdict.suspect if verdict else np.zeros_like(moving)
        displacements = self._displacements(connected, fits, moving | suspect)
        self._remember(connected, sighted, fits, suspect, moving)
        moved: list[Movement] = []
        tests = None
        hypotheses: tuple[RankedHypothesis, ...] = ()
        if verdict:
            now = memory.network.shifts([one.observation for one in connected], fits)
            tests = detector.point_tests(memory.network.evidence(verdict.fits), now)
            finds, moved = self._follow(detector, connected, verdict, now, moving)
            hypotheses = findings.ranked(memory.network, moved, finds, tests[0])
        transformations = findings.transformations(memory.roster, memory.network, fits)
        warnings = self._learn(connected)
        return EpochResult(
            site=settings.name,
            time=epoch.time,
            state="baseline" if in_baseline else "analysed" if verdict else "insufficient",
            points=len({point for one in solutions for point in one.points}),
            table=self._table(displacements, tests),
            overall=verdict.overall if verdict else None,
            moved=tuple(moved),
            hypotheses=hypotheses,
            transformations=transformations,
            warnings=warnings,
        )

    def preview(self, epoch: Epoch) -> PointTable:
        """The displacements that an epoch, or a part of one, would show. Changes nothing."""
        memory = self._memory
        if not memory.epochs:
            return self._table(None)
        moving = memory.episodes.moving(len(self.points))
        connected = self._connect(epoch.time, memory.roster.sight(self._solutions(epoch)), moving)
        fits = [_datum_fit(one, None) for one in connected]
        return self._table(self._displacements(connected, fits, moving))

    def apply(self, action: Action) -> None:
        memory, network = self._memory, self._memory.network
        everything = action.kind == "new-reference"
        chosen = network.mask(action.points) | everything
        if action.kind == "add":
            memory.retired -= set(action.points)
        elif action.kind == "retire":
            memory.retired |= set(action.points)
        for instrument, placement in zip(
            memory.roster.instruments, network.placements, strict=True
        ):
            own = chosen[placement.rows]
            if action.kind == "replace":
                reference.hold_positions(
                    instrument.channels, instrument.history, own, action.effective
                )
                instrument.recent.forget(own)
            elif action.kind in ("accept", "new-reference"):
                instrument.accept(own)
            sources = {source for source, _ in instrument.keys}
            moved = action.kind in ("accept", "move-instrument") and action.source in sources
            if moved or everything:
                instrument.parameters.restart()
        if action.kind in ("accept", "retire", "new-reference"):
            memory.episodes.release(chosen)
            memory.episodes.retell(network)
            memory.confirmation.forget(chosen)
            told = memory.moving_baseline
            if told and chosen[network.mask(told.points)].all():
                memory.moving_baseline = None

    def _solutions(self, epoch: Epoch, closing: bool = False) -> list[Solutions]:
        memory = self._memory
        records, sets = current_records(epoch.measurements, self._settings)
        if memory.retired:
            records = [record for record in records if record.point not in memory.retired]
        origin = memory.geocentric_origin
        if origin is None and closing:
            origin = memory.geocentric_origin = _first_geocentric(records)
        return reduce_records(records, sets, origin, memory.roster.last_seen)

    def _lay_out(self) -> None:
        memory = self._memory
        memory.network = network = lay_out(memory.roster.instruments, self.points)
        memory.confirmation.resize(len(network.names), len(network.axes))
        self._is_reference = network.mask(self._settings.reference_points)
        self._scanner = None

    def _connect(self, time: float, sighted: list[Sighted], moving: Mask) -> list[Connected]:
        memory = self._memory
        return [
            instrument.connect(time, own, moving[place.rows], self._is_reference[place.rows])
            for instrument, own, place in zip(
                memory.roster.instruments, sighted, memory.network.placements, strict=True
            )
        ]

    def _detector(self) -> Detector:
        network = self._memory.network
        if self._scanner is None:
            self._scanner = findings.scanner_for(network, self._settings)
        doubt = network.gather(
            [1 / one.channels.freedom for one in self._memory.roster.instruments]
        )
        with np.errstate(divide="ignore"):
            freedom = 1 / doubt
        budget = Budget(self._settings, self.cadence)
        return Detector(network, self._scanner, budget, self._is_reference, freedom)

    def _test(
        self, detector: Detector, connected: list[Connected], moving: Mask
    ) -> _Verdict | None:
        """The overall test of all points; the search among those not yet known to move."""
        network, observations = detector.network, [one.observation for one in connected]
        fits = detector.fits(observations, np.ones_like(moving))
        overall = detector.overall(network.evidence(fits))
        if overall is None:
            return None
        if moving.any():
            fits = detector.fits(observations, ~moving)
        evidence = network.evidence(fits)
        rest = detector.overall(evidence) if detector.budget.literal else None
        finds = [] if rest and not rest.rejected else detector.search(evidence, 1)
        suspect = np.zeros_like(moving)
        for find in finds:
            suspect[find.block.members] = True
        if finds:
            fits = detector.fits(observations, ~moving & ~suspect)
        return _Verdict(overall, finds, fits, suspect)

    def _displacements(
        self, connected: list[Connected], fits: list[Adjustment | None], unstable: Mask
    ) -> Shifts:
        memory = self._memory
        datum = self._is_reference & ~unstable
        vectors = [
            instrument.displacements(instrument.settle(one, fit), one.time, datum[place.rows])
            for instrument, one, fit, place in zip(
                memory.roster.instruments, connected, fits, memory.network.placements, strict=True
            )
        ]
        return memory.network.shifts([one.observation for one in connected], fits, vectors)

    def _remember(
        self,
        connected: list[Connected],
        sighted: list[Sighted],
        fits: list[Adjustment | None],
        suspect: Mask,
        moving: Mask,
    ) -> None:
        memory = self._memory
        changed = [
            instrument.remember(one, own, fit, suspect[at.rows], moving[at.rows], self._settings)
            for instrument, one, own, fit, at in zip(
                memory.roster.instruments,
                connected,
                sighted,
                fits,
                memory.network.placements,
                strict=True,
            )
        ]
        if any(changed):
            self._lay_out()

    def _follow(
        self,
        detector: Detector,
        connected: list[Connected],
        verdict: _Verdict,
        now: Shifts,
        moving: Mask,
    ) -> tuple[list[Find], list[Movement]]:
        """Search the longer windows, confirm what has lasted, and follow what is known to move."""
        memory, settings, network = self._memory, self._settings, detector.network
        instruments, time = memory.roster.instruments, memory.last_time
        finds, tested = list(verdict.finds), memory.epochs - settings.baseline
        alert = memory.confirmation.streak.any()
        windows = {}
        for length in detector.budget.windows[1:]:
            # A long mean changes slowly, so it is looked at seldom until something shows.
            due = tested > length // 4 and (alert or tested % max(1, length // 4) == 0)
            if due or moving.any():
                pairs = zip(instruments, connected, strict=True)
                windows[length] = [instrument.window(one, length) for instrument, one in pairs]
            if due:
                fits = detector.fits(windows[length], ~moving)
                finds += detector.search(network.evidence(fits), length)
        rest = network.evidence(verdict.fits)
        test = detector.overall(rest)
        confirmed = memory.confirmation.confirmed(
            time, finds, now, settings.confirm, test.f if test else 1.0
        )
        confirmed += memory.confirmation.lasting_pattern(
            time, rest, test.ratio if test else 0.0, settings.confirm, bool(detector.budget.literal)
        )
        for find in confirmed:
            onset = float(np.median(memory.confirmation.onset[find.block.members]))
            onset -= find.window // 2 * self.cadence * (find.window > 4)
            memory.episodes.add(find, onset, time, network, settings.confirm)
        known = memory.episodes.moving(len(moving))
        moved: list[Movement] = []
        if known.any():
            shifts = {1: now}
            if (known & ~moving & ~verdict.suspect).any():
                windows[1] = [one.observation for one in connected]
            for length, observations in sorted(windows.items()):
                fits = detector.fits(observations, ~known & ~verdict.suspect)
                connections = [fit if fit.evidence.redundancy else None for fit in fits]
                if length == 1 or any(connections):
                    shifts[length] = (
                        network.shifts(observations, connections) if any(connections) else now
                    )
            released = memory.episodes.follow(shifts, 2 * max(settings.confirm, 2))
            memory.confirmation.forget(known)
            longest = max((find.window for find in confirmed), default=0) + settings.confirm
            for instrument, placement in zip(instruments, network.placements, strict=True):
                if confirmed:
                    instrument.history.disown((known & ~moving)[placement.rows], longest)
                instrument.recent.forget(released[placement.rows])
            moved = memory.episodes.report(settings.name, network, shifts)
        moved += findings.unconfirmed(network, verdict.finds, known)
        return finds, moved

    def _learn(self, connected: list[Connected]) -> tuple[str, ...]:
        """Keep the noise and the reference up to date. Returns what the log should say."""
        memory, settings = self._memory, self._settings
        in_baseline, first = memory.epochs < settings.baseline, memory.epochs == settings.baseline
        steady = settings.expect == "steady"
        for instrument, one, placement in zip(
            memory.roster.instruments, connected, memory.network.placements, strict=True
        ):
            if not (first or instrument.learning_is_due(settings, in_baseline)):
                continue
            cleaned = instrument.learn(one.matrix)
            if not in_baseline:
                times = instrument.history.times()
                reference.form_reference(instrument.channels, times, cleaned, settings, first)
                # With nothing declared stable, a slow shift of all points shows nowhere else.
                adrift = not steady and not self._is_reference[placement.rows].any()
                names = instrument.parameter_names()
                pin = np.array([adrift and name in ("tx", "ty", "tz") for name in names], bool)
                instrument.parameters.learn(steady, pin)
        return self._close_baseline() if first else ()

    def _close_baseline(self) -> tuple[str, ...]:
        memory, detector = self._memory, self._detector()
        instruments, network = memory.roster.instruments, memory.network
        still = np.ones(len(self.points), dtype=bool)
        finds = []
        if self._settings.expect == "still":
            drifts = detector.fits(
                [instrument.baseline_drift() for instrument in instruments], still
            )
            finds = detector.search(network.evidence(drifts), 1)
        for find in finds:
            still[find.block.members] = False
        for instrument, placement in zip(instruments, network.placements, strict=True):
            reference.sharpen_zero_readings(
                instrument.channels, memory.first_time, still[placement.rows]
            )
        self._lay_out()
        memory.moving_baseline = findings.moving_baseline(self._settings, network, finds)
        return (memory.moving_baseline.text,) if memory.moving_baseline else ()

    def _table(
        self, displacements: Shifts | None, tests: tuple[Floats, Floats] | None = None
    ) -> PointTable:
        return findings.point_table(self._memory.network, displacements, tests)


def _datum_fit(connected: Connected, tested: Adjustment | None) -> Adjustment | None:
    """The adjustment on the points that tested as stable, else on the connection's choice."""
    if tested is not None and tested.evidence.redundancy > 0:
        return tested
    return connected.observation.fit_all(connected.stable) if connected.stable.any() else None


def _first_geocentric(records: list[Record]) -> Floats | None:
    geocentric = [(r.x, r.y, r.z) for r in records if r.frame == "ecef"]
    return np.mean(np.array(geocentric, dtype=float), axis=0) if geocentric else None
