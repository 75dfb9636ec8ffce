"""Each point's recent displacements at several scales of time, in constant space.

A scale holds 24 rows, and four rows of one scale average to a row of the next. A channel is one
axis of one point. Times are in days.
"""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats, Indices, Mask

ROWS = 24
FACTOR = 4
LONG_RUN = 4.0
"""Errors linger, so a long mean of n epochs has about this many times the variance σ² / n."""
_SPIKE = 4.5
_BY_CHANCE = 2.0


def lingering(epochs: Floats | float) -> Floats | float:
    """How much of `LONG_RUN` a mean of so many epochs suffers."""
    return 1 + (LONG_RUN - 1) * (epochs - 1) / (epochs + 8)


class Scale(Struct):
    rows: Floats
    """Count, mean time and mean value, as (3, rows, channels); all zero where nothing was seen."""
    variance: Floats
    """Of one epoch, as it was at the last row."""
    filled: int = 0


class Series(Struct):
    scales: list[Scale]
    held: Floats
    """The newest time and value, and the value before: the next shot must vouch for it."""

    @classmethod
    def empty(cls, scales: int) -> "Series":
        fresh = [Scale(np.zeros((3, ROWS, 0)), np.zeros(0)) for _ in range(scales)]
        return cls(fresh, np.zeros((3, 0)))

    def push(self, day: float, displacement: Floats, sigma: Floats) -> int:
        """Returns how many scales, from the finest, have a new row."""
        value, noise = displacement.ravel(), sigma.ravel()
        self._widen(len(value))
        seen = np.isfinite(value)
        time, middle, before = self.held
        nearest = np.minimum(
            np.maximum(middle, np.minimum(before, value)), np.maximum(before, value)
        )
        sound = np.abs(middle - nearest) <= _SPIKE * noise
        row = np.where(sound, (sound, time, middle), 0.0)
        np.copyto(before, middle, where=sound | np.isnan(before))
        np.copyto(middle, value, where=seen)
        time[seen] = day
        variance = np.where(seen, noise**2, self.scales[0].variance)
        for number, scale in enumerate(self.scales, 1):
            scale.rows[:, :-1] = scale.rows[:, 1:]
            scale.rows[:, -1], scale.variance = row, variance
            scale.filled += 1
            if scale.filled % FACTOR:
                return number
            last = scale.rows[:, -FACTOR:]
            row = np.einsum("tc,ktc->kc", last[0], last)
            row[0] = last[0].sum(axis=0)
            row[1:] /= np.maximum(row[0], 1)
        return len(self.scales)

    def shift(self, offsets: Floats) -> None:
        """Count from another zero, so that the change does not pass for a velocity."""
        offsets = offsets.ravel()[: self.held.shape[1]]
        self.held[1:] += offsets
        for scale in self.scales:
            scale.rows[2] += offsets * (scale.rows[0] > 0)

    def plainly_away(self) -> Mask:
        """The points whose last shot alone showed them away from their zero readings."""
        squares = np.nan_to_num(self.held[1] ** 2 / self.scales[0].variance)
        return np.asarray(squares.reshape(-1, 3).sum(axis=1) > _SPIKE**2)

    def history(self, points: Indices) -> Floats:
        """All scales joined, each time at its finest, as (3, rows, points, axes)."""
        overlap = ROWS // FACTOR - 1
        parts = []
        for number, scale in enumerate(self.scales):
            coarsest = number == len(self.scales) - 1
            first = 0 if coarsest else FACTOR - scale.filled % FACTOR
            rows = scale.rows[:, first : ROWS - overlap if number else ROWS]
            parts.append(rows.reshape(3, rows.shape[1], -1, 3)[:, :, points])
        return np.concatenate(parts[::-1], axis=1)

    def _widen(self, channels: int) -> None:
        if more := channels - self.held.shape[1]:
            self.held = np.pad(self.held, ((0, 0), (0, more)), constant_values=np.nan)
            for scale in self.scales:
                scale.rows = np.pad(scale.rows, ((0, 0), (0, 0), (0, more)))
                scale.variance = np.pad(scale.variance, (0, more), constant_values=np.nan)


@dataclass(frozen=True)
class Lines:
    """Straight lines through the parts of a window, as (parts, points, axes); NaN for none."""

    velocity: Floats
    variance: Floats
    misfit: Floats
    """The part of `variance` that is no noise: the point did not go in a straight line."""
    time: Floats


def fit_lines(series: Series, scale: int, rows: int, parts: int = 1) -> Lines:
    """The variance follows the scatter about the line where that exceeds the known noise.

    So a step, or bad shots in a row, make a velocity uncertain rather than significant.
    """
    own, length = series.scales[scale], rows // parts
    count, time, value = own.rows[:, -rows:].reshape(3, parts, length, -1)
    total = np.maximum(count.sum(axis=1), 1)
    centre = _sum(count, time) / total
    elapsed = time - centre[:, None]
    departure = value - (_sum(count, value) / total)[:, None]
    weighted = count * elapsed
    freedom = (count > 0).sum(axis=1) - 2.0
    freedom[freedom < min(2, length - 3)] = np.nan
    spread = _sum(weighted, elapsed) + 0 * freedom
    moment = _sum(weighted, departure)
    velocity = moment / spread
    scatter = (_sum(count * departure, departure) - velocity * moment) / freedom
    epochs = length * FACTOR**scale
    of_slope = 1 + (LONG_RUN - 1) * epochs / (epochs + 30)
    usual = lingering(FACTOR**scale)
    noise = np.clip(scatter / usual, own.variance, _BY_CHANCE * own.variance)
    # A step shows on every axis at once, so each bears the misfit of all.
    beyond = np.fmax(scatter - noise * usual, 0.0).reshape(parts, -1, 3).sum(axis=2, keepdims=True)
    velocity, noise, leverage, centre = (
        part.reshape(parts, -1, 3) for part in (velocity, noise, of_slope / spread, centre)
    )
    return Lines(velocity, (noise + beyond) * leverage, beyond * leverage, centre)


def _sum(one: Floats, other: Floats) -> Floats:
    total: Floats = np.einsum("ptc,ptc->pc", one, other)
    return total
