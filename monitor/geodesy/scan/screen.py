"""A first look at the whole site, which is all that a still one needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.scan.sample import Candidates
from monitor.geodesy.scan.sums import by_rows, normals_of, statistics, summed_in_pairs

WORTH_A_LOOK = 0.68
"""Of the critical value: the sample's shape may hold only so much of the true block."""
_LARGEST_GATHERED = 120
_AT_ONCE = 2048


@dataclass(frozen=True)
class Seed:
    members: Indices
    share: float


class Screen:
    """Tests a fixed list of candidates.

    The first batch holds each point alone, neighbours side by side. Sums taken in that order, some
    candidates at a time, stay in the processor's cache, which makes a large site's much quicker.
    """

    def __init__(self, batches: Sequence[Candidates]) -> None:
        self._batches, self._order = batches, batches[0].members[:, 0]
        self._places, count = np.argsort(self._order), len(self._order)
        numbers, sizes = np.array([batch.members.shape for batch in batches]).T
        self._batch_of = np.repeat(np.arange(len(numbers)), numbers)
        self.firsts: Indices = np.searchsorted(self._batch_of, np.unique(self._batch_of))
        """The first row of each batch. Its candidates have one size and one share."""
        self.sizes: Indices = np.repeat(sizes, numbers)
        self.shares: Floats = np.repeat([batch.share for batch in batches], numbers)
        self._starts = np.concatenate([[0], self.sizes.cumsum()])
        self._columns = self._places[np.concatenate([batch.members.ravel() for batch in batches])]
        self._matrices: list[sparse.csr_array] = []
        for first in range(0, len(self._batch_of), _AT_ONCE):
            starts = self._starts[first : first + _AT_ONCE + 1]
            columns = self._columns[starts[0] : starts[-1]]
            layout = np.ones(len(columns)), columns, starts - starts[0]
            self._matrices.append(sparse.csr_array(layout, shape=(len(starts) - 1, count)))
        self._criticals: dict[tuple[float, int], Floats] = {}

    def seed(self, row: int) -> Seed:
        members = self._order[self._columns[self._starts[row] : self._starts[row + 1]]]
        return Seed(np.sort(members), self._batches[self._batch_of[row]].share)

    def normals(self, evidence: Evidence) -> Floats:
        """CᵀQ_r̂C of each candidate's same shift, as (axes, axes, candidates)."""
        if evidence.full_weights is not None:
            return normals_of(self._full_sums(evidence), self.sums(evidence.absorbed))
        dimension = evidence.weights.shape[1]
        both = self._sums(np.concatenate([evidence.weights, evidence.absorbed], axis=2))
        return _joined(normals_of(sums[:, :dimension], sums[:, dimension:]) for sums in both)

    def absorbed(self, columns: Floats) -> Floats:
        """What these further columns of U take from the normals."""
        return _joined(np.einsum("ipm,jpm->ijm", sums, sums) for sums in self._sums(columns))

    def promising(self, reciprocal: Floats, normals: Floats, alpha: float) -> Indices:
        """The rows that come near their critical value, the best first."""
        values = statistics(self.sums(reciprocal), normals)
        criticals = self._criticals_at(alpha, reciprocal.shape[1])
        rows = np.flatnonzero(values > WORTH_A_LOOK * criticals)
        return rows[np.argsort(criticals[rows] - values[rows], kind="stable")]

    def _criticals_at(self, alpha: float, dimension: int) -> Floats:
        if (alpha, dimension) not in self._criticals:
            if len(self._criticals) > 16:
                self._criticals.clear()
            levels = alpha * np.array([batch.share for batch in self._batches])
            self._criticals[alpha, dimension] = special.chdtri(dimension, levels)[self._batch_of]
        return self._criticals[alpha, dimension]

    def sums(self, values: Floats) -> Floats:
        """Of (points, ...) over each candidate, as (..., candidates)."""
        return _joined(self._sums(values))

    def _sums(self, values: Floats) -> Iterator[Floats]:
        """Of (points, ...) over each candidate, as (..., candidates), in pieces."""
        flat = values.reshape(len(values), -1).take(self._order, axis=0)
        for matrix in self._single_matrices if flat.dtype == np.float32 else self._matrices:
            sums = np.ascontiguousarray((matrix @ flat).T)
            yield sums.reshape(*values.shape[1:], sums.shape[1])

    @cached_property
    def _single_matrices(self) -> list[sparse.csr_array]:
        return [matrix.astype(np.float32) for matrix in self._matrices]

    def _full_sums(self, evidence: Evidence) -> Floats:
        """CᵀWC. All large candidates share one pass over W."""
        assert evidence.full_weights is not None
        full = by_rows(evidence.full_weights).reshape(evidence.reciprocal_residuals.shape * 2)
        weights = np.empty((*evidence.weights.shape[1:], len(self._batch_of)))
        large = np.flatnonzero(np.diff(self._starts) > _LARGEST_GATHERED)
        profiles = np.zeros((len(large), len(self._order)))
        for profile, row in zip(profiles, large.tolist(), strict=True):
            profile[self.seed(row).members] = 1.0
        weights[..., large] = summed_in_pairs(profiles, full)
        for number, batch in enumerate(self._batches):
            if batch.members.shape[1] <= _LARGEST_GATHERED:
                own = _gathered(evidence, full, batch.members)
                weights[..., self._batch_of == number] = own
        return weights


def _joined(pieces: Iterator[Floats]) -> Floats:
    first, *more = pieces
    return np.concatenate([first, *more], axis=-1) if more else first


def _gathered(evidence: Evidence, full: Floats, members: Indices) -> Floats:
    """CᵀWC of small candidates, from the blocks of W on one side of its diagonal."""
    count, dimension = evidence.reciprocal_residuals.shape
    first, second = np.triu_indices(members.shape[1], 1)
    members = np.sort(members, axis=1)
    starts = members[:, first] * (dimension * count) + members[:, second]
    flat, ones = full.reshape(-1, dimension), np.ones(len(first))
    half = np.stack(
        [ones @ flat.take(starts + axis * count, axis=0) for axis in range(dimension)], 1
    )
    sums: Floats = half + half.swapaxes(1, 2) + evidence.weights[members].sum(axis=1)
    return np.moveaxis(sums, 0, -1)
