"""How fast the blocks that have moved are going, in metres and days."""

from collections.abc import Callable, Sequence

import numpy as np

from monitor.geodesy.arrays import Mask, unit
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
    found = []
    for block in (one for one in moved if one.confirmed):
        rows, way = mask(block.points), np.zeros(3)
        way[np.isfinite(table.position).any(axis=0)] = unit(np.array(block.shift))
        values = np.stack([table.velocity[rows], table.velocity_sigma[rows], history.sigma[rows]])
        velocity, sigma, noise = np.where(np.isfinite(values), values, 0.0).mean(axis=1) * way
        samples = history.samples[history.level_of(_SPACING), ::6][:, rows].mean(axis=1)
        spans, travel = np.diff(samples[:, 0]), np.diff(samples[:, 1:] @ way)
        if spans.all() and sigma.any():
            first, second = (travel / spans).tolist()
            between = float(spans.mean())
            doubt = float(6**0.5 * np.linalg.norm(noise)) / between**2
            speed = float(velocity.sum()), float(np.linalg.norm(sigma))
            found.append(Motion(block.points, *speed, (second - first) / between, doubt))
    return tuple(found)
