"""Whether the common points can carry a transformation, and where its iteration starts."""

import numpy as np

from monitor.errors import InputError
from monitor.geodesy.arrays import Floats, Mask
from monitor.geodesy.field import PointField
from monitor.geodesy.pairing import Epoch
from monitor.geodesy.transformation import (
    Model,
    Transformation,
    approximate_transformation,
    parameter_names,
)

_SUSPECT, _GROSS = 0.05, 0.2
"""Misfits, as shares of the network's size. A gross one is beyond what one linearisation takes."""
_SHAPES = ("all in one place", "collinear", "coplanar")


def check_count(model: Model, count: int, dimension: int, redundancy: int, whose: str) -> None:
    """There must be points for the parameters, and for at least `redundancy` conditions."""
    needed = max(1, -(-(len(parameter_names(model, dimension)) + redundancy) // dimension))
    if count < needed:
        remedy = "check that both epochs spell the names alike"
        if count:
            remedy += ", or choose a simpler --model" + (", such as none" if count == 1 else "")
        raise InputError(
            f"too few common points{whose}: there are {count}, and the model {model} in "
            f"{dimension}D needs {needed}; {remedy}"
        )


def typical_sigma(field: PointField | Epoch) -> float:
    assert field.covariance is not None
    return float(np.sqrt(np.median(np.einsum("...ii->...i", field.covariance)).clip(0)))


def check_shape(model: Model, positions: Floats, sigma: float, whose: str) -> None:
    """The points must stand clear of a line or a plane by more than their noise, `sigma`."""
    dimension = positions.shape[1]
    if len(parameter_names(model, dimension)) <= dimension:
        return
    needed = dimension if model == "affine" else max(1, dimension - 1)
    if model == "levelled":
        positions, needed = positions[:, :2], 1
    spreads = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    spreads = spreads / np.sqrt(len(positions))
    least = np.clip(3 * sigma, 1e-7 * spreads[0] + 1e-7, 1e-3 * spreads[0] + 1e-7)
    if (spanned := int(np.count_nonzero(spreads > least))) < needed:
        shape = "collinear, on one vertical" if model == "levelled" else _SHAPES[spanned]
        simpler = ("translation", "levelled", "similarity")[spanned]
        raise InputError(
            f"the common points{whose} are {shape}, which leaves the model {model} undetermined: "
            f"add a point that is not, or use --model {simpler}"
        )


def robust_start(model: Model, source: Floats, target: Floats) -> tuple[Transformation, Mask]:
    """A direct solution, and the points so far off it, by a slip of the pen, that it omits them."""
    count, dimension = source.shape
    gross = np.zeros(count, dtype=bool)
    start = plain = approximate_transformation(model, source, target)
    size, worst = _size(target), _misfits(plain, source, target).max()
    if worst > _SUSPECT * size:
        _check_handedness(model, source, target, worst)
    limit, unknowns = _GROSS * size, len(parameter_names(model, dimension))
    if worst <= limit or unknowns <= dimension:
        return plain, gross
    # A wild point pulls the fit towards itself, so the first to go are found without one.
    ranges = [np.linalg.norm(each - np.median(each, axis=0), axis=1) for each in (source, target)]
    ratio = np.median(ranges[0]) / max(np.median(ranges[1]), 1e-9)
    suspicion = np.abs(ranges[0] - ratio * ranges[1])
    kept = max(count // 2 + 1, unknowns // dimension + 1)
    for _ in range(10):
        best = np.argsort(suspicion, kind="stable")[:kept]
        start = approximate_transformation(model, source[best], target[best])
        suspicion = _misfits(start, source, target)
    if np.count_nonzero(suspicion <= limit) < kept:
        return plain, gross
    return start, suspicion > limit


def _check_handedness(model: Model, source: Floats, target: Floats, worst: float) -> None:
    """Swapped axes would otherwise be reported as the movement of every point."""
    if model == "affine" or source.shape[1] == 1 or len(source) < 4:
        return
    mirrored = source[:, [1, 0, 2][: source.shape[1]]]
    start = approximate_transformation(model, mirrored, target)
    if _misfits(start, mirrored, target).max() < 0.05 * worst:
        raise InputError(
            "one epoch is a mirror image of the other, as when x and y are swapped: x must be "
            "east and y north in both (`deformon convert --axes north-east` turns a file)"
        )


def leads_inward(positions: Floats, shifts: Floats) -> Mask:
    """Whether each shift brings its point nearer to the middle of the network, as a column."""
    if not shifts.any():
        return np.zeros((len(shifts), 1), dtype=bool)
    halfway = positions + shifts / 2 - np.median(positions, axis=0)
    return np.asarray((halfway * shifts).sum(axis=1, keepdims=True) < 0)


def _misfits(transformation: Transformation, source: Floats, target: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(transformation(source) - target, axis=1)
    return lengths


def _size(positions: Floats) -> float:
    return float(np.median(np.linalg.norm(positions - np.median(positions, axis=0), axis=1)))
