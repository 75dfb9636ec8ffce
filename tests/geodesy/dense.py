"""Velsink's equations as printed, with dense matrices and nothing from the package.

It solves the condition equations (eq. 27 to 33), so it needs no regularisation either.
"""

import numpy as np
from scipy import linalg, optimize, stats

TURNS = {  # the generators of turns about x, y and z
    1: [],
    2: [np.array([[0, -1], [1, 0]])],
    3: [np.cross(np.eye(3), axis) for axis in np.eye(3)],
}


def generators(model, dimension):
    turns, unit = TURNS[dimension], np.eye(dimension)
    return {
        "none": [],
        "translation": [],
        "levelled": turns[-1:],
        "congruence": turns,
        "similarity": [*turns, unit],
        "affine": list(np.eye(dimension**2).reshape(-1, dimension, dimension)),
    }[model]


def columns(model, positions):
    """E (eq. 6) about the centroid: translations first."""
    count, dimension = positions.shape
    if model == "none":
        return np.zeros((count * dimension, 0))
    centred = positions - positions.mean(axis=0)
    linear = [(centred @ each.T).ravel() for each in generators(model, dimension)]
    return np.column_stack([np.tile(np.eye(dimension), (count, 1)), *linear])


def full(covariance):
    return linalg.block_diag(*covariance) if covariance.ndim == 3 else covariance


def same_shift(count, dimension, rows):
    """C of eq. 16."""
    return np.kron(np.isin(np.arange(count), rows)[:, None], np.eye(dimension))


def different_shifts(count, dimension, rows):
    """C of eq. 17."""
    return np.hstack([same_shift(count, dimension, [row]) for row in rows])


def lambda0(alpha=0.001, power=0.8, q=1):
    critical = stats.chi2.isf(alpha, q)
    return optimize.brentq(lambda value: stats.ncx2.sf(critical, q, value) - power, 1e-3, 1e4)


def critical_f(q, noncentrality=17.074647, power=0.8):
    return stats.ncx2.isf(power, q, noncentrality) / q


class Linear:
    """d = E f + e, where e has the covariance Q."""

    def __init__(self, differences, covariance, design):
        conditions = linalg.null_space(design.T) if design.size else np.eye(len(design))
        misclosures = conditions.T @ covariance @ conditions
        self.cofactors = conditions @ np.linalg.solve(misclosures, conditions.T)  # eq. 33
        self.reciprocal = self.cofactors @ differences  # eq. 29
        self.residuals = covariance @ self.reciprocal  # eq. 30
        self.statistic = self.reciprocal @ self.residuals  # eq. 36
        self.redundancy = conditions.shape[1]
        gain = np.linalg.pinv(design) @ (np.eye(len(design)) - covariance @ self.cofactors)
        self.parameters = gain @ differences
        self.parameter_covariance = gain @ covariance @ gain.T

    def covariance(self, specification):
        return np.linalg.inv(specification.T @ self.cofactors @ specification)

    def estimate(self, specification):
        """Eq. 42."""
        return self.covariance(specification) @ specification.T @ self.reciprocal

    def f(self, specification):
        """Eq. 18 and 22."""
        statistic = self.reciprocal @ specification @ self.estimate(specification)
        return statistic / specification.shape[1]

    def w(self):
        """Eq. 38."""
        return self.reciprocal / np.sqrt(self.cofactors.diagonal())

    def mdd(self, specification, noncentrality=17.074647):
        """Eq. 47, largest first."""
        return np.sqrt(noncentrality * np.linalg.eigvalsh(self.covariance(specification)))[::-1]


def connect(reference, current, model, start=None, cross=None):
    """Of two fields with the same points, as current minus reference.

    `start` is roughly the matrix that carries the current epoch into the reference's frame.
    """
    a, b = reference.coordinates, current.coordinates
    count, dimension = a.shape
    design, matrix = columns(model, a), np.eye(dimension) if start is None else start
    if model != "none":
        a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    for _ in range(8):
        carry = np.kron(np.eye(count), matrix)
        covariance = full(reference.covariance) + carry @ full(current.covariance) @ carry.T
        if cross is not None:
            covariance = covariance - cross @ carry.T - carry @ cross.T
        solution = Linear((b @ matrix.T - a).ravel(), covariance, design)
        steps = zip(solution.parameters[dimension:], generators(model, dimension), strict=True)
        matrix = linalg.expm(-sum((f * each for f, each in steps), 0 * matrix)) @ matrix
    solution.matrix = matrix
    return solution
