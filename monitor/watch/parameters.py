"""Watch an instrument's transformation, which swallows whatever all its points share."""

import numpy as np
from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.watch.history import history_length
from monitor.watch.trend import fit_trend

_FEWEST = 8
_FEWEST_TO_PIN = 24
_UNUSUAL = 90.0
"""The squared Mahalanobis distance, far beyond chance because weather is not Gaussian."""
_UNMISTAKABLE = 5.0
_BACK = 0.7
_TINY = 1e-20


class ParameterWatch(Struct):
    times: list[float] = []
    values: list[Floats] = []
    centre: Floats | None = None
    centre_time: float = 0.0
    drift: Floats | None = None
    covariance: Floats | None = None
    pinned: Floats | None = None
    """The usual values when the watch began, against which a slow shift shows."""
    streak: int = 0
    since: float | None = None
    """When the parameters left their range, once that is confirmed."""
    departure: Floats | None = None
    effect: Floats | None = None
    """The mean shift of the points that the departure stands for."""

    def observe(
        self,
        time: float,
        values: Floats,
        covariance: Floats,
        columns: Floats,
        settings: SiteSettings,
    ) -> None:
        confirm, keep = settings.confirm, history_length(settings)
        if self.values and len(self.values[-1]) != len(values):
            self.restart()
        ratio = 0.0
        if self.centre is not None and self.covariance is not None and self.drift is not None:
            departure = values - self.centre - self.drift * (time - self.centre_time)
            limit = _UNUSUAL * (1 + 4 * len(values) / len(self.values))
            ratio = (
                departure
                @ np.linalg.solve(
                    self.covariance + covariance + _TINY * np.eye(len(values)), departure
                )
                / limit
            )
            if ratio > 1 and self.since is None:
                self.departure, self.effect = departure, columns.mean(axis=0) @ departure
        if self.since is None:
            self.streak = self.streak + 1 if ratio > 1 else 0
            if self.streak >= confirm or ratio > _UNMISTAKABLE:
                self.since, self.streak = time, 0
        else:
            self.streak = self.streak + 1 if ratio < _BACK else 0
            if self.streak >= 2 * confirm:
                self.since, self.streak = None, 0
        if ratio <= 1:
            self.times, self.values = [*self.times[-keep:], time], [*self.values[-keep:], values]

    def learn(self, steady: bool, pin: Mask) -> None:
        """The usual range follows the weather, except in the parameters that `pin` marks."""
        if len(self.values) < _FEWEST or len(pin) != len(self.values[-1]):
            return
        times, values = np.array(self.times), np.array(self.values)
        trend = fit_trend(times, values[:, None], _FEWEST)
        scatter = values - trend.at(times)[:, 0]
        self.covariance = covariance = scatter.T @ scatter / (len(values) - 2)
        centre, self.centre_time = trend.mean[0], float(trend.centre[0])
        self.drift = trend.velocity[0] * steady
        # Half of a drift's own span counts as range, where it is free to drift.
        wander = trend.velocity[0] * (times[-1] - times[0]) / 2 * (not steady)
        if self.pinned is None and len(values) >= _FEWEST_TO_PIN:
            self.pinned = centre.copy()
        if self.pinned is not None and pin.any():
            # A pillar that turns also carries the origin along; only the rest is a shift.
            scale = np.sqrt(covariance.diagonal()[~pin]).clip(1e-15)
            free = covariance[np.ix_(~pin, ~pin)] / np.outer(scale, scale)
            carried = covariance[np.ix_(pin, ~pin)] / scale @ np.linalg.pinv(free) / scale
            centre[pin] = self.pinned[pin] + carried @ (centre - self.pinned)[~pin]
            wander[pin] = carried @ wander[~pin]
        self.centre, self.covariance = centre, covariance + np.outer(wander, wander)

    def restart(self) -> None:
        self.times, self.values, self.streak = [], [], 0
        self.centre = self.pinned = self.since = None
