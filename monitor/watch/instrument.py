"""Points that share one transformation: a total station's prisms, or a site's receivers."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.adjustment import Adjustment, adjust
from monitor.geodesy.arrays import Floats, Mask, quadratic_forms, traces
from monitor.geodesy.total_station import atmosphere_columns
from monitor.geodesy.transformation import (
    Model,
    Transformation,
    parameter_names,
    transformation_columns,
)
from monitor.watch import reference
from monitor.watch.channels import Channels
from monitor.watch.connection import Design, connect
from monitor.watch.history import History, Recent
from monitor.watch.noise import learn_noise
from monitor.watch.observation import Connected, Observation, full_weights
from monitor.watch.parameters import ParameterWatch
from monitor.watch.persistence import Persistence, assumed_persistence
from monitor.watch.precision import follow_stated, planned_covariance
from monitor.watch.robust import without_spikes
from monitor.watch.solutions import Axes, Solutions
from monitor.watch.trend import fit_trend

WINDOWS = (1, 4, 16, 48)
"""How many epochs are averaged: short for steps, long for creep."""
_SHORTEST_HISTORY = 240
_LEARNING_INTERVAL = 48
_ATMOSPHERE_SIGMA = np.array([20e-6, 1.0])
"""Air scale and refraction coefficient: wider than any weather."""
_BAD_SHOT = 27.0
_CLIPPED = 16.0
_POOR_RECORD = 4.0


@dataclass(frozen=True)
class Sighted:
    """An epoch's solutions, laid out by channel."""

    coordinates: Floats
    stated: Floats | None
    matrix: Floats | None


