"""One instrument during one epoch: connected, offered to the tests, and then remembered."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.adjustment import Adjustment, adjust
from monitor.geodesy.arrays import Floats, Indices, Mask, quadratic_forms, traces
from monitor.watch import reference
from monitor.watch.connection import connect
from monitor.watch.history import history_length
from monitor.watch.instrument import Instrument
from monitor.watch.observation import Observation
from monitor.watch.precision import follow_stated, planned_covariance
from monitor.watch.roster import Sighted

_BAD_SHOT = 27.0
_CLIPPED = 16.0
_POOR_RECORD = 4.0
_USUAL_SPREAD_OF_STATED = 1.2
_UNSTEADINESS = 0.15
"""The share of its displacement by which a moving point may advance in one epoch."""


class Sitting:
    """Masks that come in are over the site's points; `rows` picks this instrument's from them."""

    def __init__(
        self,
        instrument: Instrument,
        rows: Indices,
        time: float,
        sighted: Sighted,
        moving: Mask,
        is_reference: Mask,
    ) -> None:
        """Until it is connected, the epoch is seen through the last transformation."""
        self.instrument, self.rows, self.time, self._sighted = instrument, rows, time, sighted
        self._moving, self._is_reference = moving[rows], is_reference[rows]
        channels = instrument.channels
        self._measured = sighted.coordinates - instrument.origin
        self._expected = channels.expected(time)
        self._transformation = instrument.transformation
        self._positions = self._transformation(self._measured) - channels.anchor
        self._present = np.isfinite(self._positions[:, 0])
        self._stable = np.zeros_like(self._present)
        self._inflation = np.ones(len(rows))
        if sighted.stated is not None:
            worse = traces(sighted.stated) / traces(channels.stated) / _USUAL_SPREAD_OF_STATED
            self._inflation = np.fmax(1.0, worse)
        self._of_reference = instrument.reference_variance(time)
        variance = instrument.persistence.mean_variance[1] * self._inflation + self._of_reference
        weights = channels.weight / variance[:, None, None]
        unknown = np.zeros_like(self._positions)
        self.observation = Observation(rows, instrument.design(), unknown, weights, self._stable)
        self.matrix: Floats | None = None
        """The full covariance that came with the epoch, in the frame of the reference."""
        self.fit: Adjustment | None = None
        """The final adjustment; None where there were too few points to connect."""

    def connect(self) -> None:
        """Bring the epoch into the frame of the reference. The instrument does not change yet."""
        channels, design = self.instrument.channels, self.observation.design
        usable = self._present & np.isnan(channels.held[:, 0])
        still, referenced = usable & ~self._moving, channels.count > 0
        candidates = next(filter(design.testable, (still & referenced, still, usable)), None)
        if candidates is None:
            return
        self._transformation, self._stable, fit = connect(
            design,
            self._transformation,
            self._measured,
            channels.anchor + self._expected,
            self.observation.weights,
            candidates,
            self._is_reference,
        )
        self._positions = self._transformation(self._measured) - channels.anchor
        if self._sighted.matrix is not None:
            turn = np.kron(np.eye(len(self.rows)), self._transformation.matrix)
            self.matrix = turn @ self._sighted.matrix @ turn.T
        self.observation = replace(
            self.observation,
            differences=np.where(self._present[:, None], self._positions - self._expected, 0.0),
            testable=usable & referenced,
            matrix=self._scaled_matrix(1 + self._of_reference),
            fits={self._stable.tobytes(): fit} if self.matrix is None else {},
        )

    def window(self, epochs: int) -> Observation:
        """The mean of the last epochs, as one observation with the noise that such a mean has."""
        instrument, channels = self.instrument, self.instrument.channels
        count, time, mean = instrument.recent.mean(epochs)
        present = (count > 0) & (channels.count > 0)
        if self.matrix is not None:
            present &= self._present
        variance = instrument.persistence.of_mean(count) * channels.slowness ** min(1, epochs / 12)
        variance += instrument.reference_variance(time)
        return Observation(
            self.rows,
            self.observation.design,
            np.where(present[:, None], mean - channels.expected(time), 0.0),
            channels.weight / variance[:, None, None],
            present,
            self._scaled_matrix(variance),
        )

    def following(self) -> Observation:
        """This epoch, with the points known to move compared to where they last were."""
        now, channels = self.observation, self.instrument.channels
        last = self.instrument.history.samples[-1].positions - self._expected
        followed = self._moving & np.isfinite(last[:, 0])
        last = np.where(followed[:, None], last, 0.0)
        advance = _UNSTEADINESS**2 * (last**2).sum(axis=1)[:, None, None] * np.eye(last.shape[1])
        loose = np.linalg.inv(2 * channels.covariance + advance)
        return Observation(
            self.rows,
            now.design,
            now.differences - last,
            np.where(followed[:, None, None], loose, now.weights),
            now.testable & (followed | ~self._moving),
        )

    def _scaled_matrix(self, variance: Floats) -> Floats | None:
        if self.matrix is None:
            return None
        return self.matrix * self.instrument.matrix_factor * float(np.median(variance))

    def conclude(self, tested: Adjustment | None = None) -> None:
        """Rest the epoch on the points that tested as stable, else on the connection's choice."""
        if tested is not None and tested.evidence.redundancy > 0:
            self.fit = tested
        elif self._stable.any():
            self.fit = self.observation.fit_channels(self._stable)
        else:
            return  # the last transformation stands in
        own = len(self.instrument.parameter_names())
        errors = self.observation.design.columns[:, :, :own] @ self.fit.parameters[:own]
        self._positions = self._positions - errors

    def displacements(self, suspect: Mask) -> Floats:
        """From the zero readings. What the stable reference points share is no displacement."""
        channels, design = self.instrument.channels, self.observation.design
        # A new prism says nothing until it is tied to the old one.
        displacements = np.where(np.isnan(channels.held), self._positions - channels.zero, np.nan)
        datum = self._is_reference & ~self._moving & ~suspect[self.rows]
        datum &= np.isfinite(channels.zero[:, 0])
        travelled = np.where(datum[:, None], self._expected - channels.zero, 0.0)
        if travelled.any() and design.testable(datum):
            free = design.columns[:, :, : design.free]
            weights = channels.weight * datum[:, None, None]
            displacements -= (
                free
                @ adjust(travelled, weights, free, design.prior_weights[: design.free]).parameters
            )
        return displacements

    @cached_property
    def parameters(self) -> Floats:
        """Once remembered: how the epoch differs from the reference, by `parameter_names`."""
        assert self.fit is not None
        instrument = self.instrument
        model = instrument.transformation.inverse().parameters(instrument.model)
        atmosphere = self.fit.parameters[len(model) : len(instrument.parameter_names())]
        return np.concatenate([model, atmosphere])

    def remember(self, suspect: Mask, settings: SiteSettings) -> bool:
        """Take the epoch into the history. Says whether the points' positions changed."""
        instrument, coordinates = self.instrument, self._sighted.coordinates
        channels, history = instrument.channels, instrument.history
        seen, anchored = np.isfinite(coordinates[:, 0]), np.isfinite(channels.anchor[:, 0])
        channels.last_seen[seen] = coordinates[seen]
        follow_stated(channels, self._sighted.stated)
        if self.fit is not None:
            self._remember_transformation(self.fit, settings)
            self._remember_for_windows(self.fit)
        elif self.observation.design.testable(anchored):
            instrument.recent.push(self.time, self._positions, np.zeros_like(seen))
            return False
        new = seen & ~anchored
        if new.any():
            channels.anchor[new] = instrument.transformation(coordinates[new] - instrument.origin)
            planned_covariance(channels, new, instrument.keys, instrument.has_station, settings)
        accepted = seen & ~suspect[self.rows] & ~self._moving & np.isnan(channels.held[:, 0])
        positions = np.where(new[:, None], 0.0, self._positions)
        history.append(self.time, positions, accepted, history_length(settings))
        instrument.unlearnt += 1
        tied = reference.tie_replacements(channels, history)
        if tied.any():
            instrument.accept(tied & ~self._moving)
        return reference.fix_zero_readings(channels, history, settings) or bool(new.any())

    def _remember_transformation(self, fit: Adjustment, settings: SiteSettings) -> None:
        instrument, design = self.instrument, self.observation.design
        instrument.transformation = self._transformation.corrected(
            instrument.model, fit.parameters[: design.free]
        )
        if own := len(instrument.parameter_names()):
            covariance, columns = fit.covariance[:own, :own], design.columns[:, :, :own]
            instrument.parameters.observe(self.time, self.parameters, covariance, columns, settings)

    def _remember_for_windows(self, fit: Adjustment) -> None:
        """A lone wild shot stays out of the windows, and no shot weighs more than four sigmas."""
        weights, residuals = self.observation.weights, fit.residuals
        size = quadratic_forms(weights, residuals)
        before = self.instrument.history.samples[-1].positions - self._expected
        repeated = quadratic_forms(weights, residuals - before) < size / 3
        seen = self.observation.testable & (self._inflation < _POOR_RECORD)
        seen &= (size < _BAD_SHOT) | repeated | self._moving
        clipping = np.where(self._moving, 1.0, np.sqrt(_CLIPPED / np.maximum(size, _CLIPPED)))
        self.instrument.recent.push(self.time, self._expected + residuals * clipping[:, None], seen)
