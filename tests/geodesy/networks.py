"""Simulated pairs of epochs."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from monitor import PointField
from tests.geodesy import dense

MM = 0.001
MODELS = ("none", "translation", "levelled", "congruence", "similarity", "affine")
GRID = np.array([481_000.0, 7_455_000.0, 620.0])


def names(count):
    return tuple(f"P{row}" for row in range(count))


def scattered(random, count=9, dimension=3):
    return random.uniform(-1, 1, (count, dimension)) * [200, 150, 40][-dimension:]


def covariance(random, count, dimension, shape="full"):
    """About a millimetre, and different in every direction."""
    size = (count, dimension, dimension) if shape == "blocks" else (count * dimension,) * 2
    root = random.normal(size=size) / np.sqrt(size[-1])
    return MM**2 * (root @ root.swapaxes(-1, -2) + 0.3 * np.eye(size[-1]))


def measured(random, positions, matrix):
    noise = np.linalg.cholesky(dense.full(matrix)) @ random.normal(size=positions.size)
    return PointField(names(len(positions)), positions + noise.reshape(positions.shape), matrix)


def pair(seed, count=9, dimension=3, shape="full", moved=(), shift=0.0):
    """Two epochs in one frame. The rows `moved` have shifted in between."""
    random = np.random.default_rng(seed)
    before = scattered(random, count, dimension)
    after = before.copy()
    after[list(moved)] += shift
    return tuple(
        measured(random, each, covariance(random, count, dimension, shape))
        for each in (before, after)
    )


def exact(positions, sigma=MM):
    count, dimension = positions.shape
    return PointField(names(count), positions, np.tile(sigma**2 * np.eye(dimension), (count, 1, 1)))


def large_change(model, dimension, random):
    """A matrix of the model's own kind, far from the identity."""
    turn = sum(
        (random.uniform(-3, 3) * each for each in dense.generators(model, dimension)),
        np.zeros((dimension, dimension)),
    )
    return linalg.expm(turn / 4 if model == "affine" else turn)


def carried(field, matrix, translation=0.0):
    """The same field in another frame."""
    maps = matrix if field.covariance.ndim == 3 else np.kron(np.eye(len(field.names)), matrix)
    return replace(
        field,
        coordinates=field.coordinates @ matrix.T + translation,
        covariance=maps @ field.covariance @ maps.T,
    )


def in_datum(field, model, base, approximate=None):
    """Baarda's S-transformation to the coordinates `base`, which are rows of the full matrix.

    With `approximate`, the coordinates are fitted to those as well.
    """
    design = dense.columns(model, field.coordinates)
    selection = np.diag(np.isin(np.arange(len(design)), base).astype(float))
    change = np.eye(len(design)) - design @ np.linalg.pinv(selection @ design)
    coordinates = field.coordinates
    if approximate is not None:
        offsets = change @ (coordinates - approximate).ravel()
        coordinates = approximate + offsets.reshape(coordinates.shape)
    matrix = change @ dense.full(field.covariance) @ change.T
    return replace(field, coordinates=coordinates, covariance=(matrix + matrix.T) / 2)


def only(field, rows):
    """Some of the points, in this order."""
    rows, dimension = np.array(rows), field.dimension
    own = (rows[:, None] * dimension + np.arange(dimension)).ravel()
    matrix = field.covariance[rows if field.covariance.ndim == 3 else np.ix_(own, own)]
    return PointField(tuple(field.names[row] for row in rows), field.coordinates[rows], matrix)
