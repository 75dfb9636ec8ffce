"""The penalised scan: which blocks of neighbouring points moved together.

Each point's k nearest are tested as one block. The larger the family that a block comes from,
the higher its critical value, so that the whole search errs at the stated rate.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from monitor.geodesy.adjustment import Evidence, estimate_shifts, stabilised
from monitor.geodesy.arrays import Floats, Indices, Mask, traces, transposed

_LARGEST_SEED = 64
_MOST_BLOCKS = 20


@dataclass(frozen=True)
class Block:
    members: Indices
    shift: Floats
    covariance: Floats
    statistic: float
    ratio: float
    """The statistic over the critical value that the whole search calls for."""
    doubtful: tuple[int, ...] = ()
    kind: str = "same-shift"


class Scanner:
    """Holds what depends on the positions alone, so that a site pays for it once."""

    def __init__(self, positions: Floats, groups: Mapping[str, Indices] | None = None) -> None:
        count = len(positions)
        largest = max(1, min(_LARGEST_SEED, count // 2))
        self._nearest = KDTree(positions).query(positions, k=range(1, largest + 1))[1]
        self._nearest[:, 0] = np.arange(count)
        self._sizes = np.unique(np.geomspace(1, largest, 12).round().astype(int))
        self._groups = list((groups or {}).values())

    def search(
        self, evidence: Evidence, alpha: float, reference: Mask | None = None
    ) -> list[Block]:
        """Separate blocks, strongest first; a still network yields one at the rate alpha."""
        blocks: list[Block] = []
        free = traces(evidence.weights) > 0
        while len(blocks) < _MOST_BLOCKS and evidence.redundancy > 0:
            block = self._best_block(evidence, alpha, free)
            if block is None:
                break
            blocks.append(block)
            free[block.members] = False
            evidence = _allowing(evidence, block)
        return blocks

    def _best_block(self, evidence: Evidence, alpha: float, free: Mask) -> Block | None:
        parts = [
            part * free.reshape(-1, *[1] * (part.ndim - 1))
            for part in (evidence.reciprocal_residuals, evidence.weights, evidence.absorbed)
        ]
        count, dimension = parts[0].shape

        def critical(size: Floats | Indices | int) -> Floats:
            return np.asarray(special.chdtri(dimension, alpha / (2 * count * size)))

        sums = [part[self._nearest].cumsum(axis=1)[:, self._sizes - 1] for part in parts]
        scores = _statistics(*sums) - critical(self._sizes)
        centre, size = np.unravel_index(scores.argmax(), scores.shape)
        if scores[centre, size] <= 0:
            return None
        inside = np.zeros(count, dtype=bool)
        inside[self._nearest[centre, : self._sizes[size]]] = True
        seed = inside.copy()
        while True:
            totals = [part[inside].sum(axis=0) for part in parts]
            sign = np.where(inside, -1.0, 1.0)
            toggled = [
                total + part * sign.reshape(-1, *[1] * (part.ndim - 1))
                for total, part in zip(totals, parts, strict=True)
            ]
            gains = _statistics(*toggled) - _statistics(*totals)
            gains -= np.where(inside == seed, 2, -2) * np.log(count)
            if gains.max() <= 0:
                break
            inside[gains.argmax()] ^= True
        members = np.flatnonzero(inside & free)
        reciprocal, weights, absorbed = totals
        covariance = np.linalg.inv(stabilised(weights - absorbed @ absorbed.T, weights))
        statistic = float(reciprocal @ covariance @ reciprocal)
        ratio = statistic / float(critical(len(members)))
        kind = "point" if len(members) == 1 else "same-shift"
        return Block(members, covariance @ reciprocal, covariance, statistic, ratio, kind=kind)


def _statistics(reciprocal: Floats, weights: Floats, absorbed: Floats) -> Floats:
    return estimate_shifts(reciprocal, weights - absorbed @ transposed(absorbed), weights)[1]


def _allowing(evidence: Evidence, block: Block) -> Evidence:
    """The evidence that remains once the block's shift is a parameter of the model."""
    columns = -evidence.absorbed @ evidence.absorbed[block.members].sum(axis=0).T
    columns[block.members] += evidence.weights[block.members]
    absorbed = columns @ np.linalg.cholesky((block.covariance + block.covariance.T) / 2)
    return replace(
        evidence,
        reciprocal_residuals=evidence.reciprocal_residuals - columns @ block.shift,
        absorbed=np.concatenate([evidence.absorbed, absorbed], axis=2),
        statistic=evidence.statistic - block.statistic,
        redundancy=evidence.redundancy - len(block.shift),
    )
