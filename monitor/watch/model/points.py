"""The model of the points that one instrument sees. A channel is one point of one source.

Each channel has axes of its own, on which its errors are independent: along the sight, across it
and up. Vectors are on those axes and count from the channel's `anchor`, unless a name says so.
"""

import math
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from msgspec import Struct, structs

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import (
    Floats,
    Mask,
    over_axes,
    squared_lengths,
    times_vectors,
    transposed,
)
from monitor.watch import tuning
from monitor.watch.model.filter import (
    LINGERING,
    PLACE,
    RESPONSES,
    SPEED,
    Filter,
    Transition,
    observation_row,
    project,
)
from monitor.watch.model.noise import Noise
from monitor.watch.model.regressors import Regressors, Terms

_FIRST_LINGERING = np.array(tuning.FIRST_LINGERING)[:, None, None]
_SAME_PLACE = 60.0
"""In V. A first position further from the zero reading comes of a movement, not of noise."""
_OVERDUE = 2.5
_LEAST_DAILY = 0.006
"""Of the noise's variance, so that a daily cycle can begin where there was none."""
_YOUNG_SPEED = 0.01
_ELONGATED = 0.4
"""Errors that correlate by more than this call for other axes."""

Arrays = TypeVar("Arrays", bound=Struct)


def joined(first: Arrays, second: Arrays) -> Arrays:
    """Two structs of arrays that end in (channels, anything), as one with the channels of both."""
    parts = zip(structs.astuple(first), structs.astuple(second), strict=True)
    return type(first)(
        *(
            joined(*pair) if isinstance(pair[0], Struct) else np.concatenate(pair, -2)
            for pair in parts
        )
    )


@dataclass(frozen=True)
class Moment:
    """One epoch, as all the site's filters see it."""

    day: float
    days: float
    """Since the epoch before."""
    spacing: float
    """The usual days between epochs."""
    terms: Terms
    regressors: Regressors


@dataclass(frozen=True)
class Prediction:
    moment: Moment
    transition: Transition
    filter: Filter
    row: Floats
    value: Floats
    covariances: Floats
    """P h: of the state with the value."""
    variance: Floats
    """Of a shot about the value."""


