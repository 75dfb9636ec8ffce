"""Adjust one instrument's epoch to the predicted coordinates, and judge each of its shots."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from monitor.geodesy.adjustment import Adjustment, Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask, over_axes, squared_lengths
from monitor.values.times import DAY
from monitor.watch import tuning
from monitor.watch.detection.connection import connect
from monitor.watch.detection.observation import Observation, correlated
from monitor.watch.model.filter import RESPONSES, SPEED
from monitor.watch.model.instrument import Design, Instrument
from monitor.watch.model.points import Prediction
from monitor.watch.model.roster import Sighted

_STALE_AFTER = 3.5
"""For so many epochs the last transformation stands in, where too few points are seen."""
_FEWEST_TO_JUDGE_NOISE = 8
_MEDIAN_OF_SQUARE = float(special.chdtri(1, 0.5))
_FAR = 400.0
"""In V. No shot nearer than this to its own prediction is taken for another target."""


@dataclass(frozen=True)
class Innovations:
    """What the shots say after the connection, on each channel's own axes; zero where missed."""

    residuals: Floats
    variance: Floats
    """Of a shot, with an allowance for a noisy epoch."""
    standardised: Floats
    """The residuals over their sigmas, without that allowance."""
    redundancy: Floats
    """The share of each residual's variance that the connection has left in it."""
    size: Floats
    """V of each shot."""
    outlying: Mask


