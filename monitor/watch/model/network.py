"""A site's instruments as one network: one list of points, one frame, one set of evidence.

Each instrument has parameters of its own, so their normal equations simply add up, and a point
that two of them see gets one shift.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from msgspec import Struct
from scipy.linalg import block_diag

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.transformation import Transformation, approximate_transformation
from monitor.watch.epochs.solutions import Axes
from monitor.watch.model.instrument import Instrument

_SAME_FRAME = 0.5
"""Sources that agree on their common points to this many metres use one frame."""
_TINY = 1e-30


class Placement(Struct, frozen=True):
    rows: Indices
    """The site's point for each channel."""
    to_site: Transformation
    """From the source's frame, in three dimensions."""
    turn: Floats
    """Takes a vector on the instrument's axes to the site's."""


class Network(Struct, frozen=True, dict=True):
    names: tuple[str, ...]
    axes: Axes
    positions: Floats
    """The zero readings, east, north and up; NaN on an axis that nothing measures."""
    placements: list[Placement]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    @cached_property
    def _is_one_instrument(self) -> bool:
        return len(self.placements) == 1 and len(self.placements[0].rows) == len(self.names)

    def mask(self, names: Iterable[str]) -> Mask:
        mask = np.zeros(len(self.names), dtype=bool)
        if rows := [self._rows[name] for name in names if name in self._rows]:
            mask[rows] = True
        return mask

    def rows_mask(self, rows: Indices) -> Mask:
        mask = np.zeros(len(self.names), dtype=bool)
        mask[rows] = True
        return mask

    def named(self, rows: Iterable[int] | Indices) -> tuple[str, ...]:
        return tuple(sorted(map(self.names.__getitem__, rows)))

    def gather(self, parts: Sequence[Floats]) -> Floats:
        """Sum each instrument's (channels, ...) into (points, ...)."""
        if self._is_one_instrument:
            return parts[0]
        total = np.zeros((len(self.names), *parts[0].shape[1:]))
        for placement, part in zip(self.placements, parts, strict=True):
            np.add.at(total, placement.rows, part)
        return total

    def gather_vectors(self, parts: Sequence[Floats]) -> Floats:
        """Turn each instrument's (channels, axes, ...) to the site's axes, and sum by point."""
        if self._is_one_instrument:
            return parts[0]
        pairs = zip(self.placements, parts, strict=True)
        return self.gather([np.einsum("ij,nj...->ni...", one.turn, part) for one, part in pairs])

    def gather_blocks(self, parts: Sequence[Floats]) -> Floats:
        """The same for a weight matrix of each channel."""
        if self._is_one_instrument:
            return parts[0]
        pairs = zip(self.placements, parts, strict=True)
        return self.gather([one.turn @ part @ one.turn.T for one, part in pairs])

    def evidence(self, parts: Sequence[Evidence]) -> Evidence:
        """The site's, from each instrument's."""
        if self._is_one_instrument:
            return parts[0]
        # Each instrument keeps its own columns.
        edges = np.cumsum([0] + [part.absorbed.shape[2] for part in parts])
        absorbed = [np.zeros((*part.absorbed.shape[:2], edges[-1])) for part in parts]
        for columns, part, start, end in zip(absorbed, parts, edges, edges[1:], strict=False):
            columns[:, :, start:end] = part.absorbed
        return Evidence(
            self.gather_vectors([part.reciprocal_residuals for part in parts]),
            self.gather_blocks([part.weights for part in parts]),
            self.gather_vectors(absorbed),
            sum(part.statistic for part in parts),
            sum(part.redundancy for part in parts),
            self._full_weights(parts),
        )

    def _full_weights(self, parts: Sequence[Evidence]) -> Floats | None:
        if all(part.full_weights is None for part in parts):
            return None
        count = len(self.names)
        total = np.zeros((count * len(self.axes),) * 2)
        for placement, part in zip(self.placements, parts, strict=True):
            spread = np.kron(np.eye(count)[:, placement.rows], placement.turn)
            own = block_diag(*part.weights) if part.full_weights is None else part.full_weights
            total += spread @ own @ spread.T
        return total

    def mean(self, vectors: Sequence[Floats], variances: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The weighted mean over the instruments, axis by axis, and its variance.

        Each instrument gives (..., channels, its axes), with NaN where it knows nothing. The
        result is (..., points, east north up).
        """
        shape = (*vectors[0].shape[:-2], len(self.names), 3)
        if self._is_one_instrument and len(self.axes) == 3:
            return vectors[0], np.where(np.isnan(vectors[0]), np.nan, variances[0])
        total, weights = np.zeros((2, *shape))
        for placement, vector, variance in zip(self.placements, vectors, variances, strict=True):
            turn = np.zeros((3, vector.shape[-1]))
            turn[list(self.axes)] = placement.turn
            spread = np.broadcast_to(variance, vector.shape) @ turn.T**2 + _TINY
            weight = np.isfinite(vector[..., :1]) * turn.any(axis=1) / spread
            rows: Any = (..., placement.rows, slice(None))
            np.add.at(total, rows, weight * (np.nan_to_num(vector) @ turn.T))
            np.add.at(weights, rows, weight)
        weights[weights == 0] = np.nan
        return total / weights, 1 / weights


def lay_out(instruments: Sequence[Instrument], known: Sequence[str]) -> Network:
    """Points keep their rows. Absolute instruments set the frame, and the others join it."""
    names = tuple(dict.fromkeys([*known, *(p for one in instruments for _, p in one.keys)]))
    row_of = {name: row for row, name in enumerate(names)}
    axes = tuple(sorted({axis for one in instruments for axis in one.axes}))
    positions = np.full((len(names), 3), np.nan)
    rows = [np.array([row_of[p] for _, p in one.keys], dtype=np.intp) for one in instruments]
    placements: dict[int, Placement] = {}
    while len(placements) < len(instruments):
        number = max(
            (number for number in range(len(instruments)) if number not in placements),
            key=lambda number: (
                np.isfinite(positions[rows[number], 0]).sum(),
                instruments[number].model == "none" and len(instruments[number].keys) > 1,
            ),
        )
        instrument, own_rows = instruments[number], rows[number]
        own = np.full((len(own_rows), 3), np.nan)
        points = instrument.points
        zero = points.from_own_axes(np.nan_to_num(points.zero))
        own[:, instrument.axes] = instrument.origin + points.anchor + zero
        to_site = _alignment(own, positions[own_rows])
        placed = np.where(np.isnan(own), np.nan, to_site(np.nan_to_num(own)))
        positions[own_rows] = np.where(np.isnan(positions[own_rows]), placed, positions[own_rows])
        turn = to_site.matrix[np.ix_(axes, instrument.axes)]
        placements[number] = Placement(own_rows, to_site, turn)
    return Network(names, axes, positions, [placements[n] for n in range(len(instruments))])


def _alignment(own: Floats, site: Floats) -> Transformation:
    """Instruments are levelled, so a turn about the vertical and a translation tie them."""
    matrix, translation = np.eye(3), np.zeros(3)
    in_plan, in_height = np.isfinite((own + site)[:, [0, 2]]).T
    if in_plan.any() and np.abs(own - site)[in_plan, :2].max() > _SAME_FRAME:
        plan = approximate_transformation("levelled", own[in_plan, :2], site[in_plan, :2])
        matrix[:2, :2], translation[:2] = plan.matrix, plan.translation
    if in_height.any() and np.abs(own - site)[in_height, 2].max() > _SAME_FRAME:
        translation[2] = np.median((site - own)[in_height, 2])
    return Transformation(matrix, translation)
