"""Which points belong to a block: its motion and its members, each found from the other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.joint import JointFit, Part, Tilt
from monitor.geodesy.scan.screen import Seed
from monitor.geodesy.scan.sums import Region, point_normals, statistics
from monitor.geodesy.scan.weighing import Weighing

FEWEST = 7
"""A pattern through fewer points would only hide how far each of them moved."""
PREJUDICE = 6.0
"""In V, against a pattern: of two readings that fit alike, the plain shift is the more useful."""
_BESIDE = 0.01
"""The least chance that a point outside the shape belongs, if it is beside a member."""
_SURE = 0.95
_EXCEPTION_COST = 7.0
_SMALLEST_POOL = 300
_NOISE_SAMPLE = 400
_MOST_STEPS = 8
_FEW = 40
_ROUGH = 4.0
_UNMISTAKABLE = 12.0


@dataclass(frozen=True)
class Site:
    """What stays the same throughout one search."""

    family: shapes.Shapes
    neighbours: Indices
    declared: Sequence[Seed]
    alpha: float
    patterns: bool = True
    """Whether tilts and troughs are looked for."""

    def is_declared(self, members: Indices) -> bool:
        return any(np.array_equal(seed.members, members) for seed in self.declared)


@dataclass(frozen=True)
class Reading:
    """One way to explain a seed."""

    part: Part
    fit: JointFit
    cost: float
    """The V that it takes to describe: the critical value, and the exceptions to the shape."""
    significant: bool
    """Whether a shape without exceptions passed its test."""


class Outliner:
    """Outlines blocks among the `eligible` points, on one state of the evidence."""

    def __init__(self, site: Site, evidence: Evidence, eligible: Mask) -> None:
        self.site, self.evidence, self.eligible = site, evidence, eligible
        self.dimension = evidence.reciprocal_residuals.shape[1]
        self._roughness: dict[JointFit, float] = {}

    def critical(self, share: Floats | float, q: int) -> Floats:
        return np.asarray(special.chdtri(q, self.site.alpha * share))

    def pool(self, members: Indices) -> Indices:
        """The eligible points around these, in rising order."""
        rows = np.flatnonzero(self.eligible)
        if len(rows) <= _SMALLEST_POOL:
            return rows
        positions = self.site.family.positions
        offsets = positions - positions[members].mean(axis=0)
        distances = np.einsum("ni,ni->n", offsets, offsets)
        covered = np.count_nonzero(distances[rows] <= distances[members].max())
        size = min(len(rows), max(_SMALLEST_POOL, 3 * int(covered)))
        return np.sort(rows[np.argpartition(distances[rows], size - 1)[:size]])

    @cached_property
    def _sample(self) -> tuple[Indices, Floats]:
        rows = shapes.spread(np.flatnonzero(self.evidence.measured), _NOISE_SAMPLE)
        return rows, point_normals(self.evidence, rows)

    def roughness(self, fit: JointFit) -> float:
        """The variance factor of the typical point: above one while other blocks bend the datum."""
        if fit not in self._roughness:
            rows, normals = self._sample
            values = np.sort(statistics(fit.reciprocal_residuals[rows].T, normals))
            typical = float(values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2
            self._roughness[fit] = max(1.0, typical / critical_statistic(0.4, self.dimension))
        return self._roughness[fit]

    def odds(self, fit: JointFit, pool: Indices, inside: Mask, basis: Floats | None) -> Floats:
        """Log odds that each point moves with the part, against standing or going its own way."""
        motion = fit.estimate(0)[:, None] if basis is None else (basis @ fit.estimate(0)).T
        normals = point_normals(self.evidence, pool)
        pull = (normals * motion).sum(axis=1)
        unexplained = fit.reciprocal_residuals[pool].T + pull * inside
        roughness = self.roughness(fit)
        alike = (motion * (unexplained - pull / 2)).sum(axis=0) / roughness
        own = statistics(unexplained, normals) / roughness
        rarity = np.log(self.site.family.count) + self.dimension / 2 * np.log1p(own) + 1
        odds: Floats = alike - np.logaddexp(0, own / 2 - rarity)
        return odds

    def margin(self, part: Part) -> float:
        fit = JointFit(self.evidence, [part])
        return fit.statistic - float(self.critical(part.share, len(fit.estimate(0))))

    def stands_alone(self, seed: Seed) -> bool:
        """Whether the seed is one point that moved so far that no other can share its shift."""
        if len(seed.members) > 1:
            return False
        reciprocal, weights = self.evidence.reciprocal_residuals, self.evidence.weights
        row = seed.members[0]
        shift = np.linalg.solve(point_normals(self.evidence, seed.members)[..., 0], reciprocal[row])
        odds = reciprocal @ shift - np.einsum("nij,ij->n", weights, np.outer(shift, shift)) / 2
        return bool(odds[row] > _UNMISTAKABLE and np.count_nonzero(odds > 1) == 1)

    def is_coincidence(self, reading: Reading) -> bool:
        """Whether points move everywhere, and these no more alike than some are bound to."""
        members = reading.part.members
        if len(members) == 1 or len(self._sample[0]) < _FEW:
            return False
        roughness = self.roughness(reading.fit)
        if roughness < _ROUGH or reading.fit.statistic > roughness * reading.cost:
            return False
        expected = len(members) * self.dimension
        return self.misfit(reading) > max(reading.fit.statistic / 10, _ROUGH * expected / 2)

    def misfit(self, reading: Reading) -> float:
        """The sum of the members' own V, after their common motion."""
        members = reading.part.members
        left = reading.fit.reciprocal_residuals[members].T
        return float(statistics(left, point_normals(self.evidence, members)).sum())

    def as_it_is(self, seed: Seed) -> Reading:
        part = Part(seed.members, seed.share)
        fit = JointFit(self.evidence, [part])
        cost = float(self.critical(seed.share, self.dimension))
        return Reading(part, fit, cost, fit.statistic > cost)

    def outline(self, seed: Seed, tilt: Tilt | None = None) -> Reading:
        """Alternate between the members' motion and the points that share it."""
        part, shape = _part(seed.members, seed.share, tilt), seed
        fit = JointFit(self.evidence, [part])
        q = len(fit.estimate(0))
        margin = fit.statistic - float(self.critical(seed.share, q))
        beside, exceptions, laid_for, seen = _BESIDE, 0, seed.members[:0], {seed.members.tobytes()}
        for step in range(_MOST_STEPS):
            inside = _mask(part.members, self.site.family.count)
            changed = len(part.members) + len(laid_for) - 2 * inside[laid_for].sum()
            if stale := changed > len(laid_for) / 4:
                laid_for, pool = part.members, self.pool(part.members)
                basis = tilt(pool) if tilt else None
            odds = self.odds(fit, pool, inside[pool], basis)
            if stale:
                likeliest = np.argsort(-odds - 3 * inside[pool], kind="stable")[: (odds > 1).sum()]
                orderings = self.site.family.around(pool, np.flatnonzero(inside[pool]), likeliest)
            near = inside[self.site.neighbours[pool]].sum(axis=1) > 0
            weighing = Weighing(
                orderings, self.site.declared, pool, odds, near, beside, len(inside)
            )
            # Odds do not add up among few or correlated points: there, shapes are tried outright.
            coupled = len(pool) < _FEW or self.evidence.full_weights is not None
            outright = coupled and step < 3 and not tilt
            masks, shares = weighing.best(len(part.members) if outright else None)
            shares *= shapes.SMOOTH if tilt else 1.0
            margins = self._statistics(pool, basis, masks) - self.critical(shares, q)
            top = int(margins.argmax())
            if better := margins[top] > margin + 1e-3:
                margin, shape = float(margins[top]), Seed(pool[masks[top]], float(shares[top]))
            chances = weighing.chances()
            leap = better and outright
            chosen = masks[top] if leap else chances > 0.5
            if not chosen.any():
                break
            exceptions = 0 if leap else int(np.count_nonzero(chosen != masks[0]))
            strays = int((chosen & ~masks[0]).sum())
            beside = _BESIDE + max(0, strays - 1) / (strays + int((near & ~chosen).sum()) + 5)
            part = _part(pool[chosen], shape.share, tilt, pool[chosen & (chances < _SURE)])
            fit = JointFit(self.evidence, [part])
            if part.members.tobytes() in seen and not leap:
                break
            seen.add(part.members.tobytes())
        cost = float(self.critical(shape.share, q)) + _EXCEPTION_COST * exceptions
        return Reading(part, fit, cost, margin > 0)

    def _statistics(self, pool: Indices, basis: Floats | None, masks: Mask) -> Floats:
        used = masks.any(axis=0)
        region = Region(self.evidence, pool[used], None if basis is None else basis[used])
        return region.statistics(masks[:, used].astype(float))


def _mask(rows: Indices, count: int) -> Mask:
    mask = np.zeros(count, dtype=bool)
    mask[rows] = True
    return mask


def _part(
    members: Indices, share: float, tilt: Tilt | None, doubtful: Indices | None = None
) -> Part:
    unsure = () if doubtful is None or len(members) == 1 else tuple(doubtful.tolist())
    if tilt is None:
        return Part(members, share, unsure)
    return Part(members, share, unsure, "tilt", tilt(members), tilt)
