"""Many small Kalman filters in one array, each with a single observation an epoch.

    state        x = (place, speed, short, long, responses...)
    transition   place += days · speed;  short, long *= their decay
    observation  y = h · x + white noise,  h = (1, 0, 1, 1, regressors...)

The state runs along the first axis of every array. The last two are the channel and its axis.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from msgspec import Struct

from monitor.geodesy.arrays import Floats

PLACE, SPEED = 0, 1
LINGERING, RESPONSES = slice(2, 4), slice(4, None)


def observation_row(regressors: Floats, lingering: float = 1.0) -> Floats:
    return np.concatenate([(1.0, 0.0, lingering, lingering), regressors])


def project(row: Floats, states: Floats) -> Floats:
    """h · x for each filter."""
    shape = states.shape[1:]
    projected: Floats = row @ states.reshape(len(states), math.prod(shape))
    return projected.reshape(shape)


@dataclass(frozen=True)
class Transition:
    days: float
    decay: tuple[float, ...]
    """Of the two lingering errors."""

    def carry(self, states: Floats) -> None:
        """x ← F x, in place."""
        states[PLACE] += self.days * states[SPEED]
        for row, decay in enumerate(self.decay, LINGERING.start):
            states[row] *= decay


class Filter(Struct):
    mean: Floats
    covariance: Floats

    @property
    def variances(self) -> Floats:
        """The diagonal of the covariance, as a view that can be written to."""
        diagonal: Floats = np.einsum("ii...->i...", self.covariance)
        return diagonal

    def predicted(self, transition: Transition, wander: Floats) -> Self:
        """x ← F x and P ← F P Fᵀ + Q. `wander` is the variance that each state gains."""
        ahead, days = type(self)(self.mean.copy(), self.covariance.copy()), transition.days
        covariance = ahead.covariance
        transition.carry(ahead.mean)
        transition.carry(covariance)
        transition.carry(covariance.swapaxes(0, 1))
        ahead.variances[...] += wander
        # A speed that wanders during the step has already carried the place along.
        carried = wander[SPEED] * (days / 2)
        covariance[PLACE, PLACE] += carried * (2 * days / 3)
        covariance[PLACE, SPEED] += carried
        covariance[SPEED, PLACE] += carried
        return ahead

    def update(self, covariances: Floats, weight: Floats, innovation: Floats) -> Floats:
        """Take in one observation, and return the gain K. A weight of zero leaves a filter alone.

        `covariances` is P h, and `weight` is 1 / (hᵀ P h + the white noise's variance).
        """
        gain = covariances * weight
        self.mean += gain * innovation
        self.covariance -= _outer(covariances * np.sqrt(weight))
        return gain

    def constrain(self, state: int, variance: Floats) -> None:
        """Observe that one state is zero, with this variance; infinite where it is not."""
        weight = 1 / (self.covariance[state, state] + variance)
        self.update(self.covariance[state].copy(), weight, -self.mean[state])

    def widen(self, direction: Floats) -> None:
        """P ← P + a aᵀ."""
        self.covariance += _outer(direction)


def _outer(states: Floats) -> Floats:
    return states[:, None] * states
