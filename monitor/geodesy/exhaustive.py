"""The search of Velsink 2015, §6.1: every point, and every subset shifted alike or differently."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb
from typing import Literal

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.levels import BMethod
from monitor.geodesy.scan import Block
from monitor.geodesy.scan.sums import ridge
from monitor.geodesy.subset_verdict import SubsetVerdict
from monitor.geodesy.subsets import Subsets, cofactors

Kind = Literal["point", "same-shift", "different-shifts"]

DEFAULT_CAP = 2_000_000
_LISTED = 10


@dataclass(frozen=True)
class Tested:
    kind: Kind
    members: Indices
    q: int
    """Less than the number of unknowns where the transformation absorbs some of them."""
    statistic: float
    ratio: float
    estimate: Floats
    """One shift, or the members' shifts one after another."""
    covariance: Floats


@dataclass(frozen=True)
class Exhaustive:
    best: list[Tested]
    """The ten largest test ratios (eq. 49)."""
    tested: int
    largest_size: int
    capped: bool
    """Whether the cap kept larger subsets from being tried."""
    untestable: int
    """How many hypotheses the transformation absorbs whole."""
    untestable_examples: list[tuple[Kind, Indices]]
    moved: list[Block]
    """The verdict, which holds its error rate over the whole search."""


def hypothesis_count(points: int, max_size: int | None = None) -> int:
    """Eq. 52. By default, subsets hold up to half of the points."""
    largest = points // 2 if max_size is None else min(max_size, points)
    total, subsets = points, points
    for size in range(2, largest + 1):
        subsets = subsets * (points - size + 1) // size
        total += 2 * subsets
    return total


def search_exhaustively(
    evidence: Evidence,
    levels: BMethod,
    *,
    max_size: int | None = None,
    cap: int = DEFAULT_CAP,
    alpha: float = 0.01,
    reference: Mask | None = None,
    positions: Floats | None = None,
    groups: Mapping[str, Indices] | None = None,
) -> Exhaustive:
    """Test whole sizes of subset, smallest first, for as long as the total stays within `cap`.

    The last four arguments serve the verdict alone: its error rate, the points that decide which
    side moved, and what makes a subset plausible.
    """
    count = len(evidence.weights)
    wanted = max(1, count // 2 if max_size is None else min(max_size, count))
    largest, total = 1, count
    while largest < wanted and (total := total + 2 * comb(count, largest + 1)) <= cap:
        largest += 1
    subsets = Subsets(count, largest)
    alike = subsets.same_shift(evidence)
    apart = subsets.different_shifts(evidence) if largest > 1 else alike
    values, ranks = (np.append(one, other[count:]) for one, other in zip(alike, apart, strict=True))
    criticals = [np.inf] + [q * levels.critical_f(q) for q in range(1, ranks.max() + 1)]
    ratios = values / np.array(criticals)[ranks]

    def hypothesis(index: int) -> tuple[Kind, Indices]:
        if index >= len(subsets.sizes):
            return "different-shifts", subsets.members(index - len(subsets.sizes) + count)
        return "point" if index < count else "same-shift", subsets.members(index)

    place = max(0, len(ratios) - _LISTED)
    leading = np.flatnonzero(ratios >= np.partition(ratios, place)[place])
    best = []
    for index in leading[np.argsort(-ratios[leading], kind="stable")][:_LISTED]:
        if ranks[index]:
            kind, members = hypothesis(index)
            test = int(ranks[index]), float(values[index]), float(ratios[index])
            best.append(Tested(kind, members, *test, *_estimate(evidence, kind, members)))
    untestable = np.flatnonzero(ranks == 0)
    verdict = SubsetVerdict(evidence, subsets, alpha, reference, positions, groups or {})
    return Exhaustive(
        best=best,
        tested=len(ratios),
        largest_size=largest,
        capped=largest < wanted,
        untestable=len(untestable),
        untestable_examples=[hypothesis(index) for index in untestable[:_LISTED]],
        moved=verdict.blocks(alike[0], apart[0]),
    )


def _estimate(evidence: Evidence, kind: Kind, members: Indices) -> tuple[Floats, Floats]:
    """Eq. 42, with the minimum norm in any direction that the transformation absorbs."""
    ties, reciprocal = cofactors(evidence, members), evidence.reciprocal_residuals[members]
    weights = evidence.weights[members].diagonal(axis1=1, axis2=2)
    if kind == "different-shifts":
        normal, reciprocal = ties.reshape(reciprocal.size, -1), reciprocal.ravel()
        weights = weights.ravel()
    else:
        normal, reciprocal, weights = ties.sum(axis=(0, 2)), reciprocal.sum(0), weights.sum(0)
    covariance = np.linalg.inv(normal + np.diag(ridge(weights)))
    return covariance @ reciprocal, covariance