class Departures:
    """Until it is connected, the epoch is seen through the last transformation."""

    def __init__(
        self, instrument: Instrument, rows: Indices, prediction: Prediction, sighted: Sighted
    ) -> None:
        self.instrument, self.rows = instrument, rows
        self.prediction, self.sighted = prediction, sighted
        points, design, moment = instrument.points, instrument.design(), prediction.moment
        self.measured = sighted.coordinates - instrument.origin
        self.transformation = instrument.transformation
        self.present: Mask = np.isfinite(self.measured[:, 0] + points.anchor[:, 0])
        nothing = np.zeros(len(rows), dtype=bool)
        self.mistaken = nothing
        """The shots that were of another target. They do not count as present."""
        self.stable = nothing
        """The channels on which the connection rests."""
        self.fast = nothing
        self.fit: Adjustment | None = None
        """None where there were too few points to connect."""
        self.epochs_unconnected = (moment.day - instrument.connected) / moment.spacing
        self.established = points.established
        """The channels that could be tested when the epoch came."""
        self._design, self._air = design, instrument.air()
        # A round takes time, in which a fast point goes on.
        later = np.where(self.present, sighted.times / DAY - moment.day, 0.0)[:, None]
        self.expected = prediction.value + prediction.filter.mean[SPEED] * later
        self._expected = points.anchor + points.from_own_axes(self.expected) + self._air
        self.noise, self.variance = points.noise.total, prediction.variance
        if sighted.stated is not None:
            worse = self.noise * (instrument.inflation(sighted.stated) - 1)
            self.noise, self.variance = self.noise + worse, self.variance + worse
        if moment.regressors.doubt.any():
            design = design.extended(self._sensor_columns())
        weights = points.blocks(1 / self.variance)
        differences = self.transformation(self.measured) - self._expected
        differences[~self.present] = 0.0
        self.observation = Observation(rows, design, differences, weights, nothing, nothing)

    def connect(self, is_reference: Mask, scatter: Floats | None) -> None:
        """Bring the epoch into the frame of the model. The instrument does not change yet.

        `scatter` is the usual variance of its parameters from one epoch to the next, if known.
        """
        points, observation = self.instrument.points, self.observation
        design, usable = observation.design, self.present & (points.untied[:, 0] == 0)
        established = usable & self.established
        candidates = next(filter(design.testable, (established, usable)), None)
        if candidates is None:
            return
        reference = is_reference[self.rows]
        # Fast points speed up together, and would drag the transformation with them.
        self.fast = fast = points.fast() & ~reference if design.free else self.fast
        slow = candidates & ~fast
        if np.count_nonzero(slow) >= max(design.free + 1, np.count_nonzero(candidates) / 4):
            candidates = slow
        else:
            fast = np.zeros_like(fast)
        shots = self.transformation, self.measured, self._expected, candidates, reference
        transformation, differences, stable, fit = connect(observation, *shots)
        if scatter is not None and (held := self._held_design(fit, scatter)):
            design, observation = held, replace(observation, design=held)
            transformation, differences, stable, fit = connect(observation, *shots)
        # A few shots that disagree cannot say which of them is the bad one.
        if not design.testable(stable) and 2 * candidates.sum() < self.established.sum():
            return
        self.transformation = transformation
        if (astray := established & ~stable).any():
            self.mistaken = self._of_other_targets(fit.residuals, astray)
            self.present, established = self.present & ~self.mistaken, established & ~self.mistaken
            differences[self.mistaken] = 0.0
        matrix = correlated(self.stated_matrix, points, self.variance)
        fits = {stable.tobytes(): fit} if matrix is None else {}
        self.observation = Observation(
            self.rows, design, differences, observation.weights, established, fast, matrix, fits
        )
        self.stable, self.fit = stable, self.observation.fit_channels(stable)

    def _held_design(self, fit: Adjustment, scatter: Floats) -> Design | None:
        """With the instrument's steadiness for a prior, if that says more than the points do."""
        design = self.observation.design
        strayed = scatter[: design.free] * max(1.0, self.epochs_unconnected / tuning.STRAYING)
        weak = fit.covariance.diagonal()[: design.free] > tuning.WEAK_CONNECTION * strayed
        return design.held(strayed) if weak.any() else None

    def rest_on(self, points: Mask) -> None:
        """Connect again on these points of the site, if they are enough."""
        chosen = points[self.rows] & self.observation.testable & ~self.observation.fast
        if self.fit is not None and self.observation.design.testable(chosen):
            self.stable, self.fit = chosen, self.observation.fit_channels(chosen)

    @cached_property
    def stated_matrix(self) -> Floats | None:
        """The full covariance that came with the epoch, in the frame of the model."""
        if self.sighted.matrix is None:
            return None
        turn = np.kron(np.eye(len(self.rows)), self.transformation.matrix)
        return np.asarray(turn @ self.sighted.matrix @ turn.T)

    def positions(self) -> Floats:
        """Where each shot lies, without the errors of the instrument and of the air."""
        positions = self.transformation(self.measured) - self._air
        if self.fit is not None:
            positions -= self._design.effect(self.fit.parameters[: len(self._design.prior_weights)])
        return positions

    def displacements(self) -> Floats:
        """From the zero readings, on the channels' own axes; NaN where nothing can be said."""
        instrument, points = self.instrument, self.instrument.points
        known = np.isfinite(self.measured[:, 0]) & ~self.mistaken & points.established
        if self.fit is None and self.epochs_unconnected > _STALE_AFTER:
            known &= instrument.model == "none"
        shifts = points.to_own_axes(self.positions() - points.anchor) - points.zero
        shifts[~known] = np.nan
        return shifts

    def innovations(self, suspect: Mask, developing: Mask) -> Innovations:
        """`suspect` marks the site's points that this epoch's search has named."""
        assert self.fit is not None
        points = self.instrument.points
        suspect, developing = suspect[self.rows], developing[self.rows]
        residuals = points.to_own_axes(self.fit.residuals) * self.present[:, None]
        absorbed = self._connection_variance / self.variance
        redundancy = np.maximum(1 + np.where(self.stable[:, None], -absorbed, absorbed), 1e-3)
        standardised = residuals / np.sqrt(self.variance * redundancy)
        squares, variance = standardised**2, self.variance * np.maximum(redundancy, 1.0)
        noisiness = _noisiness(squares[self.observation.testable & ~(suspect | developing)])
        if noisiness is not None:
            noisiness = np.where(developing[:, None], 1.0, noisiness)
            squares, variance = squares / noisiness, variance * noisiness
        size = over_axes(squares)
        limit = tuning.OUTLYING * widening(tuning.OUTLYING, points.noise.freedom)
        outlying = self.present & ((size > limit) | suspect)
        return Innovations(residuals, variance, standardised, redundancy, size, outlying)

    def frame_error(self) -> Floats:
        """The variance by which this epoch carries the frame away from the points that it missed.

        The filters take in what they could not predict, and with it the error of the connection.
        """
        missed = self.established & ~self.present
        unpredicted = 1 - self.noise[self.stable] / self.variance[self.stable]
        share = max(0.0, float(unpredicted.sum())) / max(1, unpredicted.size)
        return share * missed[:, None] * self._connection_variance

    def point_evidence(self) -> Evidence:
        """For the point tests alone. A point outside the datum is tested against it."""
        testable, weights = self.observation.testable, self.observation.weights
        if self.fit is None:
            shape = weights.shape[:2]
            return Evidence(np.zeros(shape), np.zeros_like(weights), np.zeros((*shape, 0)), 0.0, 0)
        evidence = self.fit.evidence
        if testable.tobytes() == self.stable.tobytes() and evidence.full_weights is None:
            return evidence  # the connection has made these tests already
        if (outside := testable & ~self.stable).any():
            evidence = self.observation.against(self.fit, outside)
        return evidence.only(testable, evidence.statistic, evidence.redundancy)

    @cached_property
    def _connection_variance(self) -> Floats:
        """The diagonal of E Q_f Eᵀ, on each channel's own axes, once the connection is final."""
        assert self.fit is not None
        columns, root = self.observation.design.columns, self.fit.root
        flat = columns.reshape(columns.shape[0] * columns.shape[1], columns.shape[2])
        reach = self.instrument.points.basis @ (flat @ root).reshape(
            *columns.shape[:2], len(root.T)
        )
        variance: Floats = np.vecdot(reach, reach)
        return variance

    def _sensor_columns(self) -> Floats:
        """The error of a sensor that fails is one more unknown, which all points share."""
        doubt = self.prediction.moment.regressors.doubt
        responses = self.prediction.filter.mean[RESPONSES][doubt > 0]
        return self.instrument.points.from_own_axes(responses).transpose(1, 2, 0) * doubt[doubt > 0]

    def _of_other_targets(self, residuals: Floats, outlying: Mask) -> Mask:
        """Shots that lie on another prism, or metres off with no other shot going their way."""
        sizes = np.sqrt(squared_lengths(residuals))
        far: Mask = outlying & (sizes**2 > _FAR * self.variance.max(axis=1))
        if not far.any() or len(self.instrument.axes) < 3 or not self.instrument.name:
            return np.zeros_like(far)
        prisms = KDTree(self._expected[np.isfinite(self._expected[:, 0])])
        on_another = prisms.query((self._expected + residuals)[far])[0] < sizes[far] / 10
        alone = KDTree(residuals[far]).query(residuals[far], k=2)[0][:, 1] > sizes[far] / 2
        far[far] = on_another | (alone & (sizes[far] > tuning.ANOTHER_TARGET))
        return far


def _noisiness(squares: Floats) -> Floats | None:
    """On each axis, by what factor these shots are noisier than usual; None if they are not."""
    if (count := len(squares)) < _FEWEST_TO_JUDGE_NOISE:
        return None
    typical = np.partition(squares, count // 2, axis=0)[count // 2] / _MEDIAN_OF_SQUARE
    chance = 1 + 3 / count**0.5
    if typical.max() <= chance:
        return None
    factors: Floats = np.minimum((typical / chance) ** 3, typical).clip(1.0, tuning.NOISIEST_EPOCH)
    return factors


def widening(critical: float, freedom: Floats) -> Floats:
    """Student's tail over Gauss's, at this critical V: the price of noise that was learnt."""
    factor: Floats = special.exprel(critical / (freedom + 4))
    return factor
