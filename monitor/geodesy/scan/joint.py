"""Several moving parts as parameters of one model: the paper's §5.3."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.covariance import rows_of
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan.shapes import POINTS
from monitor.geodesy.scan.sums import by_rows, ridge

Tilt = Callable[[Indices], Floats]
"""Gives any points their rows of C."""


@dataclass(frozen=True)
class Block:
    """Points that moved together."""

    members: Indices
    shift: Floats
    """Metres. For a tilt or a trough, the members' mean."""
    covariance: Floats
    statistic: float
    """V, with every other block in the model."""
    ratio: float
    """The statistic over the critical value that the whole search calls for."""
    doubtful: tuple[int, ...] = ()
    """The members that may well not belong."""
    kind: str = "same-shift"
    """Or `point`, `tilt`, `trough`."""
    group: str | None = None
    """The declared group that has just these members."""
    member_shifts: Floats | None = None
    """Of a tilt or a trough, a row a member."""

    def only(self, kept: Mask) -> "Block":
        """With these of its members. The test and the estimate stay those of all."""
        shifts = None if self.member_shifts is None else self.member_shifts[kept]
        return replace(self, members=self.members[kept], member_shifts=shifts)


@dataclass(frozen=True, eq=False)
class Part:
    """A hypothesis about some points, not yet estimated."""

    members: Indices
    share: float
    """Of the search's error rate."""
    doubtful: tuple[int, ...] = ()
    pattern: str = "same-shift"
    basis: Floats | None = None
    """The members' rows of C, as (members, axes, q), unless they all shift alike."""
    tilt: Tilt | None = None

    def columns(self, dimension: int) -> Floats:
        if self.basis is not None:
            return self.basis
        return np.eye(dimension)[None].repeat(len(self.members), axis=0)

    def without(self, rows: Indices) -> "Part":
        kept = ~np.isin(self.members, rows)
        if kept.all():
            return self
        members = self.members[kept]
        doubtful = tuple(np.intersect1d(self.doubtful, members).astype(int).tolist())
        if self.basis is None or len(members) < 4:
            return Part(members, self.share, doubtful)
        return Part(members, self.share, doubtful, self.pattern, self.basis[kept], self.tilt)