class Instrument(Struct, kw_only=True):
    name: str
    axes: Axes
    model: Model
    origin: Floats
    """The station where it is known, else the middle of the first points."""
    has_station: bool
    keys: list[tuple[str, str]] = []
    """The source and the point of each channel."""
    channels: Channels
    transformation: Transformation
    modes: Floats
    persistence: Persistence = field(default_factory=assumed_persistence)
    matrix_factor: float = 1.0
    """The variance factor of the full matrices that come with sets."""
    history: History = field(default_factory=History)
    recent: Recent
    parameters: ParameterWatch = field(default_factory=ParameterWatch)
    unlearnt: int = 0

    @classmethod
    def create(cls, name: str, first: Solutions, station: Floats | None) -> "Instrument":
        dimension = len(first.axes)
        return cls(
            name=name,
            axes=first.axes,
            model="none",
            origin=first.coordinates.mean(axis=0) if station is None else station[list(first.axes)],
            has_station=station is not None and dimension == 3,
            channels=Channels.fresh(0, dimension),
            transformation=Transformation.identity(dimension),
            modes=np.zeros((0, dimension, 0)),
            recent=Recent.empty(WINDOWS[-1], dimension),
        )

    def add_channels(self, keys: list[tuple[str, str]]) -> None:
        self.keys = self.keys + keys
        self.channels = self.channels.extended(len(keys))
        self.modes = np.pad(self.modes, ((0, len(keys)), (0, 0), (0, 0)))
        self.history.extend_channels(len(keys))
        self.recent.extend_channels(len(keys))

    def parameter_names(self) -> tuple[str, ...]:
        atmosphere = ("air_scale", "refraction") if self.has_station else ()
        return parameter_names(self.model, len(self.axes)) + atmosphere

    def design(self, with_modes: bool = True) -> Design:
        positions = np.nan_to_num(self.channels.anchor) + self.channels.mean
        columns = [transformation_columns(self.model, positions)]
        prior_weights: list[Floats] = [np.zeros(columns[0].shape[2])]
        if self.has_station:
            columns.append(atmosphere_columns(positions))
            prior_weights.append(_ATMOSPHERE_SIGMA**-2)
        if with_modes:
            columns.append(self.modes)
            prior_weights.append(np.ones(self.modes.shape[2]))
        return Design(self.model, np.concatenate(columns, axis=2), np.concatenate(prior_weights))

    def connect(self, time: float, sighted: Sighted, moving: Mask, is_reference: Mask) -> Connected:
        """Bring an epoch into the frame of the reference. Changes nothing."""
        channels, design = self.channels, self.design()
        measured = sighted.coordinates - self.origin
        present = np.isfinite(measured[:, 0] + channels.anchor[:, 0])
        inflation = np.ones(len(present))
        if sighted.stated is not None:
            inflation = np.fmax(1.0, traces(sighted.stated) / traces(channels.stated) / 1.2)
        variance = self._variance(np.ones(len(present)), time, inflation)
        weights = np.linalg.inv(channels.covariance) / variance[:, None, None]
        expected = channels.expected(time)
        usable = present & np.isnan(channels.held[:, 0])
        transformation, stable = self.transformation, np.zeros_like(present)
        for candidates in (usable & ~moving & (channels.count > 0), usable & ~moving, usable):
            if design.testable(candidates):
                transformation, stable = connect(
                    design,
                    transformation,
                    measured,
                    channels.anchor + expected,
                    weights,
                    candidates,
                    is_reference,
                )
                break
        positions = transformation(measured) - channels.anchor
        matrix = None
        if sighted.matrix is not None:
            turn = np.kron(np.eye(len(present)), transformation.matrix)
            matrix = turn @ sighted.matrix @ turn.T
        observation = Observation(
            design,
            np.where(present[:, None], positions - expected, 0.0),
            weights,
            present,
            usable & (channels.count > 0) & stable.any(),
            self._scaled(matrix, variance - inflation + 1),
        )
        return Connected(observation, time, transformation, positions, stable, inflation, matrix)

    def window(self, connected: Connected, epochs: int) -> Observation:
        """The mean of the last epochs, as one observation with the noise that such a mean has."""
        count, time, mean = self.recent.mean(epochs)
        present = (count > 0) & (self.channels.count > 0)
        variance = self._variance(count, time, self.channels.slowness ** min(1.0, epochs / 12))
        now = connected.observation
        if connected.matrix is not None:
            present &= now.present
        return Observation(
            now.design,
            np.where(present[:, None], mean - self.channels.expected(time), 0.0),
            np.linalg.inv(self.channels.covariance) / variance[:, None, None],
            present,
            present,
            self._scaled(connected.matrix, variance),
        )

    def baseline_drift(self) -> Observation:
        """How far each point went over the baseline, by its trend, as an observation to test."""
        times = self.history.times()
        trend = fit_trend(times, without_spikes(self.history.series()), 8)
        known, span = np.isfinite(trend.spread), times[-1] - times[0]
        long_run = self.persistence.of_mean(trend.count) * trend.count * self.channels.slowness
        variance = np.where(known, long_run * span**2 / trend.spread, 1.0)
        weights = np.linalg.inv(self.channels.covariance) / variance[:, None, None]
        design = self.design()
        # Weather that drifts does so by several times its scatter.
        design = Design(design.model, design.columns, design.prior_weights / 9)
        return Observation(design, trend.velocity * span, weights, known, known)

    def _variance(self, epochs: Floats, time: float | Floats, factor: Floats) -> Floats:
        """Of a mean of so many epochs less the reference, in units of one epoch's covariance."""
        channels = self.channels
        of_reference = self.persistence.of_mean(channels.count) * channels.leverage(time)
        return self.persistence.of_mean(epochs) * factor + of_reference * channels.slowness

    def _scaled(self, matrix: Floats | None, variance: Floats) -> Floats | None:
        return None if matrix is None else matrix * self.matrix_factor * float(np.median(variance))

    def settle(self, connected: Connected, fit: Adjustment | None) -> Floats:
        """Positions from the anchors, rid of the instrument's own errors.

        Where there were too few points to connect, the last transformation stands in.
        """
        if fit is None:
            return connected.positions
        own = len(self.parameter_names())
        return connected.positions - (
            connected.observation.design.columns[:, :, :own] @ fit.parameters[:own]
        )

    def displacements(self, positions: Floats, time: float, stable_reference: Mask) -> Floats:
        """From the zero readings. What the reference points share is no displacement."""
        channels, design = self.channels, self.design(with_modes=False)
        travelled = np.nan_to_num(channels.expected(time) - channels.zero)
        displacements = positions - channels.zero
        if stable_reference.any() and travelled[stable_reference].any():
            weights = np.linalg.inv(channels.covariance) * stable_reference[:, None, None]
            free = design.columns[:, :, : design.free]
            if design.testable(stable_reference):
                displacements -= free @ adjust(travelled, weights, free).parameters
        return displacements

    def remember(
        self,
        connected: Connected,
        sighted: Sighted,
        fit: Adjustment | None,
        suspect: Mask,
        moving: Mask,
        settings: SiteSettings,
    ) -> bool:
        """Take the epoch into the history. Says whether the points' positions changed."""
        channels, positions = self.channels, self.settle(connected, fit)
        seen = np.isfinite(sighted.coordinates[:, 0])
        channels.last_seen[seen] = sighted.coordinates[seen]
        follow_stated(channels, sighted.stated)
        anchored = np.isfinite(channels.anchor[:, 0])
        if fit is not None:
            free = connected.observation.design.free
            self.transformation = connected.transformation.corrected(
                self.model, fit.parameters[:free]
            )
            self._watch_parameters(connected, fit, settings)
            self._push_recent(connected, fit, moving)
        elif anchored.sum() * len(self.axes) > connected.observation.design.free:
            self.recent.push(connected.time, positions, np.zeros_like(seen))
            return False
        new = seen & ~anchored
        if new.any():
            channels.anchor[new] = self.transformation(sighted.coordinates[new] - self.origin)
            positions = np.where(new[:, None], 0.0, positions)
            planned_covariance(channels, new, self.keys, self.has_station, settings)
        accepted = seen & ~suspect & ~moving & np.isnan(channels.held[:, 0])
        self.history.append(connected.time, positions, accepted, self._history_length(settings))
        self.unlearnt += 1
        tied = reference.tie_replacements(channels, self.history)
        if tied.any():
            self.accept(tied & ~moving)
        return reference.fix_zero_readings(channels, self.history, settings) or bool(new.any())

    def _watch_parameters(
        self, connected: Connected, fit: Adjustment, settings: SiteSettings
    ) -> None:
        own = len(self.parameter_names())
        if own:
            self.parameters.observe(
                connected.time,
                self.parameter_values(fit),
                fit.covariance[:own, :own] + 1e-20 * np.eye(own),
                connected.observation.design.columns[:, :, :own],
                settings.confirm,
                self._history_length(settings),
            )

    def parameter_values(self, fit: Adjustment) -> Floats:
        """How this epoch's coordinates differ from the reference's, by `parameter_names`."""
        model = self.transformation.inverse().parameters(self.model)
        return np.concatenate([model, fit.parameters[len(model) : len(self.parameter_names())]])

    def _push_recent(self, connected: Connected, fit: Adjustment, moving: Mask) -> None:
        """A lone wild shot stays out of the windows, and no shot weighs more than four sigmas."""
        observation, residuals = connected.observation, fit.residuals
        expected = self.channels.expected(connected.time)
        size = quadratic_forms(observation.weights, residuals)
        before = self.history.samples[-1].positions - expected
        repeated = quadratic_forms(observation.weights, residuals - before) < size / 3
        seen = observation.testable & (connected.inflation < _POOR_RECORD)
        seen &= (size < _BAD_SHOT) | repeated | moving
        clipping = np.where(moving, 1.0, np.sqrt(_CLIPPED / size.clip(_CLIPPED)))
        self.recent.push(connected.time, expected + residuals * clipping[:, None], seen)

    def learning_is_due(self, settings: SiteSettings, in_baseline: bool) -> bool:
        epochs = len(self.history.samples)
        if in_baseline:
            return self.unlearnt >= max(reference.SOUND_SHOTS, epochs * 2 // 3)
        return self.unlearnt > 0 and (
            self.unlearnt >= min(_LEARNING_INTERVAL, max(3, epochs // 5))
            or reference.newcomers_are_ready(self.channels, self.history, settings)
        )

    def learn(self, matrix: Floats | None) -> Floats:
        """Learn the noise afresh. Returns the history, cleaned of what the points share."""
        self.unlearnt = 0
        channels, design = self.channels, self.design(with_modes=False)
        series = without_spikes(self.history.series(accepted_only=True))
        shots = np.isfinite(series[:, :, 0]).sum(axis=0)
        if not design.testable(shots >= 2):
            return series
        stated = channels.stated if np.isfinite(channels.stated).all() else None
        noise = learn_noise(self.history.times(), series, design, channels.covariance, stated)
        # A point long out of sight, or moving, keeps what was learnt of it before.
        fresh = (shots >= len(series) / 4) | (channels.count < shots) | (channels.count == 0)
        channels.covariance[fresh] = noise.covariance[fresh]
        channels.freedom[fresh] = noise.freedom[fresh]
        channels.slowness[fresh] = noise.slowness[fresh]
        self.modes, self.persistence = noise.modes, noise.persistence
        if matrix is not None:
            self._learn_matrix_factor(matrix, series, design)
        return noise.cleaned

    def _learn_matrix_factor(self, matrix: Floats, series: Floats, design: Design) -> None:
        trend = fit_trend(self.history.times(), series, 12)
        points = matrix.diagonal().reshape(series.shape[1:]).any(axis=1) & (trend.count >= 2)
        complete = np.isfinite(series[:, points]).all(axis=(1, 2))
        if complete.sum() < 2 or not design.testable(points):
            return
        weights = full_weights(matrix, design, points)
        departures = np.nan_to_num(series - trend.at(self.history.times()))[complete][-48:]
        fits = [adjust(one, weights, design.columns, design.prior_weights) for one in departures]
        factor = np.mean([fit.evidence.statistic / fit.evidence.redundancy for fit in fits])
        self.matrix_factor = max(float(factor * len(series) / (len(series) - 1)), 0.04)

    def accept(self, chosen: Mask) -> None:
        reference.accept_positions(self.channels, self.history, chosen)
        self.recent.forget(chosen)

    @staticmethod
    def _history_length(settings: SiteSettings) -> int:
        return max(settings.baseline + reference.TREND_LAG, _SHORTEST_HISTORY)
