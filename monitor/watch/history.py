"""An instrument's recent epochs, connected to its reference."""

import numpy as np
from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask

WINDOWS = (1, 4, 16, 48)
"""How many epochs are averaged: short for steps, long for creep."""
_SHORTEST_HISTORY = 240


def history_length(settings: SiteSettings) -> int:
    return max(settings.baseline + WINDOWS[-1], _SHORTEST_HISTORY)


class Sample(Struct):
    time: float
    positions: Floats
    """From each channel's anchor; NaN where it was missed."""
    accepted: Mask
    """Nothing spoke against it, so it may be learnt from."""


class History(Struct):
    samples: list[Sample] = []

    def append(self, time: float, positions: Floats, accepted: Mask, keep: int) -> None:
        self.samples.append(Sample(time, positions.astype(np.float32), accepted))
        del self.samples[:-keep]

    def extend_channels(self, count: int) -> None:
        for sample in self.samples:
            sample.positions = np.pad(
                sample.positions, ((0, count), (0, 0)), constant_values=np.nan
            )
            sample.accepted = np.pad(sample.accepted, (0, count))

    def times(self) -> Floats:
        return np.array([sample.time for sample in self.samples])

    def series(self, accepted_only: bool = False) -> Floats:
        """(epochs, channels, axes)."""
        series = np.array([sample.positions for sample in self.samples], dtype=float)
        if accepted_only:
            series[~np.array([sample.accepted for sample in self.samples])] = np.nan
        return series

    def disown(self, channels: Mask, epochs: int) -> None:
        """The last epochs of these channels proved to hold movement."""
        for sample in self.samples[-epochs:]:
            sample.accepted = sample.accepted & ~channels

    def shift(self, offsets: Floats, since: float | Floats = -np.inf) -> None:
        for sample in self.samples:
            sample.positions += offsets * np.reshape(sample.time >= since, (-1, 1))


class Recent(Struct):
    """The last epochs as the windows average them: common modes out, bad shots held back."""

    times: Floats
    positions: Floats
    """(epochs, channels, axes), newest first; zero where not `seen`."""
    seen: Floats

    @classmethod
    def empty(cls, dimension: int) -> "Recent":
        epochs = WINDOWS[-1]
        return cls(np.zeros(epochs), np.zeros((epochs, 0, dimension)), np.zeros((epochs, 0)))

    def push(self, time: float, positions: Floats, seen: Mask) -> None:
        for ring in (self.times, self.positions, self.seen):
            ring[1:] = ring[:-1]
        self.times[0], self.seen[0] = time, seen
        self.positions[0] = np.where(seen[:, None], positions, 0.0)

    def extend_channels(self, count: int) -> None:
        self.positions = np.pad(self.positions, ((0, 0), (0, count), (0, 0)))
        self.seen = np.pad(self.seen, ((0, 0), (0, count)))

    def forget(self, channels: Mask) -> None:
        self.positions[:, channels] = self.seen[:, channels] = 0.0

    def mean(self, epochs: int) -> tuple[Floats, Floats, Floats]:
        """For each channel: how many of the last epochs saw it, their mean time and position."""
        count = self.seen[:epochs].sum(axis=0)
        divisor = count.clip(1)
        time = self.times[:epochs] @ self.seen[:epochs] / divisor
        return count, time, self.positions[:epochs].sum(axis=0) / divisor[:, None]
