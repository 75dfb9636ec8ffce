"""Movement that varies smoothly from point to point: a block that tilts, and a trough."""

from functools import partial
from itertools import combinations

import numpy as np

from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.joint import JointFit, Part
from monitor.geodesy.scan.outline import FEWEST, PREJUDICE, Outliner, Reading
from monitor.geodesy.scan.screen import Seed
from monitor.geodesy.scan.sums import Region
from monitor.geodesy.scan.trough import trough

_LEVEL = 1e-4
"""The rate at which a block that only shifts may seem to tilt."""
_HINT = 0.03


def best_reading(outliner: Outliner, plain: Reading, seed: Seed) -> Reading:
    """The plain shift, unless a tilt or a trough around it explains enough more."""
    core = np.union1d(plain.part.members, seed.members)
    pool = outliner.pool(core)
    if len(pool) < 2 * FEWEST or len(core) < 2:
        return plain
    positions = outliner.site.family.positions
    distances = ((positions[pool] - positions[core].mean(axis=0)) ** 2).sum(axis=1)
    surroundings = pool[np.argsort(distances, kind="stable")[: 8 * len(core) + 30]]
    if not _uneven(outliner, plain, surroundings[: 2 * len(core) + FEWEST]):
        return plain
    roughness = outliner.roughness(plain.fit)
    to_beat = plain.fit.statistic - plain.cost * roughness if plain.significant else 0.0
    readings = [plain]
    for rigid in (True, False):
        readings += _tilt(outliner, plain, core, surroundings, rigid, to_beat)
    if bell := trough(outliner, core, surroundings):
        readings.append(bell)
    readings = [reading for reading in readings if reading.significant] or [plain]
    roughness = min(outliner.roughness(reading.fit) for reading in readings)
    return max(readings, key=lambda reading: reading.fit.statistic / roughness - reading.cost)


def _uneven(outliner: Outliner, plain: Reading, nearby: Indices) -> bool:
    """Whether the plain shift leaves a misfit or a slope in the block, or movement around it."""
    positions, members = outliner.site.family.positions, plain.part.members
    if outliner.misfit(plain) > critical_statistic(_HINT, len(members) * outliner.dimension):
        return True
    centre, reach = positions[members].mean(axis=0), _reach(positions[nearby])
    tilt = partial(_tilt_basis, positions, centre, reach, outliner.dimension, False)
    zones = [rows for rows in (members, np.setdiff1d(nearby, members)) if len(rows)]
    parts = [Part(rows, 1.0, basis=tilt(rows)) for rows in zones]
    gain = JointFit(outliner.evidence, parts).statistic - plain.fit.statistic
    q = sum(part.columns(outliner.dimension).shape[2] for part in parts) - outliner.dimension
    return gain > critical_statistic(_HINT, q)


def _reach(positions: Floats) -> float:
    return float(np.ptp(positions, axis=0).max()) or 1.0


def _tilt_basis(
    positions: Floats, centre: Floats, reach: float, dimension: int, rigid: bool, rows: Indices
) -> Floats:
    """A shift, and either a turn or a shift that grows steadily across the plan."""
    offsets = (positions[rows] - centre) / reach
    columns = [np.broadcast_to(np.eye(dimension), (len(rows), dimension, dimension))]
    if rigid:
        for first, second in combinations(range(dimension), 2):
            turn = np.zeros((len(rows), dimension, 1))
            turn[:, first, 0], turn[:, second, 0] = -offsets[:, second], offsets[:, first]
            columns.append(turn)
    else:
        columns += [offset[:, None, None] * np.eye(dimension) for offset in offsets.T[:2]]
    return np.concatenate(columns, axis=2)


def _tilt(
    outliner: Outliner, plain: Reading, core: Indices, rows: Indices, rigid: bool, to_beat: float
) -> list[Reading]:
    family, dimension = outliner.site.family, outliner.dimension
    if rigid and not 1 < dimension == family.positions.shape[1]:
        return []
    reach = _reach(family.positions[rows])
    centre = family.positions[core].mean(axis=0)
    tilt = partial(_tilt_basis, family.positions, centre, reach, dimension, rigid)
    sizes = np.unique((len(core) * np.array([1, 1.5, 2.2, 3.3])).astype(int).clip(FEWEST))
    rows = rows[: 2 * sizes[-1]]
    sizes = sizes[sizes < 0.8 * len(rows)]
    centres = shapes.spread(rows[: 2 * len(core) + 4], 12 if len(rows) < 300 else 2)
    distances = ((family.positions[centres, None] - family.positions[rows]) ** 2).sum(axis=2)
    ranks = distances.argsort(axis=1).argsort(axis=1)
    masks = (ranks < sizes[:, None, None]).reshape(-1, len(rows))
    shares = shapes.SMOOTH * family.round_share * shapes.size_shares(masks.sum(1), family.count)
    own = np.isin(rows, plain.part.members)
    if plain.significant and own.sum() >= FEWEST:
        masks, shares = np.vstack([masks, own]), np.append(shares, shapes.SMOOTH * plain.part.share)
    if not len(masks):
        return []
    basis = tilt(rows)
    values = Region(outliner.evidence, rows, basis).statistics(masks.astype(float))
    margins = values - outliner.critical(shares, basis.shape[2])
    best = int(margins.argmax())
    if margins[best] < 0.8 * to_beat or values[best] < to_beat:
        return []
    seed = Seed(np.sort(rows[masks[best]]), float(shares[best]))
    sloping = critical_statistic(_LEVEL, basis.shape[2] - dimension)
    if values[best] - outliner.as_it_is(seed).fit.statistic < sloping:
        return []
    reading = outliner.outline(seed, tilt)
    members = reading.part.members
    level = JointFit(outliner.evidence, [Part(members, seed.share)])
    slope = (reading.fit.statistic - level.statistic) / outliner.roughness(reading.fit)
    if len(members) < FEWEST or slope < sloping:
        return []
    return [Reading(reading.part, reading.fit, reading.cost + PREJUDICE, reading.significant)]
