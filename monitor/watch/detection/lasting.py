"""Search the evidence of each onset for blocks that have stepped or changed their speed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from monitor.geodesy.arrays import Floats, Indices, over_axes, transposed
from monitor.geodesy.scan import Block
from monitor.geodesy.scan.batch import BatchScreen
from monitor.watch import tuning
from monitor.watch.detection.budget import LONGEST_PAID_INTERVAL
from monitor.watch.detection.departures import Departures
from monitor.watch.detection.observation import Observation, correlated
from monitor.watch.detection.onsets import IS_RAMP, Look, Onsets
from monitor.watch.detection.tests import Tests

_OCTAVES = 14
_SIZES = (1, 3, 7, 14, 40)
"""The largest blocks of each class that is calibrated by itself."""
_MOST_LOOKS = tuning.CALIBRATION_MEMORY[1] * np.maximum(1, 8 >> np.arange(_OCTAVES))[:, None]
"""By octave. Young onsets give many looks, and should remember a week or so all the same."""
_NOISE_ERROR = 0.6
"""A sum of many squares would reject for noise that is this much above the learnt."""
_CONTRADICTED = -4.0
_TAKES_PART = 2.5
"""A point of a block with different shifts has at least this V for each axis."""


class Calibration(Struct):
    """How much larger than the model says V has been, by the onset's age and the block's size.

    Real noise lingers in more ways than the model has, and neighbours share some of it.
    """

    sums: Floats = field(default_factory=lambda: np.zeros((_OCTAVES, len(_SIZES) + 1)))
    looks: Floats = field(default_factory=lambda: np.zeros((_OCTAVES, 1)))
    factors: Floats = field(default_factory=lambda: np.ones((_OCTAVES, len(_SIZES) + 1)))

    heavy_tails: float = 1.0
    """A further factor for all critical values, which keeps them clear of recent near misses."""
    peak: float = 0.0
    """The highest test ratio since the ratios last were low."""
    developing: int = 0
    """For so many more epochs the ratios belong to the last find."""

    def note_ratio(self, ratio: float, whole: bool) -> None:
        """A peak counts once it is over, so a change that grows raises no factor."""
        self.peak = max(self.peak, min(ratio, self.heavy_tails))
        if whole and ratio < tuning.PEAK_OVER * self.peak and not self.developing:
            factor = min(tuning.ABOVE_NEAR_MISSES * self.peak, tuning.HEAVIEST_TAILS)
            self.heavy_tails, self.peak = max(self.heavy_tails, factor), 0.0

    def count_epoch(self, found: bool) -> None:
        self.heavy_tails = 1 + (self.heavy_tails - 1) * (1 - 1 / tuning.TAILS_MEMORY)
        self.developing = 2 * tuning.SETTLING_EPOCHS if found else max(0, self.developing - 1)

    def learn(self, octaves: Indices, weights: Floats, excess: Floats) -> None:
        shares = (np.arange(_OCTAVES)[:, None] == octaves) * weights
        self.sums += shares @ excess
        self.looks += shares.sum(axis=1, keepdims=True)
        kept = _MOST_LOOKS / np.maximum(self.looks, _MOST_LOOKS)
        self.sums, self.looks = self.sums * kept, self.looks * kept

    def refresh(self) -> None:
        """Where there have been few looks, the age before stands in."""
        least, younger = tuning.CALIBRATION_MEMORY[0], np.ones(len(_SIZES) + 1)
        for octave, (sums, looks) in enumerate(zip(self.sums, self.looks, strict=True)):
            younger = np.maximum(1.0, (sums + least * younger**1.15) / (looks + least))
            self.factors[octave] = younger = np.minimum(younger, 100.0)


@dataclass(frozen=True)
class Find:
    block: Block
    """For a change of speed, its shift is what has built up since the onset."""
    onset: int
    age: int
    days: float
    """Since the onset."""
    observations: Sequence[Observation]


class Screened(NamedTuple):
    """A row for each onset. The ratios are before any calibration."""

    alike: Floats
    """The highest test ratio of the same shift in each batch of candidates."""
    apart: Floats
    """The test ratio of each candidate's different shifts."""
    excess: Floats
    """For each class of sizes, how much larger V is than the model says."""