class Points(Struct):
    filter: Filter
    noise: Noise
    anchor: Floats
    """The first sound shot, from the instrument's origin and on its axes; NaN before it."""
    directions: Floats
    """The channel's axes, as (own axes, channels, the instrument's axes)."""
    scatter: Floats
    """The products of the first departures, laid out alike."""
    zero: Floats
    """The zero reading, from which displacements count; NaN until the first shots agree."""
    first_regressors: Floats
    first_day: Floats
    last_day: Floats
    shots: Floats
    """Since the anchor was set."""
    untied: Floats
    """How many more shots a replaced prism needs until its history goes on."""

    @classmethod
    def create(cls, count: int, dimension: int, regressors: int) -> Self:
        states, shape = RESPONSES.start + regressors, (count, dimension)
        directions = np.repeat(np.eye(dimension)[:, None], count, axis=1)
        return cls(
            Filter(np.zeros((states, *shape)), np.zeros((states, states, *shape))),
            Noise.create(count, dimension),
            np.full(shape, np.nan),
            directions,
            np.zeros_like(directions),
            np.full(shape, np.nan),
            np.zeros((regressors, count, 1)),
            *np.zeros((4, count, 1)),
        )

    @property
    def basis(self) -> Floats:
        """(channels, own axes, the instrument's axes)"""
        return self.directions.swapaxes(0, 1)

    @property
    def established(self) -> Mask:
        """The channels that have a zero reading and can be tested."""
        established: Mask = np.isfinite(self.zero[:, 0]) & (self.untied[:, 0] == 0)
        return established

    def fast(self) -> Mask:
        """The channels that go further in a day than their noise."""
        squares = self.filter.mean[SPEED] ** 2
        fast = over_axes(squares / self.noise.total) > tuning.FAST
        if fast.any():
            fast &= over_axes(squares) > 2 * over_axes(self.filter.variances[SPEED])
        return fast

    def has_young_speed(self, moment: Moment) -> Mask:
        """The channels whose speed rests on so few shots that one bad shot could have set it."""
        travel = self.filter.variances[SPEED] * moment.spacing**2 / self.noise.variances[0]
        young: Mask = (travel.min(axis=1) > _YOUNG_SPEED) & (self.shots[:, 0] <= tuning.EARLY_SHOTS)
        return young

    def to_own_axes(self, vectors: Floats) -> Floats:
        return times_vectors(self.basis, vectors)

    def from_own_axes(self, vectors: Floats) -> Floats:
        """Of (channels, axes), or of a stack of such."""
        return _turned(vectors, self.basis)

    def variances_from_own_axes(self, variances: Floats) -> Floats:
        return _turned(variances, self.basis**2)

    def blocks(self, diagonals: Floats) -> Floats:
        """Variances or weights on the channels' own axes, as matrices on the instrument's."""
        basis = self.basis
        matrices: Floats = transposed(basis * diagonals[:, :, None]) @ basis
        return matrices

    def predict(self, moment: Moment, speed_wander: float, frame_drifts: bool) -> Prediction:
        """Where each channel is expected. `speed_wander` is a share of the speed, for a day."""
        epochs = moment.days / moment.spacing
        decay = tuple(math.exp(-epochs / lasting) for lasting in tuning.LINGERING_EPOCHS)
        transition = Transition(moment.days, decay)
        wander = self._wander(transition, moment.terms, speed_wander)
        if frame_drifts:
            self._allow_for_drift(wander, moment)
        ahead = self.filter.predicted(transition, wander)
        row = observation_row(moment.regressors.values)
        value, covariances = project(row, ahead.mean), project(row, ahead.covariance)
        variance = np.maximum(project(row, covariances), 0.0) + self.noise.variances[0]
        return Prediction(moment, transition, ahead, row, value, covariances, variance)

    def _wander(self, transition: Transition, terms: Terms, speed_wander: float) -> Floats:
        """The variance that each state gains on the way to the next epoch."""
        mean, noise, days = self.filter.mean, self.noise.variances, transition.days
        wander, speed = np.zeros(mean.shape), mean[SPEED] ** 2
        white = noise[0] * (noise[1] > 0)  # of the channels that may linger
        wander[PLACE] = tuning.PLACE_WANDER * days * white
        # A point that changes its speed also changes its direction a little.
        wander[SPEED] = speed_wander**2 * days * (speed + 0.1 * over_axes(speed)[:, None])
        wander[LINGERING] = noise[1:] * np.array([[[1 - one**2]] for one in transition.decay])
        power = (mean[terms.daily] ** 2).sum(axis=0) + _LEAST_DAILY * white
        wander[terms.daily] = tuning.DAILY_WANDER**2 * days * power
        return wander

    def _allow_for_drift(self, wander: Floats, moment: Moment) -> None:
        """The frame rests on points that move, and strays from those that are not seen."""
        unseen = moment.day - self.last_day > _OVERDUE * moment.spacing
        if unseen.any() and (creep := self._creep()):
            anchored = np.isfinite(self.anchor[:, 0])
            middle = self.anchor[anchored].mean(axis=0)
            lever = np.where(anchored, squared_lengths(self.anchor - middle), 0.0)[:, None]
            drift = creep * moment.days * unseen * (0.5 + lever / (lever.mean() + 1e-9))
            wander[PLACE] += tuning.FRAME_DRIFT[0] ** 2 * drift
            wander[SPEED] += tuning.FRAME_DRIFT[1] ** 2 * drift

    def displacement(self, moment: Moment) -> Floats:
        """As modelled: from the zero reading, with the responses and without the noise."""
        mean = self.filter.mean
        place: Floats = mean[PLACE] + project(moment.regressors.values, mean[RESPONSES])
        return place - self.zero

    def course(self) -> Floats:
        """The displacement that is no response to anything."""
        mean = self.filter.mean
        course: Floats = mean[PLACE] + (self.first_regressors * mean[RESPONSES]).sum(axis=0)
        return course - self.zero

    def explained(self, moment: Moment) -> Floats:
        """The response to each of the terms' causes since the zero reading."""
        change = moment.regressors.values[:, None, None] - self.first_regressors
        parts = (change * self.filter.mean[RESPONSES]).reshape(len(change), self.zero.size)
        explained: Floats = moment.terms.of_cause @ parts
        return explained.reshape(len(explained), *self.zero.shape)

    def begin(self, chosen: Mask, anchor: Floats, moment: Moment, speed_sigma: float) -> None:
        """Start these channels from one shot, with nothing known of their responses."""
        self.anchor[chosen] = anchor[chosen]
        self.filter.mean[:, chosen], self.filter.covariance[:, :, chosen] = 0.0, 0.0
        self.filter.variances[PLACE, chosen] = self.noise.variances[0, chosen]
        self.filter.variances[SPEED, chosen] = speed_sigma**2
        regressors = moment.regressors.values * ~moment.terms.day
        self.first_regressors[:, chosen] = regressors[:, None, None]
        self.first_day[chosen] = self.last_day[chosen] = moment.day
        self.shots[chosen] = 1

    def establish(self, chosen: Mask, moment: Moment) -> None:
        """Fix the zero reading of channels whose first shots agree."""
        self.zero[chosen] = self._first_position(moment)[chosen]

    def open_responses(self, chosen: Mask, moment: Moment, settings: SiteSettings) -> None:
        """From now on these channels may linger, and respond to the cycles and the sensors."""
        variances, terms = self.noise.variances, moment.terms
        variances[1:, chosen] = _FIRST_LINGERING * variances[0, chosen]
        sigmas = terms.priors[:, None, None] * np.ones_like(self.zero)
        sigmas[terms.day] = tuning.DAILY_PRIOR * np.sqrt(variances[0])
        if settings.baseline * moment.spacing >= tuning.SEASONAL_BASELINE:
            sigmas[terms.season] = tuning.SEASONAL_PRIOR
        self._open(np.concatenate([np.sqrt(variances[1:]), sigmas]) * chosen[:, None], moment)

    def close_baseline(self, still: Mask, moved: Mask, moment: Moment) -> None:
        """Hold the `still` channels at rest, and sharpen the zero readings that the shots allow."""
        self.hold_at_rest(still)
        first = self._first_position(moment)
        agrees = ((first - self.zero) ** 2 / self.noise.total).sum(axis=1) < _SAME_PLACE
        self.zero[agrees & ~moved] = first[agrees & ~moved]
        terms, sigmas = moment.terms, np.zeros_like(self.filter.mean[RESPONSES])
        if terms.day.any() and "temperature" not in terms.causes:
            mean, variances = self.filter.mean[RESPONSES], self.filter.variances[RESPONSES]
            beyond_chance = (mean[terms.day] ** 2 - 3 * variances[terms.day]).sum(axis=0).clip(0)
            sigmas[terms.season] = tuning.SEASON_PER_DAY * np.sqrt(beyond_chance)
            self._open(sigmas, moment)

    def hold_at_rest(self, chosen: Mask) -> None:
        """Observe that these channels have no speed."""
        sigma = np.where(chosen, tuning.STILL_SPEED, np.inf)[:, None]
        self.filter.constrain(SPEED, sigma**2 * np.ones_like(self.zero))

    def hold_reference(self, chosen: Mask, baseline: int) -> None:
        """Keep these places as sure as a baseline's mean, with the noise as it is now known."""
        self.hold_at_rest(chosen)
        self.filter.covariance[:, :, chosen] = 0.0
        self.filter.variances[PLACE, chosen] = self.noise.total[chosen] / baseline

    def loosen(self, place: Floats | float, speed: Floats | float = 0.0) -> None:
        """Add these variances, so that the next shots say where the channels are and go."""
        self.filter.variances[PLACE] += place
        self.filter.variances[SPEED] += speed

    def tie(self, seen: Mask, departures: Floats, outlying: Mask) -> None:
        """Move the anchors of new prisms, so that their history goes on without a jump."""
        chosen = seen & (self.untied[:, 0] > 0)
        self.untied[chosen & outlying] = tuning.SOUND_SHOTS
        share = 1 / (tuning.SOUND_SHOTS + 1 - self.untied[chosen])
        self.anchor[chosen] += share * self.from_own_axes(departures)[chosen]
        self.untied[chosen] -= 1
        self.loosen(self.noise.total / tuning.SOUND_SHOTS**2 * chosen[:, None])

    def learn_axes(self, chosen: Mask, departures: Floats) -> Mask:
        """Turn to the principal axes of the first departures. Returns the channels that turned."""
        self.scatter[:, chosen] += departures[chosen].T[:, :, None] * departures[chosen]
        turned = np.zeros_like(chosen)
        for row in np.flatnonzero(chosen & (self.shots[:, 0] == tuning.AXES_AFTER)):
            scatter = self.scatter[:, row] + tuning.SMALLEST_SIGMA**2 * np.eye(len(self.scatter))
            sigmas = np.sqrt(scatter.diagonal())
            if np.abs(np.triu(scatter / np.outer(sigmas, sigmas), 1)).max() < _ELONGATED:
                continue
            spread, turn = np.linalg.eigh(scatter)
            mixing = turn**2 * spread / (sigmas**2 @ turn**2)
            self.directions[:, row] = turn.T @ self.directions[:, row]
            self.zero[row] = self.zero[row] @ turn
            self.filter.mean[:, row] = self.filter.mean[:, row] @ turn
            self.filter.covariance[:, :, row] = self.filter.covariance[:, :, row] @ turn**2
            self.noise.variances[:, row] = self.noise.variances[:, row] @ mixing
            turned[row] = True
        return turned

    def _creep(self) -> float:
        """The square of the speed that a quarter of the points exceed beyond doubt."""
        squares = over_axes(self.filter.mean[SPEED] ** 2 - 4 * self.filter.variances[SPEED])
        quarter = len(squares) * 3 // 4
        return max(0.0, float(np.partition(squares, quarter)[quarter]))

    def _first_position(self, moment: Moment) -> Floats:
        mean = self.filter.mean
        response = (self.first_regressors * mean[RESPONSES]).sum(axis=0)
        position: Floats = mean[PLACE] - mean[SPEED] * (moment.day - self.first_day) + response
        return position

    def _open(self, sigmas: Floats, moment: Moment) -> None:
        """Widen the last states. The place makes up for each, so the present prediction stays."""
        row = observation_row(moment.regressors.values)
        for state, sigma in enumerate(sigmas, len(row) - len(sigmas)):
            if sigma.any():
                direction = np.zeros_like(self.filter.mean)
                direction[state], direction[PLACE] = sigma, -row[state] * sigma
                self.filter.widen(direction)


def _turned(vectors: Floats, basis: Floats) -> Floats:
    if vectors.ndim == 2:
        return times_vectors(transposed(basis), vectors)
    return np.ascontiguousarray((vectors.swapaxes(0, 1) @ basis).swapaxes(0, 1))
