"""How fast the blocks that have moved are going, in metres and days."""

from collections.abc import Callable, Sequence

import numpy as np

from monitor.geodesy.arrays import Floats, Indices, Mask, over_axes, squared_lengths, unit
from monitor.values.results import Motion, Movement, PointTable
from monitor.watch.hazards.history import History

_SPACING = 0.25
"""Days between the samples from which a block's acceleration is taken: three days in all."""


def motions(
    moved: Sequence[Movement],
    table: PointTable,
    history: History,
    mask: Callable[[Sequence[str]], Mask],
) -> tuple[Motion, ...]:
    """Along each block's shift. Its points share their errors, so it is no surer than one is."""
    if not (blocks := [one for one in moved if one.confirmed]):
        return ()
    members = [mask(block.points).nonzero()[0] for block in blocks]
    ways = np.zeros((len(blocks), 3))
    ways[:, np.isfinite(table.position).any(axis=0)] = unit(np.array([b.shift for b in blocks]))
    values = np.array([table.velocity, table.velocity_sigma, history.sigma])
    velocity, sigma, noise = _means(np.where(np.isfinite(values), values, 0.0), members) * ways
    samples = _means(history.samples[history.level_of(_SPACING), ::6], members)
    steps = samples[1:] - samples[:-1]
    spans, travel = steps[..., 0], np.vecdot(steps[..., 1:], ways)
    known = spans.all(axis=0) & sigma.any(axis=1)
    spans[:, ~known] = np.nan
    (first, second), between = travel / spans, spans.mean(axis=0)
    figures = np.column_stack(
        [
            over_axes(velocity),
            np.sqrt(squared_lengths(sigma)),
            (second - first) / between,
            np.sqrt(6 * squared_lengths(noise)) / between**2,
        ]
    )
    return tuple(Motion(blocks[row].points, *figures[row].tolist()) for row in known.nonzero()[0])


def _means(values: Floats, members: Sequence[Indices]) -> Floats:
    """Over each block: (anything, points, axes) gives (anything, blocks, axes)."""
    sizes = np.array([len(rows) for rows in members])
    sums = np.add.reduceat(values[:, np.concatenate(members)], sizes.cumsum() - sizes, axis=1)
    means: Floats = sums / sizes[:, None]
    return means