class OnsetScreen:
    """A quick look at all due onsets at once, as if each had its channels' usual weights."""

    def __init__(
        self, tests: Tests, departures: Sequence[Departures], usual: Sequence[Floats]
    ) -> None:
        self._network, self._roots, parts = tests.network, [], []
        for one, weights in zip(departures, usual, strict=True):
            points = one.instrument.points
            roots = transposed(points.basis * np.sqrt(weights)[:, :, None])
            self._roots.append(roots.astype(np.float32, order="C"))
            fit = one.instrument.design().adjust(np.zeros_like(weights), points.blocks(weights))
            parts.append(fit.evidence)
        self.batch = BatchScreen(tests.search.screen(), tests.network.evidence(parts))
        classes = np.searchsorted(_SIZES, self.batch.screen.sizes)
        self.classes: Indices = classes[self.batch.screen.firsts]
        """Of each batch of candidates."""
        members = classes[:, None] == np.arange(len(_SIZES) + 1)
        self._class_means = (members / members.sum(axis=0).clip(1)).astype(np.float32)
        self._critical = lru_cache(maxsize=16)(self._critical_at)

    def look(self, standardised: Sequence[Floats], alphas: Sequence[float]) -> Screened:
        """At each instrument's (onsets, channels, axes), with a level for each onset."""
        parts = [one.transpose(1, 2, 0).copy() for one in standardised]
        weighted = [root @ part for root, part in zip(self._roots, parts, strict=True)]
        squares = self._network.gather([over_axes(one * one).T for one in standardised])
        same, different = self.batch.statistics(self._network.gather_vectors(weighted), squares)
        for_same, for_different = zip(*map(self._critical, alphas), strict=True)
        # Tails matter more than the mean, so the fourth moment sets the excess.
        q = len(self._network.axes)
        return Screened(
            alike=np.maximum.reduceat(same, self.batch.screen.firsts, axis=1) / for_same,
            apart=different / np.array(for_different),
            excess=np.sqrt((same * same) @ self._class_means / (q * (q + 2))),
        )

    def _critical_at(self, alpha: float) -> tuple[Floats, Floats]:
        same, different = self.batch.critical(alpha)
        return same, (different + _NOISE_ERROR * self.batch.freedom).astype(np.float32)


