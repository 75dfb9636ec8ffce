"""Watch an instrument's transformation, which absorbs whatever all its points share."""

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, solve
from monitor.watch import tuning

_FEWEST = 8
_RECENT = 24
"""The epochs over which the usual values follow the weather and a pillar that slowly turns."""
_MEMORY = 1000
_UNMISTAKABLE = 5.0
_APART = 0.5
_BACK = 0.7
_FADES_IN = 0.3
_TINY = 1e-20


class Lasting(Struct):
    """A test that must reject, or accept, several times in a row to change its verdict."""

    since: float | None = None
    streak: int = 0

    def observe(self, time: float, ratio: float, confirm: int) -> None:
        if self.since is None:
            self.streak = self.streak + 1 if ratio > 1 else 0
            if self.streak >= confirm or ratio > _UNMISTAKABLE:
                self.since, self.streak = time, 0
        else:
            self.streak = self.streak + 1 if ratio < _BACK else 0
            if self.streak >= 2 * confirm:
                self.since, self.streak = None, 0


class TransformationWatch(Struct):
    usual: Floats
    covariance: Floats
    """Of the parameters about their usual values."""
    log_variances: Floats
    """The mean logarithm of the variances with which a connection gives them."""
    first: Floats
    """The usual values when the watch began, against which a slow shift shows."""
    first_covariance: Floats
    """As the first epochs left it, so that a slow shift cannot widen its own test."""
    departure: Floats
    """From the usual values, when the parameters last left them."""
    shift: Floats
    """The translation since the watch began that no turn, no weather and no noise explains."""
    jumped: Lasting
    shifted: Lasting
    epochs: int = 0

    @classmethod
    def create(cls, values: Floats, dimension: int) -> "TransformationWatch":
        nothing = np.zeros_like(values)
        covariance = np.outer(nothing, nothing)
        return cls(
            usual=values,
            covariance=covariance,
            log_variances=nothing,
            first=values,
            first_covariance=covariance,
            departure=nothing,
            shift=np.zeros(dimension),
            jumped=Lasting(),
            shifted=Lasting(),
        )

    def scatter(self, parameters: int) -> Floats | None:
        """The variance of each about its usual value, once that is known for this model."""
        if self.epochs <= _RECENT or len(self.usual) != parameters:
            return None
        return np.maximum(self.covariance.diagonal(), np.exp(self.log_variances))

    def observe(
        self, time: float, values: Floats, covariance: Floats, gap: float, confirm: int
    ) -> None:
        """`gap` is the number of epochs since the last, in which a pillar may have turned on."""
        departure, ratio = values - self.usual, 0.0
        if self.epochs >= _FEWEST:
            # Parameters that have gone together so far, as the air's do, need not always.
            apart = np.diag(_APART * self.covariance.diagonal() + _TINY)
            spread = (self.covariance + apart) * max(1.0, gap / tuning.STRAYING) + covariance
            ratio = float(departure @ solve(spread, departure)) / self._critical
            if ratio > 1 and self.jumped.since is None:
                self.departure = departure
            self.jumped.observe(time, ratio, confirm)
        if ratio > 1:
            return
        self.epochs += 1
        change = np.log(covariance.diagonal() + _TINY) - self.log_variances
        self.log_variances = self.log_variances + change / min(self.epochs, _MEMORY)
        if gap > _RECENT:
            self.usual = values
            return
        self.usual = self.usual + departure / min(self.epochs, _RECENT)
        products = departure[:, None] * departure
        self.covariance += (products - self.covariance) / min(self.epochs, _MEMORY)
        if self.epochs <= _FEWEST:
            self.first = self.usual

    def observe_shift(
        self, time: float, values: Floats, covariance: Floats, least: float, confirm: int
    ) -> None:
        """Where no reference point holds the datum, a translation may be the ground's."""
        if self.epochs < _FEWEST:
            return
        if self.epochs <= _RECENT * 2 and not self.shift.any():
            self.first_covariance = self.covariance.copy()
        count, change = len(self.shift), values - self.first
        spread = self.first_covariance + _TINY * np.eye(len(values))
        # A pillar that turns also carries the origin along; only the rest is a shift.
        regression = solve(spread[count:, count:], spread[count:, :count]).T
        explained, own = (regression @ spread[count:, :count]).diagonal(), spread.diagonal()[:count]
        carried = regression * (explained / own)[:, None] * change[count:]
        shift = change[:count] - carried.sum(axis=1)
        variance = own - explained + covariance.diagonal()[:count]
        variance = variance + (carried**2).sum() * (0.002 + 0.1 / self.epochs)
        ratio = float((shift**2 / np.maximum(variance * self._critical, least**2)).sum())
        self.shifted.observe(time, ratio, confirm)
        # It fades in, since a step in all displacements would look like a sudden movement.
        self.shift = shift * (1 - (_FADES_IN / max(ratio, _FADES_IN)) ** 2)

    @property
    def _critical(self) -> float:
        return tuning.TRANSFORMATION_UNUSUAL * (1 + 4 * len(self.usual) / self.epochs)
