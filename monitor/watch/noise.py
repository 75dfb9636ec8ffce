"""What the noise of one instrument is really like, learnt from its own history.

Three things are learnt: each point's covariance, the patterns that many points share (common
modes), and how errors linger in time. Only scatter about each point's own trend counts, so creep
is not mistaken for noise.
"""

from dataclasses import dataclass

import numpy as np

from monitor.geodesy.arrays import Floats, Mask, traces, transposed
from monitor.watch.coherence import learn_coherence
from monitor.watch.connection import Design
from monitor.watch.modes import common_modes
from monitor.watch.persistence import Persistence, learn_persistence
from monitor.watch.robust import SMALLEST_SIGMA, jitter, median
from monitor.watch.trend import fit_trend

FEWEST_FOR_TREND = 12
_FEWEST_FOR_MODES = 20
_PRIOR_EPOCHS = 8.0
"""The site's typical point counts as this many epochs in each point's own estimate."""
_OUTLYING = 30.0
_RESTLESS = 3.0
_JITTER_TO_NOISE = 1.5
_BEST_AGAINST_STATED = 0.2**2


@dataclass(frozen=True)
class Noise:
    covariance: Floats
    freedom: Floats
    """The degrees of freedom behind each point's covariance."""
    modes: Floats
    """(points, axes, modes), scaled to unit variance."""
    persistence: Persistence
    slowness: Floats
    """How much more than the typical point each one wanders over many epochs."""
    coherence: dict[int, float]
    cleaned: Floats
    """The series, without what each epoch's parameters explain."""


def learn_noise(
    times: Floats,
    series: Floats,
    design: Design,
    positions: Floats,
    start: Floats,
    stated: Floats | None,
) -> Noise:
    """`series` is (epochs, points, axes); `start` and `stated` are covariance blocks."""
    learner = _Learner(times, series, design, start, stated)
    learner.refine(1, trim=False)
    restless, own_noise = _restless(learner.cleaned, times)
    if design.testable(~restless):
        learner.seen &= ~restless
    learner.refine(2)
    modes: Floats = np.zeros((*start.shape[:2], 0))
    if len(times) >= _FEWEST_FOR_MODES:
        loadings, generosity = common_modes(learner.whitened(), design.free)
        modes = np.linalg.cholesky(learner.covariance) @ loadings
        learner.add_modes(modes)
        modes = modes * generosity
    learner.refine(2 if modes.size else 1)
    whitened = learner.whitened()
    persistence, slowness = learn_persistence(whitened, learner.seen)
    coherence = learn_coherence(whitened, positions)
    own = learner.freedom / persistence.repetition
    freedom = own + _PRIOR_EPOCHS
    # The inverse of an estimated covariance is too large on average, by about this factor.
    allowance = 1 + (start.shape[1] + 1) * own / freedom**2
    covariance = learner.covariance * allowance[:, None, None]
    covariance[restless] = own_noise[restless]
    return Noise(covariance, freedom, modes, persistence, slowness, coherence, learner.cleaned)


def _restless(series: Floats, times: Floats) -> tuple[Mask, Floats]:
    """Points that range far wider than they jitter have moved; their jitter is their noise."""
    if len(times) < FEWEST_FOR_TREND:
        return np.zeros(series.shape[1], dtype=bool), np.zeros((*series.shape[1:], series.shape[2]))
    trend = fit_trend(times, series, FEWEST_FOR_TREND)
    scatter = np.sqrt(
        np.nansum((series - trend.at(times)) ** 2, axis=0) / trend.count.clip(1)[:, None]
    )
    own = jitter(series)
    sigma = np.fmax(np.fmax(own, median(own) / 2), SMALLEST_SIGMA)
    restless = (scatter > _RESTLESS * sigma).any(axis=1) & (trend.count >= FEWEST_FOR_TREND)
    return restless, (_JITTER_TO_NOISE * sigma[:, :, None]) ** 2 * np.eye(series.shape[2])