@dataclass(frozen=True)
class OnsetSearch:
    tests: Tests
    departures: Sequence[Departures]
    onsets: Sequence[Onsets]
    calibration: Calibration
    days: Floats
    """Since each onset."""

    def finds(self, look: Look, screen: OnsetScreen) -> list[Find]:
        """The blocks of the onset that the screen rates highest, if it comes near to rejecting."""
        tests, paid = self.tests, np.minimum(look.intervals, LONGEST_PAID_INTERVAL)
        alphas = (tests.budget.alpha * paid).tolist()
        screened = screen.look([one.standardised(look.onsets) for one in self.onsets], alphas)
        factors = self._calibrate(look, screened, screen.classes) * tests.tails
        alike = screened.alike / factors[:, screen.classes]
        if alike.max() > tests.search.worth_a_search or tests.search.has_hypotheses:
            best, batch = divmod(int(alike.argmax()), alike.shape[1])
            factor, find = float(factors[best, screen.classes[batch]]), self._begin(look, best)
            evidence = tests.evidence(find.observations, factor=factor)
            blocks = tests.blocks(evidence, alphas[best], factors[best] / factor, _SIZES)
            if blocks := [one for one in blocks if self._borne_out(find, one.members)]:
                return [replace(find, block=one) for one in blocks]
        apart = screened.apart.max(axis=1) / factors[:, 1]
        if apart[best := int(apart.argmax())] <= 1:
            return []
        members = screen.batch.screen.seed(int(screened.apart[best].argmax())).members
        find = self._begin(look, best)
        return self._different_shifts(find, members, apart[best], factors[best, 1])

    def _calibrate(self, look: Look, screened: Screened, classes: Indices) -> Floats:
        """Learn from this look, and give the factors for it, as (onsets, classes of sizes)."""
        tests, calibration = self.tests, self.calibration
        octaves = np.minimum(np.log2(look.ages).astype(np.intp), _OCTAVES - 1)
        brief = (look.ages <= tuning.WEATHER_EPOCHS) & (
            self.days[look.onsets] <= tuning.WEATHER_DAYS
        )
        weather = np.where(brief, tests.weather, 1.0)
        learnt = calibration.factors[octaves]
        factors: Floats = learnt * (weather * tests.unrest)[:, None]
        excess = np.minimum(screened.excess, 3 * learnt)
        calibration.learn(octaves, look.intervals / look.ages / 3, excess)
        highest = float((screened.alike / factors[:, classes]).max())
        calibration.note_ratio(highest / tests.typical_widening, look.is_whole)
        return factors

    def _begin(self, look: Look, number: int) -> Find:
        """A find whose block is yet to be searched for."""
        onset = int(look.onsets[number])
        days = float(self.days[onset])
        span = days if IS_RAMP[onset] else 1.0
        observations = []
        for one, onsets in zip(self.departures, self.onsets, strict=True):
            change, weights = onsets.observed(onset)
            observations.append(gathered(one, change * span, weights / span**2))
        return Find(_NO_BLOCK, onset, int(look.ages[number]), days, observations)

    def _different_shifts(
        self, find: Find, members: Indices, ratio: float, factor: float
    ) -> list[Find]:
        """Neighbours that have each changed a little, each in its own way: a ring that closes."""
        evidence = self.tests.evidence(find.observations, factor=factor)
        shifts, statistics = evidence.point_shifts
        ratio /= self.tests.allowance(members)
        near = self.tests.search.around(members)
        near = near[self.tests.fast[near] == self.tests.fast[near[statistics[near].argmax()]]]
        least = _TAKES_PART * shifts.shape[1]
        members = near[statistics[near] > np.where(np.isin(near, members), least, 2 * least)]
        if ratio <= 1 or len(members) < 2 or not self._borne_out(find, members):
            return []
        covariance = np.linalg.pinv(evidence.weights[members].sum(axis=0))
        statistic, shift = float(statistics[members].sum()), shifts[members].mean(axis=0)
        block = Block(members, shift, covariance, statistic, float(ratio), kind="different-shifts")
        return [replace(find, block=block)]

    def _borne_out(self, find: Find, members: Indices) -> bool:
        """Each of the last `confirm` shots must allow the change, or it has not lasted."""
        chosen = self.tests.network.rows_mask(members)
        support = sum(
            onsets.support(find.onset, one.prediction.row, chosen[one.rows])
            for one, onsets in zip(self.departures, self.onsets, strict=True)
        )
        return bool(np.min(support) > _CONTRADICTED)


def gathered(departures: Departures, shifts: Floats, weights: Floats) -> Observation:
    """Shifts from many epochs, with their weights on the channels' own axes, as one observation."""
    points = departures.instrument.points
    known = np.asarray((weights > 1.0).all(axis=1))  # to better than a metre
    if departures.stated_matrix is not None:
        known &= departures.present
    weights = np.where(known[:, None], weights, 1.0)
    return Observation(
        departures.rows,
        departures.observation.design,
        points.from_own_axes(shifts * known[:, None]),
        points.blocks(weights),
        known,
        departures.fast & known,
        correlated(departures.stated_matrix, points, 1 / weights),
    )


_NO_BLOCK = Block(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros((0, 0)), 0.0, 0.0)
