"""The evidence for a step, and for a change of speed, from each of many recent onsets.

A filter follows what the tests should find, so they must know how much it has taken in (Willsky
and Jones, 1976). For each onset we carry the error e that a unit change would have left in the
filter's state. It shows in the departures as g = h · e. With the residual r and its variance s,

    d = Σ g r / s    and    c = Σ g² / s

make d / c one observation of the change, with the weight c. Velsink's tests then apply unchanged.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Indices, Mask, squared_lengths
from monitor.watch import tuning
from monitor.watch.model.filter import PLACE, SPEED, Filter, project
from monitor.watch.model.points import Prediction

_SINGLE = np.float32


def _schedule(state: int, octaves: range) -> Iterator[tuple[int, int, int]]:
    """Odd multiples of 2ᵏ begin onsets that last 2ᵏ⁺² epochs, so older ones lie further apart."""
    for octave in octaves:
        for multiple in range(4) if octave == octaves[-1] else (1, 3):
            yield state, multiple << octave, 4 << octave


CHANGED_STATE, _PHASE, _LIFETIME = np.array(
    [*_schedule(PLACE, tuning.STEP_OCTAVES), *_schedule(SPEED, tuning.RAMP_OCTAVES)]
).T
IS_RAMP: Mask = CHANGED_STATE == SPEED
_FIRST_RAMP = int(np.flatnonzero(IS_RAMP & (_PHASE == 0))[0])
_YOUNGEST = np.where(IS_RAMP, 8, 1)
_SLOWING_AGES = np.array([8, 32, 128, 512])
"""At each of them, the interval between two looks at an onset doubles."""
_SUSPECT = 12.0


class Look(NamedTuple):
    """The onsets that are to be tested in one epoch."""

    onsets: Indices
    ages: Indices
    """In epochs, this one included."""
    intervals: Indices
    """The epochs from one test of each to the next."""
    is_whole: bool
    """Whether the oldest onsets are among them."""


def beginning(epoch: int) -> Indices:
    begins: Mask = epoch % _LIFETIME == _PHASE
    return begins.nonzero()[0]


def due(epoch: int, youngest: int) -> Look:
    """Old evidence changes slowly, so it is looked at seldom."""
    ages = (epoch - _PHASE) % _LIFETIME + 1
    intervals = 1 << _SLOWING_AGES.searchsorted(ages, side="right")
    chosen = (ages <= epoch + 1) & (epoch % intervals == 0) & (ages >= youngest)
    onsets = (chosen & (ages >= _YOUNGEST)).nonzero()[0]
    return Look(onsets, ages[onsets], intervals[onsets], epoch % (1 << len(_SLOWING_AGES)) == 0)


class Onsets(Struct):
    """Of one instrument, on its channels' own axes."""

    errors: Floats
    """e, as (states, onsets, channels, axes)."""
    sums: Floats
    """d and c, as (2, onsets, channels, axes)."""
    recent: Floats
    """The residuals and the weights of each channel's last few shots, the latest last."""
    outlying: Floats
    """The residual of its last shot if that was outlying, else zero."""
    excursions: Floats
    """How often it has lately gone astray and come back; the square of the furthest; for how many
    shots it has been astray now."""

    @classmethod
    def create(cls, count: int, dimension: int, states: int, shots: int) -> Self:
        shape = (len(IS_RAMP), count, dimension)
        return cls(
            np.zeros((states, *shape), _SINGLE),
            np.zeros((2, *shape), _SINGLE),
            np.zeros((shots, 2, count, dimension)),
            np.zeros((count, dimension)),
            np.zeros((count, 3)),
        )

    def advance(self, prediction: Prediction, begun: Indices, established: Mask) -> None:
        for onset in begun.tolist():
            self.errors[:, onset] = self.sums[:, onset] = 0.0
            self.errors[CHANGED_STATE[onset], onset] = established[:, None]
        prediction.transition.carry(self.errors)

    def add(self, row: Floats, gain: Floats, residuals: Floats, weights: Floats) -> None:
        """Take in one epoch, with the gain by which the filter has taken it in."""
        signatures = project(row.astype(_SINGLE), self.errors)
        weighted = signatures * weights.astype(_SINGLE)
        self.sums[0] += weighted * residuals.astype(_SINGLE)
        self.sums[1] += weighted * signatures
        for errors, own_gain in zip(self.errors, gain.astype(_SINGLE), strict=True):
            errors -= np.multiply(signatures, own_gain, out=weighted)

    def remember(self, seen: Mask, residuals: Floats, weights: Floats) -> None:
        missed = (~seen).nonzero()[0]
        kept = self.recent[:, :, missed]
        self.recent[:-1] = self.recent[1:]
        self.recent[-1, 0], self.recent[-1, 1] = residuals, weights
        self.recent[:, :, missed] = kept

    @property
    def astray(self) -> Floats:
        """In how many of its last shots each channel was outlying."""
        return self.excursions[:, 2]

    def erratic(self, residuals: Floats) -> Mask:
        """Channels that often go as far astray, as where two prisms lie in one field of view."""
        count, reach, _ = self.excursions.T
        erratic: Mask = (count > tuning.ERRATIC) & (squared_lengths(residuals) < 2 * reach)
        return erratic

    def note_outliers(self, seen: Mask, outlying: Mask, residuals: Floats) -> None:
        count, reach, run = self.excursions.T
        fading = 1 - seen / tuning.NOISE_MEMORY
        count *= fading
        reach *= fading
        if self.outlying.any():
            before = squared_lengths(self.outlying)
            back = seen & ~outlying & (squared_lengths(residuals) < before / 9)
            # Blunders come by chance, so two in a row say far more than two apart.
            count[back] += run[back] ** 2
            reach[back] = np.maximum(reach, before)[back]
        elif not (outlying.any() or run.any()):
            return
        np.copyto(run, (run + 1) * outlying, where=seen)
        np.copyto(self.outlying, residuals * outlying[:, None], where=seen[:, None])

    def note_jump(self, chosen: Mask, size: float) -> None:
        """These channels have jumped so far, and it meant nothing."""
        self.excursions[chosen, 0] += 2 * tuning.ERRATIC
        self.excursions[chosen, 1] = self.excursions[chosen, 1].clip(size**2)

    def forget(self, chosen: Mask | slice = slice(None)) -> None:
        self.errors[:, :, chosen] = self.sums[:, :, chosen] = 0.0
        self.recent[:, :, chosen] = self.outlying[chosen] = 0.0

    def suspected_steps(self) -> Floats:
        """For each channel and axis, the largest step of which there is some evidence."""
        sums, weights = self.sums[:, ~IS_RAMP].astype(float)
        steps = np.abs(sums) / (weights + 1e-20) * (sums**2 > _SUSPECT * weights)
        largest: Floats = np.maximum(steps.max(axis=0), np.abs(self.outlying))
        return largest

    def inherit(self, filter: Filter, chosen: Mask) -> None:
        """These channels are about to be held at rest: their speed so far becomes evidence."""
        variance = filter.covariance[SPEED, SPEED] + 1e-30
        self.errors[:, _FIRST_RAMP, chosen] = (filter.covariance[SPEED] / variance)[:, chosen]
        self.sums[0, _FIRST_RAMP, chosen] = (filter.mean[SPEED] / variance)[chosen]
        self.sums[1, _FIRST_RAMP, chosen] = 1 / variance[chosen]

    def flush(self) -> None:
        """Errors decay for ever, and arithmetic on the very smallest numbers is slow."""
        self.errors[np.abs(self.errors) < 1e-12] = 0.0

    def standardised(self, onsets: Indices) -> Floats:
        """d / √c, as (onsets, channels, axes)."""
        sums, weights = self.sums.take(onsets, axis=1)
        standardised: Floats = sums / np.sqrt(weights + 1e-20)
        return standardised

    def observed(self, onset: int) -> tuple[Floats, Floats]:
        """d / c and c."""
        sums, weights = self.sums[:, onset].astype(float)
        return sums / (weights + 1e-20), weights

    def support(self, onset: int, row: Floats, chosen: Mask) -> Floats:
        """For each of the last shots, how much better the change explains it than none, in V."""
        claimed = (project(row, self.errors[:, onset]) * self.observed(onset)[0])[chosen]
        residuals, weights = self.recent[:, :, chosen].swapaxes(0, 1)
        support: Floats = (weights * claimed * (2 * residuals - claimed)).sum(axis=(1, 2))
        return support
