"""A site's instruments as one network: one list of points, one frame, one set of evidence.

Each instrument has parameters of its own, so their normal equations simply add up, and a point
that two of them see gets one shift.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct
from scipy.linalg import block_diag

from monitor.geodesy.adjustment import Adjustment, Evidence, stabilised
from monitor.geodesy.arrays import Floats, Indices, Mask, times_vectors, traces, transposed
from monitor.geodesy.transformation import Transformation, approximate_transformation
from monitor.watch.epochs.solutions import Axes
from monitor.watch.instrument import Instrument
from monitor.watch.observation import Observation

_SAME_FRAME = 0.5
"""Sources that agree on their common points to this many metres use one frame."""


class Placement(Struct, frozen=True):
    rows: Indices
    """The site's point for each channel."""
    to_site: Transformation
    """From the source's frame, in three dimensions."""
    turn: Floats
    """Takes a vector on the instrument's axes to the site's."""


@dataclass(frozen=True)
class Shifts:
    """Each point's departure from the reference, in a datum that it has no part in."""

    weighted: Floats
    weights: Floats
    datum: Floats
    """W E Q_f^½: how the uncertainty of the connection reaches each point."""

    @cached_property
    def present(self) -> Mask:
        return traces(self.weights) > 0

    def of(self, members: Indices) -> tuple[Floats, Floats]:
        """The shift that these points share, and its covariance."""
        return _solve(*(part[members].sum(axis=0) for part in self._parts))

    def each(self, members: Indices | slice = slice(None)) -> tuple[Floats, Floats]:
        return _solve(*(part[members] for part in self._parts))

    @property
    def _parts(self) -> tuple[Floats, Floats, Floats]:
        return self.weighted, self.weights, self.datum


def _solve(weighted: Floats, weights: Floats, datum: Floats) -> tuple[Floats, Floats]:
    covariance = np.linalg.inv(stabilised(weights, weights))
    reach = covariance @ datum
    return times_vectors(covariance, weighted), covariance + reach @ transposed(reach)


class Network(Struct, frozen=True, dict=True):
    names: tuple[str, ...]
    axes: Axes
    positions: Floats
    """The zero readings, east, north and up; NaN on an axis that nothing measures."""
    placements: list[Placement]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    def mask(self, names: Iterable[str]) -> Mask:
        mask = np.zeros(len(self.names), dtype=bool)
        mask[[self._rows[name] for name in names if name in self._rows]] = True
        return mask

    def named(self, rows: Indices) -> tuple[str, ...]:
        return tuple(sorted(self.names[row] for row in rows))

    def gather(self, parts: Sequence[Floats]) -> Floats:
        """Sum each instrument's (channels, ...) into (points, ...)."""
        total = np.zeros((len(self.names), *parts[0].shape[1:]))
        for placement, part in zip(self.placements, parts, strict=True):
            np.add.at(total, placement.rows, part)
        return total

    def combine(
        self, vectors: Sequence[Floats], weights: Sequence[Floats], columns: Sequence[Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """Turn to the site's axes and sum by point. Each instrument keeps its own columns."""
        if len(self.placements) == 1 and len(self.placements[0].rows) == len(self.names):
            return vectors[0], weights[0], columns[0]
        turns = [placement.turn for placement in self.placements]
        edges = np.cumsum([0] + [part.shape[2] for part in columns])
        widened = [
            np.pad(turn @ part, ((0, 0), (0, 0), (start, edges[-1] - end)))
            for turn, part, start, end in zip(turns, columns, edges, edges[1:], strict=False)
        ]
        return (
            self.gather([part @ turn.T for turn, part in zip(turns, vectors, strict=True)]),
            self.gather([turn @ part @ turn.T for turn, part in zip(turns, weights, strict=True)]),
            self.gather(widened),
        )

    def evidence(self, fits: Sequence[Adjustment]) -> Evidence:
        parts = [fit.evidence for fit in fits]
        if len(parts) == 1 and len(self.placements[0].rows) == len(self.names):
            return parts[0]
        reciprocal, weights, absorbed = self.combine(
            [part.reciprocal_residuals for part in parts],
            [part.weights for part in parts],
            [part.absorbed for part in parts],
        )
        return Evidence(
            reciprocal,
            weights,
            absorbed,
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

    def shifts(
        self,
        observations: Sequence[Observation],
        fits: Sequence[Adjustment | None],
        vectors: Sequence[Floats] | None = None,
    ) -> Shifts:
        """Of the residuals; or of other `vectors`, which need no connection to be reported."""
        weighted, weights, datum = [], [], []
        for number, (observation, fit) in enumerate(zip(observations, fits, strict=True)):
            if vectors is not None:
                values = vectors[number]
                known = np.isfinite(values[:, 0])
            else:
                values = observation.differences if fit is None else fit.residuals
                known = observation.testable & (fit is not None)
            own = observation.weights * known[:, None, None]
            columns = observation.design.columns
            weights.append(own)
            weighted.append(times_vectors(own, np.where(known[:, None], values, 0.0)))
            datum.append(columns[:, :, :0] if fit is None else own @ columns @ fit.root)
        return Shifts(*self.combine(weighted, weights, datum))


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
        channels = instrument.channels
        own[:, instrument.axes] = instrument.origin + channels.anchor + np.nan_to_num(channels.zero)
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