class _Learner:
    """Adjusts all epochs at once, and re-estimates the variance components (REML by EM)."""

    def __init__(
        self, times: Floats, series: Floats, design: Design, start: Floats, stated: Floats | None
    ) -> None:
        self._times, self._series, self._stated = times, series, stated
        self._columns, self._prior_weights = design.columns, design.prior_weights
        self._modes = 0
        self.cleaned, self.covariance = series, start
        self.seen: Mask = np.isfinite(series[:, :, 0])
        self.residuals = self.freedom = np.zeros(0)

    def add_modes(self, modes: Floats) -> None:
        self._modes = modes.shape[2]
        self._columns = np.concatenate([self._columns, modes], axis=2)
        self._prior_weights = np.concatenate([self._prior_weights, np.ones(self._modes)])

    def whitened(self) -> Floats:
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariance))
        return (self.residuals.swapaxes(0, 1) @ transposed(whitening)).swapaxes(0, 1)

    def refine(self, rounds: int, trim: bool = True) -> None:
        for _ in range(rounds):
            absorbed = self._adjust()
            self._estimate(absorbed)
            if trim:
                self.seen &= (self.whitened() ** 2).sum(axis=2) < _OUTLYING
                self.residuals *= self.seen[:, :, None]

    def _adjust(self) -> Floats:
        """Update the residuals; return the variance that the parameters took from each point."""
        seen = self.seen[:, :, None]
        trend = fit_trend(self._times, np.where(seen, self.cleaned, np.nan), FEWEST_FOR_TREND)
        self.freedom = (trend.count - 1 - np.isfinite(trend.spread) - self._modes).clip(0)
        departures = np.where(seen, self._series - trend.at(self._times), 0.0)
        epochs, count, dimension = departures.shape
        columns, unknowns = self._columns, self._columns.shape[2]
        weighted = np.linalg.inv(self.covariance) @ columns
        normals = self.seen @ (transposed(columns) @ weighted).reshape(count, unknowns**2)
        inverses = np.linalg.inv(
            normals.reshape(epochs, unknowns, unknowns) + np.diag(self._prior_weights)
        )
        sums = departures.reshape(epochs, -1) @ weighted.reshape(count * dimension, unknowns)
        parameters = (inverses @ sums[:, :, None])[:, :, 0]
        explained = parameters @ columns.reshape(count * dimension, unknowns).T
        self.cleaned = self._series - explained.reshape(departures.shape)
        self.residuals = (departures - explained.reshape(departures.shape)) * seen
        mean_inverse = self.seen.T @ inverses.reshape(epochs, -1) / trend.count.clip(1)[:, None]
        absorbed: Floats = columns @ mean_inverse.reshape(count, unknowns, unknowns)
        return absorbed @ transposed(columns)

    def _estimate(self, absorbed: Floats) -> None:
        by_point = self.residuals.swapaxes(0, 1)
        scatter = transposed(by_point) @ by_point
        freedom, weights = self.freedom[:, None, None], np.linalg.inv(self.covariance)
        redundancy = float(self.freedom @ traces(weights @ (self.covariance - absorbed)))
        if redundancy < 1:
            return
        # Rescaling the whole first saves the many rounds that EM needs from a poor start.
        scatter += freedom * absorbed * traces(weights @ scatter).sum() / redundancy
        typical = self._typical(scatter, redundancy)
        covariance = (scatter + _PRIOR_EPOCHS * typical) / (freedom + _PRIOR_EPOCHS)
        self.covariance = covariance + SMALLEST_SIGMA**2 * np.eye(scatter.shape[1])

    def _typical(self, scatter: Floats, redundancy: float) -> Floats:
        """The stated shape at the scale that the data show, or else the site's mean covariance."""
        known = self.freedom > 0
        own = scatter[known] / self.freedom[known, None, None]
        dimension = scatter.shape[1]
        if self._stated is None:
            shape = own.mean(axis=0)
            share = dimension / (dimension + redundancy / dimension)
            shape = (1 - share) * shape + share * traces(shape) / dimension * np.eye(dimension)
            return np.broadcast_to(shape + SMALLEST_SIGMA**2 * np.eye(dimension), scatter.shape)
        factors = traces(np.linalg.solve(self._stated[known], own)) / dimension
        scale = (factors.mean() * redundancy + dimension) / (redundancy + dimension)
        return self._stated * max(float(scale), _BEST_AGAINST_STATED)
