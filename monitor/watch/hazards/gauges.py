"""What a trigger level measures: a length read off a point's vector, or off that between two."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.config.limit import LimitSettings, Quantity, level_names, top_levels
from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Indices, Mask, times_vectors
from monitor.watch.robust import SMALLEST_SIGMA
from monitor.watch.wording import listed

POINTS = "points"
_UP = np.diag([0.0, 0.0, 1.0])
_PLAN = np.diag([1.0, 1.0, 0.0])


class Reading(NamedTuple):
    """One shot of each subject: a row of NaN for the unseen, and zero on an unmeasured axis."""

    vectors: Floats
    sigma: Floats

    @classmethod
    def of(cls, vectors: Floats, sigma: Floats) -> "Reading":
        known = np.isfinite(vectors)
        unmeasured = np.where(known.any(axis=1, keepdims=True), 0.0, np.nan)
        return cls(np.where(known, vectors, unmeasured), np.fmax(sigma, SMALLEST_SIGMA))

    @property
    def seen(self) -> Mask:
        seen: Mask = np.isfinite(self.vectors[:, 0])
        return seen


@dataclass(frozen=True)
class Gauge:
    key: str
    limit: LimitSettings
    quantity: Quantity
    threshold: float
    rank: int
    top: bool
    family: str
    """Gauges of one family have the same subjects."""
    subjects: list[tuple[str, ...]]
    pairs: Indices | None
    covered: Mask
    projection: Floats | None
    """What counts of each subject's vector; None for all of it."""

    @property
    def least_movement(self) -> float:
        if self.quantity != "tilt" or self.projection is None:
            return self.threshold
        return self.threshold / max(float(self.projection.max()), 1e-12)

    def read(self, displacement: Floats, sigma: Floats) -> Reading:
        if self.pairs is None:
            return Reading.of(displacement, sigma)
        first, second = self.pairs.T
        between = np.where(
            self.covered[:, None], displacement[second] - displacement[first], np.nan
        )
        return Reading.of(between, np.hypot(sigma[first], sigma[second]))

    def measure(self, vectors: Floats) -> Floats:
        if self.quantity == "settlement":
            return -vectors[:, 2]
        part = vectors if self.projection is None else times_vectors(self.projection, vectors)
        return np.asarray(np.sqrt(np.einsum("nd,nd->n", part, part)))

    def noise(self, reading: Reading) -> Floats:
        """The standard deviation of `measure`."""
        part = gradient = reading.vectors
        if self.projection is not None:
            part = times_vectors(self.projection, part)
            gradient = np.einsum("nij,ni->nj", self.projection, part)
        length = np.maximum(np.linalg.norm(part, axis=1), 1e-12)
        return np.asarray(np.linalg.norm(gradient * reading.sigma, axis=1) / length)


def lay_gauges(settings: SiteSettings, names: tuple[str, ...], positions: Floats) -> list[Gauge]:
    levels, top = level_names(settings.limits), top_levels(settings.limits, settings.groups)
    row_of = {name: row for row, name in enumerate(names)}
    gauges = []
    for number, limit in enumerate(settings.limits):
        for quantity, threshold in limit.thresholds.items():
            pairs, subjects = None, [(name,) for name in names]
            if quantity in ("displacement", "settlement", "velocity"):
                named = {*limit.points, *settings.groups.get(limit.group or "", ())}
                everywhere = not limit.points and limit.group is None
                covered = np.array([everywhere or name in named for name in names], dtype=bool)
                projection = np.tile(_UP, (len(names), 1, 1)) if quantity == "settlement" else None
            else:
                pairs = np.array(
                    [[row_of.get(name, -1) for name in pair] for pair in limit.between]
                )
                covered = pairs.min(axis=1) >= 0
                lines = positions[pairs[:, 1]] - positions[pairs[:, 0]]
                projection = np.array([_projection(quantity, line) for line in lines])
            family = POINTS if pairs is None else repr(limit.between)
            gauges.append(
                Gauge(
                    key=f"{number} {limit.level} {quantity} {family}",
                    limit=limit,
                    quantity=quantity,
                    threshold=threshold,
                    rank=levels.index(limit.level),
                    top=limit.level in top,
                    family=family,
                    subjects=[*(subjects if pairs is None else limit.between)],
                    pairs=pairs,
                    covered=covered,
                    projection=projection,
                )
            )
    return gauges


def _projection(quantity: Quantity, line: Floats) -> Floats:
    """Zero where the points' coordinates cannot give the quantity."""
    east, north, up = known = np.nan_to_num(line)
    run = float(np.hypot(east, north))
    if quantity == "differential_settlement":
        return _UP * bool(np.isfinite(line[2]))
    if quantity == "convergence":
        return np.outer(known, known) / max(float(known @ known), 1e-12)
    if not (np.isfinite(line).all() and known.any()):
        return np.zeros((3, 3))
    # A floor tilts as one end sinks, and a column as its top drifts.
    return _UP / run if run >= abs(up) else _PLAN / abs(float(up))


def idle_gauges(
    gauges: list[Gauge], settings: SiteSettings, names: tuple[str, ...], positions: Floats
) -> Iterator[str]:
    """Says which limits cannot be checked, since one that never trips looks like a safe site."""
    for limit in settings.limits:
        if unknown := sorted((limit.scope(settings.groups) or frozenset()).difference(names)):
            yield f"Level {limit.level} names points that are not measured: {listed(unknown)}."
    for gauge in gauges:
        if gauge.quantity == "settlement":
            idle = np.isnan(positions[:, 2])
        elif gauge.projection is not None:
            idle = np.abs(gauge.projection).sum(axis=(1, 2)) == 0
        else:
            continue
        if subjects := [
            " to ".join(gauge.subjects[row]) for row in np.flatnonzero(idle & gauge.covered)
        ]:
            yield (
                f"Level {gauge.limit.level} cannot check the {gauge.quantity.replace('_', ' ')} of "
                f"{listed(subjects)}: their coordinates lack an axis that it needs."
            )
