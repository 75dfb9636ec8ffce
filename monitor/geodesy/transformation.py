"""The transformations that connect one epoch to another, free of Euler angles."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from monitor.errors import InputError
from monitor.geodesy.arrays import Floats, solve

Model = Literal["none", "translation", "levelled", "congruence", "similarity", "affine"]

_SMALL_CHANGE = 1e-4

AXES = {1: "z", 2: "xy", 3: "xyz"}
_PLANE_OF_TURN = {"rx": ("y", "z"), "ry": ("z", "x"), "rz": ("x", "y")}


def check_model(model: str) -> None:
    if model not in get_args(Model):
        raise InputError(f"--model is {model!r}: choose from {', '.join(get_args(Model))}")


@cache
def _generators(model: Model, dimension: int) -> tuple[tuple[str, ...], Floats]:
    """The names of a model's parameters beyond translation, and what each does to a position."""
    axes = AXES[dimension]

    def carries(source: str, target: str) -> Floats:
        return np.array([[float((row, to) == (target, source)) for to in axes] for row in axes])

    generators: dict[str, Floats] = {}
    if model == "affine":
        generators = {f"a{row}{column}": carries(column, row) for row in axes for column in axes}
    elif model in ("levelled", "congruence", "similarity"):
        for name, (first, second) in _PLANE_OF_TURN.items():
            if first in axes and second in axes and (model != "levelled" or name == "rz"):
                generators[name] = carries(first, second) - carries(second, first)
    if model == "similarity":
        generators["scale"] = np.eye(dimension)
    return tuple(generators), np.reshape(list(generators.values()), (-1, dimension, dimension))


@cache
def _projection(model: Model, dimension: int) -> Floats:
    """Takes a flat matrix to its share of each generator."""
    generators = _generators(model, dimension)[1].reshape(-1, dimension**2)
    projection: Floats = generators / (generators**2).sum(axis=1, keepdims=True)
    return projection


@cache
def _identity(dimension: int) -> Floats:
    return np.broadcast_to(np.eye(dimension), (dimension, dimension))  # read-only


@cache
def parameter_names(model: Model, dimension: int) -> tuple[str, ...]:
    if model == "none":
        return ()
    return tuple(f"t{axis}" for axis in AXES[dimension]) + _generators(model, dimension)[0]


def transformation_columns(model: Model, positions: Floats) -> Floats:
    """The matrix E of Velsink's eq. 6, as (points, axes, parameters), about the origin."""
    count, dimension = positions.shape
    columns = np.zeros((count, dimension, len(parameter_names(model, dimension))))
    if model != "none":
        columns[:, :, :dimension] = np.eye(dimension)
        columns[:, :, dimension:] = (_generators(model, dimension)[1] @ positions.T).T
    return columns


@dataclass(frozen=True)
class Transformation:
    """x ↦ matrix · x + translation."""

    matrix: Floats
    translation: Floats

    @classmethod
    def identity(cls, dimension: int) -> "Transformation":
        return cls(np.eye(dimension), np.zeros(dimension))

    def __call__(self, positions: Floats) -> Floats:
        return positions @ self.matrix.T + self.translation

    def inverse(self) -> "Transformation":
        matrix = solve(self.matrix, _identity(len(self.matrix)))
        return Transformation(matrix, -matrix @ self.translation)

    def parameters(self, model: Model) -> Floats:
        """The values of `parameter_names`: a rotation vector, and the scale's logarithm."""
        if model == "none":
            return np.zeros(0)
        dimension = len(self.translation)
        change: Floats = self.matrix - _identity(dimension)
        if model != "affine":
            is_small = np.abs(change).max() <= _SMALL_CHANGE
            change = change - change @ change / 2 if is_small else _logarithm(self.matrix)
        return np.concatenate([self.translation, _projection(model, dimension) @ change.ravel()])

    def sensitivity(self, model: Model) -> Floats:
        """How `parameters` change when a small transformation follows this one."""
        values, dimension = self.parameters(model), len(self.translation)
        jacobian = np.eye(len(values))
        if model == "affine":
            jacobian[dimension:, dimension:] = np.kron(np.eye(dimension), self.matrix.T)
        elif "rx" in parameter_names(model, dimension) and (angle := np.linalg.norm(values[3:6])):
            axis, half = np.cross(np.eye(3), values[3:6] / angle), angle / 2
            jacobian[3:6, 3:6] += (1 - half / np.tan(half)) * axis @ axis - half * axis
        return jacobian

    def corrected(self, model: Model, parameters: Floats) -> "Transformation":
        """This transformation, followed by undoing the small one that an adjustment found.

        The matrix exponential keeps a rotation a rotation, however large the step.
        """
        if model == "none":
            return self
        dimension = len(self.translation)
        change = -(_generators(model, dimension)[1].T @ parameters[dimension:]).T
        is_small = np.abs(change).max() <= _SMALL_CHANGE / 10
        step = _identity(dimension) + change + change @ change / 2 if is_small else expm(change)
        return Transformation(
            step @ self.matrix, step @ (self.translation - parameters[:dimension])
        )


def _logarithm(similarity: Floats) -> Floats:
    """The matrix logarithm of a rotation with a scale, half turns included."""
    dimension = len(similarity)
    scale = math.sqrt(np.vdot(similarity, similarity) / dimension)
    rotation = np.eye(3)
    rotation[:dimension, :dimension] = similarity / scale
    turn = (rotation - rotation.T) / 2
    sine, cosine = math.sqrt(np.vdot(turn, turn) / 2), (rotation.trace() - 1) / 2
    if cosine < 0:  # towards a half turn, the sine no longer shows the axis
        turn = np.cross(np.eye(3), Rotation.from_matrix(rotation).as_rotvec())
    elif sine:
        turn *= math.atan2(sine, cosine) / sine
    logarithm: Floats = turn[:dimension, :dimension] + math.log(scale) * _identity(dimension)
    return logarithm


def approximate_transformation(model: Model, source: Floats, target: Floats) -> Transformation:
    """The direct, unweighted solution that takes `source` onto `target`: a place to start from."""
    dimension: int = source.shape[1]
    if model == "none":
        return Transformation.identity(dimension)
    source_centre, target_centre = source.mean(axis=0), target.mean(axis=0)
    source, target = source - source_centre, target - target_centre
    matrix = np.eye(dimension)
    turning = {"translation": 0, "levelled": min(dimension, 2)}.get(model, dimension)
    if model == "affine":
        matrix += np.linalg.lstsq(source, target - source)[0].T
    elif turning > 1:
        left, _, right = np.linalg.svd(target[:, :turning].T @ source[:, :turning])
        left[:, -1] *= np.sign(np.linalg.det(left @ right))  # never a mirror image
        matrix[:turning, :turning] = left @ right
    if model == "similarity" and source.any():
        matrix *= np.linalg.norm(target) / np.linalg.norm(source)
    return Transformation(matrix, target_centre - matrix @ source_centre)
