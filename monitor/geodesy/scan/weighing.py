"""How likely each shape is to be the block, and each point to belong to it.

Given the block's motion, a point's evidence is one number: the log odds that it moved so.
Thousands of shapes are then weighed by cumulative sums, and a point's chance of belonging is the
weight of the shapes that hold it, tempered by its own evidence.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.screen import Seed

_HOLE = 0.005
"""The chance that a point inside a block's shape stands still."""
_APART = 0.002
"""Bounds what a shape gains by reaching a distant point, so that it joins no separate blocks."""
_BEST = 16
_MOST_TRIED = 15_000


class Weighing:
    """`near` marks the points beside a member; `beside` is their chance outside the shape."""

    def __init__(
        self,
        orderings: shapes.Orderings,
        declared: Sequence[Seed],
        pool: Indices,
        odds: Floats,
        near: Mask,
        beside: float,
        count: int,
    ) -> None:
        self._orderings, self._odds, self._near, self._beside = orderings, odds, near, beside
        gains = _mixed(odds, 1 - _HOLE) - _mixed(odds, np.where(near, beside, _APART))
        depth = orderings.orders.shape[1]
        self._size_shares = shapes.size_shares(np.arange(1, depth + 1), count)
        self._scores = gains[orderings.orders].cumsum(axis=1)
        self._scores += np.log(self._size_shares)
        self._scores += np.log(orderings.shares)[:, None]
        self._scores[:, 0] = -np.inf
        point = pool[[gains.argmax()]]
        others = [Seed(point, shapes.POINTS / count), *declared]
        masks = np.zeros((len(others), count), dtype=bool)
        for mask, other in zip(masks, others, strict=True):
            mask[other.members] = True
        present = masks[:, pool].any(axis=1) & (masks[:, pool] @ gains > 0)
        present[0] = True
        self._other_masks = masks[present][:, pool]
        self._other_shares = np.array([other.share for other in others])[present]
        self._other_scores = self._other_masks @ gains + np.log(self._other_shares)

    def best(self, size: int | None) -> tuple[Mask, Floats]:
        """The weightiest shapes, best first, with their shares; and a spread around `size`."""
        orders, count = self._orderings.orders, len(self._odds)
        peaks = self._scores.max(axis=1)
        rows = np.argsort(-peaks, kind="stable")[:_BEST]
        ends = self._scores[rows].argmax(axis=1)
        if size is not None:
            sizes = np.unique(np.geomspace(max(2, size / 2), 2 * size + 4, 12).round().astype(int))
            sizes = sizes[sizes <= orders.shape[1]]
            tried = np.argsort(self._orderings.shares < self._orderings.shares[0], kind="stable")
            most = max(2, _MOST_TRIED // (orders.shape[1] * max(1, len(sizes))))
            tried = tried[: min(most, 100)]
            rows = np.concatenate([rows, np.repeat(tried, len(sizes))])
            ends = np.concatenate([ends, np.tile(sizes - 1, len(tried))])
        masks = np.zeros((len(rows), count), dtype=bool)
        np.put_along_axis(masks, orders[rows], np.arange(orders.shape[1]) <= ends[:, None], axis=1)
        shares = self._orderings.shares[rows] * self._size_shares[ends]
        scores = np.concatenate([self._scores[rows, ends], self._other_scores])
        order = np.argsort(-scores, kind="stable")
        masks = np.vstack([masks, self._other_masks])
        return masks[order], np.concatenate([shares, self._other_shares])[order]

    def chances(self) -> Floats:
        """That each point of the pool belongs to the block."""
        top = max(self._scores.max(), self._other_scores.max())
        rows = self._scores.max(axis=1) > top - 15
        weights, others = np.exp(self._scores[rows] - top), np.exp(self._other_scores - top)
        holding = weights[:, ::-1].cumsum(axis=1)[:, ::-1]
        held = np.bincount(self._orderings.orders[rows].ravel(), holding.ravel(), len(self._odds))
        inside = (held + others @ self._other_masks) / (weights.sum() + others.sum())
        if_inside = special.expit(self._odds + special.logit(1 - _HOLE))
        if_outside = special.expit(self._odds + special.logit(self._beside)) * self._near
        chances: Floats = inside * if_inside + (1 - inside) * if_outside
        return chances


def _mixed(odds: Floats, chance: Floats | float) -> Floats:
    """The log likelihood ratio of a point that belongs with this chance."""
    ratio: Floats = np.logaddexp(odds + np.log(chance), np.log1p(-chance))
    return ratio
