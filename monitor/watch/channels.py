"""What an instrument remembers of each point that it sees. A row is one point of one source."""

import numpy as np
from msgspec import Struct, structs

from monitor.geodesy.arrays import Floats, Mask

DEFAULT_SIGMA = 0.003
"""Stands in for the noise until it is stated or learnt."""


class Channels(Struct):
    anchor: Floats
    """Where it was first seen, from the instrument's origin. Other positions count from here."""
    last_seen: Floats
    """As the source gave it."""
    zero: Floats
    """The zero reading, from which displacements count. NaN until the first shots agree on it."""

    mean: Floats
    """The reference position at the time `centre`."""
    velocity: Floats
    centre: Floats
    spread: Floats
    count: Floats
    """How many epochs the reference rests on; zero where there is none yet."""
    since: Floats
    """Epochs before this time say nothing about the reference."""
    settled: Mask
    """The reference has all the epochs that it will get."""

    stated: Floats
    """The usual covariance that comes with its records, or NaN."""
    covariance: Floats
    weight: Floats
    """The inverse of `covariance`."""
    freedom: Floats
    slowness: Floats

    held: Floats
    """Where a replaced prism's history stopped, until the new one is tied to it; else NaN."""

    @classmethod
    def fresh(cls, count: int, dimension: int) -> "Channels":
        def vectors(value: float) -> Floats:
            return np.full((count, dimension), value)

        return cls(
            anchor=vectors(np.nan),
            last_seen=vectors(np.nan),
            zero=vectors(np.nan),
            mean=vectors(0.0),
            velocity=vectors(0.0),
            centre=np.zeros(count),
            spread=np.full(count, np.inf),
            count=np.zeros(count),
            since=np.full(count, -np.inf),
            settled=np.zeros(count, dtype=bool),
            stated=np.full((count, dimension, dimension), np.nan),
            covariance=np.tile(DEFAULT_SIGMA**2 * np.eye(dimension), (count, 1, 1)),
            weight=np.tile(np.eye(dimension) / DEFAULT_SIGMA**2, (count, 1, 1)),
            freedom=np.full(count, np.inf),
            slowness=np.ones(count),
            held=vectors(np.nan),
        )

    def extended(self, count: int) -> "Channels":
        added = Channels.fresh(count, self.anchor.shape[1])
        pairs = zip(structs.astuple(self), structs.astuple(added), strict=True)
        return Channels(*(np.concatenate(pair) for pair in pairs))

    def set_covariance(self, chosen: Mask, covariance: Floats) -> None:
        self.covariance[chosen], self.weight[chosen] = covariance, np.linalg.inv(covariance)

    def expected(self, time: float | Floats) -> Floats:
        """Where each point should be, at one time or each at its own."""
        return self.mean + self.velocity * (time - self.centre)[:, None]

    def leverage(self, time: float | Floats) -> Floats:
        """The variance of `expected`, in units of that of the reference's mean."""
        return 1 + self.count * (time - self.centre) ** 2 / self.spread
