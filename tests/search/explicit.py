"""Least squares with whole matrices, as the paper writes it: the searches' independent check."""

import numpy as np
from scipy import linalg

import monitor
from benchmarks.search_cases import MM, blocks, field
from monitor.geodesy.adjustment import adjust


class Explicit:
    """A small network whose points are correlated or not, with a block of three that moved."""

    def __init__(self, count, dimension, model, full, seed=5):
        pair = blocks(field(seed, count, dimension), (3, 15))
        roots = pair.random.standard_normal((count, dimension, dimension + 2)) * MM
        own = roots @ roots.swapaxes(1, 2)
        shared = pair.random.standard_normal((count * dimension, 4)) * MM * full
        self.covariance = linalg.block_diag(*own) + shared @ shared.T
        noise = np.linalg.cholesky(self.covariance) @ pair.random.standard_normal(count * dimension)
        self.positions, self.differences = pair.positions, pair.shifts.ravel() + noise
        self._transformation = pair.columns(model)
        self.design = self._transformation.reshape(count * dimension, -1)
        self._weights = np.linalg.inv(self.covariance if full else own)

    @property
    def evidence(self):
        differences = self.differences.reshape(self.positions.shape)
        return adjust(differences, self._weights, self._transformation).evidence

    def move(self, members, shift):
        self.differences += self.columns(members) @ shift

    def columns(self, members, apart=False):
        count, dimension = self.positions.shape
        chosen = np.eye(count)[:, list(members)]
        return np.kron(chosen if apart else chosen.sum(axis=1, keepdims=True), np.eye(dimension))

    def fit(self, *added):
        """The squared residuals, the rank, and the added columns' estimate and covariance."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariance))
        design, observed = whiten @ np.hstack([self.design, *added]), whiten @ self.differences
        scale = np.linalg.norm(design, axis=0)
        inverse = np.linalg.pinv(design / scale, 1e-7) / scale[:, None]
        estimate, own = inverse @ observed, slice(self.design.shape[1], None)
        left = observed - design @ estimate
        rank = round(np.trace(inverse @ design))
        return left @ left, rank, estimate[own], (inverse @ inverse.T)[own, own]

    def test(self, columns):
        """V and q, from two adjustments: without the columns, and with them."""
        without, within = self.fit(), self.fit(columns)
        return without[0] - within[0], within[1] - without[1]


def moved(pair, **options):
    options.setdefault("reference_points", pair.reference_points)
    return monitor.analyse(*pair.fields(), **options).to_dict()["moved"]


def rows(*entries):
    return {int(name) for entry in entries for name in entry["points"]}


def truth(pair):
    return set(np.flatnonzero(pair.moved).tolist())


def names(members):
    return [str(row) for row in members]
