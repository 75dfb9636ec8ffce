"""What moved over many epochs, and whether by a step or at a constant velocity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.geodesy.adjustment import inverse_root
from monitor.geodesy.arrays import Floats
from monitor.geodesy.joint import Joint
from monitor.geodesy.scan import Block


@dataclass(frozen=True)
class Movement:
    block: Block
    pattern: Floats
    """The share of the block's shift that each epoch holds."""
    epoch: int | None
    """The first epoch after a step; None for a velocity."""

    def columns(self, count: int) -> Floats:
        """C: a shift, and for a tilt or a trough also the size of its shape."""
        block, dimension = self.block, len(self.block.shift)
        columns = np.zeros((count, dimension, dimension + (block.member_shifts is not None)))
        columns[block.members, :, :dimension] = np.eye(dimension)
        if block.member_shifts is not None:
            columns[block.members, :, dimension] = block.member_shifts - block.shift
        return columns


def reconciled(joint: Joint, found: Sequence[Movement]) -> list[Movement]:
    """From what the search of each pattern found by itself.

    A step also looks somewhat like a velocity, and under the wrong pattern it spills over to other
    points. So a point keeps its best pattern, and a block must stand beside all the others.
    """
    kept, named = list[Movement](), set[int]()
    for movement in sorted(found, key=lambda each: -each.block.ratio):
        if named.isdisjoint(members := movement.block.members.tolist()):
            kept.append(movement)
            named.update(members)
    while kept:
        together = _fitted_together(joint, kept)
        weakest = int(np.argmin([each.block.ratio for each in together]))
        if together[weakest].block.ratio > 1:
            return sorted(together, key=lambda each: -each.block.ratio)
        del kept[weakest]
    return []


def _fitted_together(joint: Joint, movements: Sequence[Movement]) -> list[Movement]:
    count, dimension = joint.coordinates.shape
    columns = [each.columns(count) for each in movements]
    sizes = [own.shape[2] for own in columns]
    patterns = np.repeat([each.pattern for each in movements], sizes, axis=0)
    reciprocal, normal = joint.normal_equations(np.concatenate(columns, axis=2), patterns.T)
    root = inverse_root(normal)
    standardised, fitted = reciprocal @ root, []
    for movement, own in zip(movements, np.split(root, np.cumsum(sizes)[:-1]), strict=True):
        block, estimate, covariance = movement.block, own @ standardised, own @ own.T
        statistic = float(np.square(estimate @ inverse_root(covariance)).sum())
        shifts = movement.columns(count)[block.members] @ estimate
        block = replace(
            block,
            shift=estimate[:dimension],
            covariance=covariance[:dimension, :dimension],
            statistic=statistic,
            ratio=block.ratio * statistic / block.statistic,
            member_shifts=None if block.member_shifts is None else shifts,
        )
        fitted.append(replace(movement, block=block))
    return fitted
