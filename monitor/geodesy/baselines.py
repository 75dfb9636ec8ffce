"""A network of GNSS baselines, and its free adjustment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from monitor.geodesy.arrays import Floats, Indices, quadratic_forms, times_vectors


class Baseline(Protocol):
    """A vector in metres from `start` to `end`, as the readers give it."""

    @property
    def start(self) -> str: ...
    @property
    def end(self) -> str: ...
    @property
    def dx(self) -> float: ...
    @property
    def dy(self) -> float: ...
    @property
    def dz(self) -> float: ...


def vector_of(baseline: Baseline) -> Floats:
    return np.array([baseline.dx, baseline.dy, baseline.dz], dtype=float)


def covariance_of(baseline: Baseline) -> Floats | None:
    """From `sx`..`cyz`; None unless all three standard deviations are there."""
    sx, sy, sz = (getattr(baseline, name, None) for name in ("sx", "sy", "sz"))
    if sx is None or sy is None or sz is None:
        return None
    xy, xz, yz = (getattr(baseline, name, None) or 0.0 for name in ("cxy", "cxz", "cyz"))
    return np.array([[sx**2, xy, xz], [xy, sy**2, yz], [xz, yz, sz**2]], dtype=float)


def is_definite(block: Floats) -> bool:
    if not np.isfinite(block).all():
        return False
    values = np.linalg.eigvalsh(block)
    return bool(values[0] > 1e-10 * values[-1] > 0)


@dataclass(frozen=True)
class FreeNetwork:
    """Baselines fix no translation, so each connected piece has its centroid at the origin."""

    names: tuple[str, ...]
    ends: Indices
    """The rows of each baseline's start and end."""
    pieces: Indices
    """A label for each point, shared by the points that baselines connect."""
    coordinates: Floats
    cofactors: Floats
    """Of the coordinates, as (points, 3, points, 3)."""
    residuals: Floats
    """Adjusted minus observed."""
    statistic: float
    redundancy: int

    def differences(self, values: Floats) -> Floats:
        """A₁ times values of the points: end minus start, for each baseline."""
        return values[self.ends[:, 1]] - values[self.ends[:, 0]]


def adjust_baselines(
    pairs: Sequence[tuple[str, str]], vectors: Floats, covariances: Floats
) -> FreeNetwork:
    names = tuple(dict.fromkeys(name for pair in pairs for name in pair))
    row = {name: index for index, name in enumerate(names)}
    ends = np.array([[row[name] for name in pair] for pair in pairs], dtype=np.intp)
    count, (start, end), weights = len(names), ends.T, np.linalg.inv(covariances)
    pieces = _pieces(count, ends)

    blocks = np.zeros((count, count, 3, 3))
    for rows, columns, sign in (start, start, 1), (end, end, 1), (start, end, -1), (end, start, -1):
        np.add.at(blocks, (rows, columns), sign * weights)
    normal = blocks.swapaxes(1, 2).reshape(3 * count, -1)
    translations = np.kron(piece_means(pieces), np.eye(3))
    scale = normal.diagonal().mean()
    cofactors = np.linalg.inv(normal + scale * translations) - translations / scale

    coordinates, residuals = np.zeros((count, 3)), -vectors
    for _ in range(2):  # the second pass wins back the digits that long baselines cost
        pulls, weighted = np.zeros((count, 3)), times_vectors(weights, residuals)
        np.add.at(pulls, start, weighted)
        np.add.at(pulls, end, -weighted)
        coordinates += (cofactors @ pulls.ravel()).reshape(count, 3)
        residuals = coordinates[end] - coordinates[start] - vectors
    return FreeNetwork(
        names,
        ends,
        pieces,
        coordinates,
        cofactors.reshape(count, 3, count, 3),
        residuals,
        float(quadratic_forms(weights, residuals).sum()),
        3 * (len(pairs) - count + len(set(pieces.tolist()))),
    )


def piece_means(pieces: Indices) -> Floats:
    """The matrix that gives each point the mean of its piece."""
    together = pieces[:, None] == pieces
    means: Floats = together / together.sum(axis=1)
    return means


def _pieces(count: int, ends: Indices) -> Indices:
    labels = np.arange(count)
    for start, end in ends.tolist():
        labels[labels == labels[end]] = labels[start]
    return labels
