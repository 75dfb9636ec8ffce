"""What a trigger level measures: a length read off a point's vector, or off that between two."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.config.limit import LimitSettings, Quantity, level_names, top_levels
from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Indices, Mask, times_vectors
from monitor.watch.wording import listed

_UP = np.diag([0.0, 0.0, 1.0])
_PLAN = np.diag([1.0, 1.0, 0.0])


@dataclass(frozen=True)
class Gauge:
    """One quantity of one trigger level. Its subjects are all the points, or its pairs."""

    limit: LimitSettings
    quantity: Quantity
    threshold: float
    rank: int
    top: bool
    subjects: Sequence[tuple[str, ...]]
    covered: Mask
    pairs: Indices | None
    projection: Floats | None
    """What counts of each subject's vector; None for all of it."""

    def read(self, vectors: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        """The subjects' vectors and sigmas, from those of the points."""
        if self.pairs is None:
            return vectors, sigma
        first, second = self.pairs.T
        between = vectors[..., second, :] - vectors[..., first, :]
        return between, np.hypot(sigma[first], sigma[second])

    def of_either(self, chosen: Mask) -> Mask:
        """The subjects that have one of the chosen points."""
        return self.covered & (chosen if self.pairs is None else chosen[self.pairs].any(axis=1))

    def measure(self, vectors: Floats) -> Floats:
        if self.quantity == "settlement":
            return -vectors[..., 2]
        part = vectors if self.projection is None else times_vectors(self.projection, vectors)
        return np.asarray(np.sqrt(np.einsum("...d,...d->...", part, part)))

    def noise(self, vectors: Floats, sigma: Floats) -> Floats:
        """The standard deviation of `measure`."""
        part = gradient = vectors
        if self.projection is not None:
            part = times_vectors(self.projection, part)
            gradient = np.einsum("nij,ni->nj", self.projection, part)
        length = np.maximum(np.linalg.norm(part, axis=1), 1e-12)
        return np.asarray(np.linalg.norm(gradient * sigma, axis=1) / length)


def lay_gauges(settings: SiteSettings, names: tuple[str, ...], positions: Floats) -> list[Gauge]:
    levels, top = level_names(settings.limits), top_levels(settings.limits, settings.groups)
    row_of = {name: row for row, name in enumerate(names)}
    gauges = []
    for limit in settings.limits:
        for quantity, threshold in limit.thresholds.items():
            pairs, subjects = None, [(name,) for name in names]
            if quantity in ("displacement", "settlement", "velocity"):
                named = {*limit.points, *settings.groups.get(limit.group or "", ())}
                everywhere = not limit.points and limit.group is None
                covered = np.array([everywhere or name in named for name in names], dtype=bool)
                projection = np.tile(_UP, (len(names), 1, 1)) if quantity == "settlement" else None
            else:
                pairs = np.array([[row_of.get(name, -1) for name in two] for two in limit.between])
                covered = pairs.min(axis=1) >= 0
                lines = positions[pairs[:, 1]] - positions[pairs[:, 0]]
                projection = np.array([_projection(quantity, line) for line in lines])
            level = limit, quantity, threshold, levels.index(limit.level), limit.level in top
            whom = subjects if pairs is None else limit.between
            gauges.append(Gauge(*level, whom, covered, pairs, projection))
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


def idle_levels(settings: SiteSettings, names: tuple[str, ...], positions: Floats) -> Iterator[str]:
    """Says which levels cannot be checked, since one that never trips looks like a safe site."""
    for limit in settings.limits:
        if unknown := sorted((limit.scope(settings.groups) or frozenset()).difference(names)):
            yield f"Level {limit.level} names points that are not measured: {listed(unknown)}."
    for gauge in lay_gauges(settings, names, positions):
        if gauge.projection is None:
            continue
        idle = ~gauge.projection.any(axis=(1, 2))
        rows = np.isnan(positions[:, 2]) if gauge.quantity == "settlement" else idle
        if lacking := [
            " to ".join(gauge.subjects[n]) for n in (rows & gauge.covered).nonzero()[0].tolist()
        ]:
            yield (
                f"Level {gauge.limit.level} cannot check the {gauge.quantity.replace('_', ' ')} of "
                f"{listed(lacking)}: their coordinates lack an axis that it needs."
            )