class JointFit:
    """The least-squares estimate of one or more parts that share no points."""

    def __init__(self, evidence: Evidence, parts: Sequence[Part]) -> None:
        self._evidence, self.parts = evidence, list(parts)
        count, dimension = evidence.reciprocal_residuals.shape
        self._bases = [part.columns(dimension) for part in parts]
        edges = [0, *accumulate(basis.shape[2] for basis in self._bases)]
        self._spans = [slice(start, end) for start, end in pairwise(edges)]
        weighted = np.zeros((count, dimension, edges[-1]))
        for part, basis, span in zip(parts, self._bases, self._spans, strict=True):
            if evidence.full_weights is None:
                weighted[part.members, :, span] = evidence.weights[part.members] @ basis
            else:
                rows = by_rows(evidence.full_weights)[rows_of(part.members, dimension)]
                product = rows.T @ basis.reshape(len(rows), -1)
                weighted[:, :, span] = product.reshape(count, dimension, -1)
        self._weighted, self._absorbed = weighted, self._project(evidence.absorbed)
        weights = self._project(weighted)
        self._ridge = np.concatenate([ridge(weights.diagonal()[span]) for span in self._spans])
        normal = weights - self._absorbed @ self._absorbed.T
        scale = np.sqrt(self._ridge)
        values, vectors = np.linalg.eigh(normal / (scale[:, None] * scale))
        self._root = vectors / np.sqrt(np.maximum(values, 0) + 1) / scale[:, None]
        whitened = self._root.T @ self._project(evidence.reciprocal_residuals[..., None])[:, 0]
        self._whitened: Floats = whitened
        self._estimate = self._root @ whitened
        self.statistic = float(whitened @ whitened)

    def _project(self, values: Floats) -> Floats:
        """Cᵀ times (points, axes, columns)."""
        return np.concatenate(
            [
                basis.reshape(-1, basis.shape[2]).T
                @ values[part.members].reshape(basis.shape[0] * basis.shape[1], -1)
                for part, basis in zip(self.parts, self._bases, strict=True)
            ]
        )

    @cached_property
    def new_columns(self) -> Floats:
        """What the parts add to U."""
        count, dimension, unknowns = self._evidence.absorbed.shape
        absorbed = self._evidence.absorbed.reshape(count * dimension, unknowns)
        columns = self._weighted.reshape(count * dimension, -1) - absorbed @ self._absorbed.T
        product: Floats = columns @ self._root
        return product.reshape(count, dimension, -1)

    @cached_property
    def reciprocal_residuals(self) -> Floats:
        evidence = self._evidence
        before = evidence.reciprocal_residuals
        explained = self._weighted.reshape(before.size, -1) @ self._estimate
        explained -= evidence.absorbed.reshape(before.size, -1) @ (self._estimate @ self._absorbed)
        left: Floats = before - explained.reshape(before.shape)
        return left

    def remaining(self) -> Evidence:
        """The evidence that is left once the parts are in the model."""
        evidence = self._evidence
        return replace(
            evidence,
            reciprocal_residuals=self.reciprocal_residuals,
            absorbed=np.concatenate([evidence.absorbed, self.new_columns], axis=2),
            statistic=max(0.0, evidence.statistic - self.statistic),
            redundancy=evidence.redundancy - len(self._estimate),
        )

    def estimate(self, number: int) -> Floats:
        estimate: Floats = self._estimate[self._spans[number]]
        return estimate

    def covariance(self, number: int) -> Floats:
        root = self._root[self._spans[number]]
        covariance: Floats = root @ root.T
        return covariance

    def difference(self, first: int, second: int) -> float:
        """V of the difference between two parts' shifts."""
        root = self._root[self._spans[first]] - self._root[self._spans[second]]
        return _squared_length(root, self._whitened)

    def block(self, number: int, alpha: float) -> Block:
        part, span = self.parts[number], self._spans[number]
        root, mean = self._root[span], self._bases[number].mean(axis=0)
        statistic = _squared_length(root, self._whitened)
        # Only the directions that something measures, and nothing absorbs, are tested.
        scaled = root * np.sqrt(self._ridge[span])[:, None]
        rank = max(1, int((np.linalg.eigvalsh(scaled @ scaled.T) < 0.01).sum()))
        alone = len(part.members) == 1
        share = POINTS / len(self._weighted) if alone else part.share
        return Block(
            members=part.members,
            shift=mean @ self._estimate[span],
            covariance=mean @ self.covariance(number) @ mean.T,
            statistic=statistic,
            ratio=statistic / critical_statistic(alpha * share, rank),
            doubtful=() if alone else part.doubtful,
            kind="point" if alone else part.pattern,
            member_shifts=None if part.basis is None else part.basis @ self._estimate[span],
        )


def _squared_length(root: Floats, whitened: Floats) -> float:
    """xᵀ (R Rᵀ)⁻¹ x for x = R w, as the square of w's projection on the rows of R."""
    return float(((np.linalg.qr(root.T)[0].T @ whitened) ** 2).sum())


def significant_blocks(
    evidence: Evidence, parts: Sequence[Part], alpha: float
) -> tuple[list[Part], list[Block]]:
    """Drop the parts that the others make needless, weakest first, and estimate the rest."""
    parts = list(parts)
    while parts:
        fit = JointFit(evidence, parts)
        blocks = [fit.block(number, alpha) for number in range(len(parts))]
        weakest = int(np.argmin([block.ratio for block in blocks]))
        if blocks[weakest].ratio > 1:
            return parts, blocks
        del parts[weakest]
    return [], []


def estimated_again(blocks: Sequence[Block], evidence: Evidence) -> list[Block]:
    """The same plain shifts and verdict, on evidence that has changed very little."""
    fit = JointFit(evidence, [Part(block.members, 1.0) for block in blocks])
    return [
        replace(block, shift=fit.estimate(number), covariance=fit.covariance(number))
        for number, block in enumerate(blocks)
    ]


def allowing(evidence: Evidence, parts: Sequence[Part]) -> Evidence:
    return JointFit(evidence, parts).remaining() if parts else evidence


def with_group(block: Block, groups: Mapping[str, Indices], evidence: Evidence) -> Block:
    """The block under the name of a declared group whose measured points are just its own."""
    for name, rows in groups.items():
        if np.array_equal(np.unique(rows[evidence.weights[rows].any(axis=(1, 2))]), block.members):
            return replace(block, group=name)
    return block
