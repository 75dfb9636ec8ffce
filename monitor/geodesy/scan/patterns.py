"""Movement that varies smoothly from point to point: a block that tilts, and a trough."""

from functools import partial
from itertools import combinations, product

import numpy as np

from monitor.geodesy.arrays import Floats, Indices, quadratic_forms
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.joint import JointFit, Part
from monitor.geodesy.scan.outline import Outliner, Reading
from monitor.geodesy.scan.screen import Seed
from monitor.geodesy.scan.sums import Region

_FEWEST = 7
"""A pattern through fewer points would only hide how far each of them moved."""
_LEVEL = 1e-4
"""The rate at which a block that only shifts may seem to tilt."""
_HINT = 0.03
_PREJUDICE = 6.0
"""In V, against a pattern: of two readings that fit alike, the plain shift is the more useful."""
_FLANK = 0.3
_NEGLIGIBLE, _PLAIN = 1.0, 9.0
"""V of the shift that a trough gives a point: below one it is left out, below the other doubted."""


def best_reading(outliner: Outliner, plain: Reading, seed: Seed) -> Reading:
    """The plain shift, unless a tilt or a trough around it explains enough more."""
    core = np.union1d(plain.part.members, seed.members)
    pool = outliner.pool(core)
    if len(pool) < 2 * _FEWEST or len(core) < 2:
        return plain
    positions = outliner.site.family.positions
    distances = ((positions[pool] - positions[core].mean(axis=0)) ** 2).sum(axis=1)
    surroundings = pool[np.argsort(distances, kind="stable")[: 8 * len(core) + 30]]
    if not _uneven(outliner, plain, surroundings[: 2 * len(core) + _FEWEST]):
        return plain
    roughness = outliner.roughness(plain.fit)
    to_beat = plain.fit.statistic - plain.cost * roughness if plain.significant else 0.0
    readings = [plain]
    for rigid in (True, False):
        readings += _tilt(outliner, plain, core, surroundings, rigid, to_beat)
    readings += _trough(outliner, core, surroundings)
    readings = [reading for reading in readings if reading.significant] or [plain]
    roughness = min(outliner.roughness(reading.fit) for reading in readings)
    return max(readings, key=lambda reading: reading.fit.statistic / roughness - reading.cost)


def _uneven(outliner: Outliner, plain: Reading, nearby: Indices) -> bool:
    """Whether the plain shift leaves a slope within the block, or any movement around it."""
    positions, members = outliner.site.family.positions, plain.part.members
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
    sizes = np.unique((len(core) * np.array([1, 1.5, 2.2, 3.3])).astype(int).clip(_FEWEST))
    sizes = sizes[sizes < 0.8 * len(rows)]
    if not len(sizes):
        return []
    rows = rows[: 2 * sizes[-1]]
    centres = shapes.spread(rows[: 2 * len(core) + 4], 12 if len(rows) < 300 else 2)
    distances = ((family.positions[centres, None] - family.positions[rows]) ** 2).sum(axis=2)
    ranks = distances.argsort(axis=1).argsort(axis=1)
    masks = (ranks < sizes[:, None, None]).reshape(-1, len(rows))
    shares = shapes.SMOOTH * family.round_share * shapes.size_shares(masks.sum(1), family.count)
    own = np.isin(rows, plain.part.members)
    if plain.significant and own.sum() >= _FEWEST:
        masks, shares = np.vstack([masks, own]), np.append(shares, shapes.SMOOTH * plain.part.share)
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
    if len(members) < _FEWEST or slope < sloping:
        return []
    return [Reading(reading.part, reading.fit, reading.cost + _PREJUDICE, reading.significant)]


def _bells(plan: Floats, forms: Floats) -> Floats:
    """Gauss's bell (Peck's trough) for each row of: centre, log width, two of elongation."""
    x, y, width, along, askew = forms.T[:, :, None]
    east, north = plan[:, 0] - x, plan[:, 1] - y
    first, second = east * np.exp(along - width), (north + askew * east) * np.exp(-along - width)
    bells: Floats = np.exp(-np.minimum(first**2 + second**2, 60) / 2)
    return bells


def _plan(outliner: Outliner, core: Indices) -> Floats:
    """About the core's centre, along its axes, in units of its radius."""
    positions = outliner.site.family.positions[:, :2]
    plan = np.zeros((len(positions), 2))
    plan[:, : positions.shape[1]] = positions - positions[core].mean(axis=0)
    variances, axes = np.linalg.eigh(plan[core].T @ plan[core] / len(core))
    scaled: Floats = plan @ axes / (np.sqrt(variances.sum()) or 1.0)
    return scaled


def _trough(outliner: Outliner, core: Indices, rows: Indices) -> list[Reading]:
    """Climb to the bell of the largest V, by ever shorter steps."""
    plan, region = _plan(outliner, core), Region(outliner.evidence, rows)
    starts = product((0.0,), (0.0,), (-0.7, -0.2, 0.3), (0.0, 0.5, 1.0), (0.0,))
    forms: Floats = np.array(list(starts))
    moves = np.vstack([np.zeros(5), np.eye(5), -np.eye(5)])
    step, values = 0.4, region.statistics(_bells(plan[rows], forms))
    form = forms[values.argmax()]
    for _ in range(14):
        values = region.statistics(_bells(plan[rows], form + step * moves))
        ahead, behind = values[1:6], values[6:]
        curvature = np.maximum(2 * values[0] - ahead - behind, np.abs(ahead - behind) / 3 + 1e-9)
        forms = form + step * np.vstack(
            [moves[values.argmax()], np.outer([0.5, 1], (ahead - behind) / (2 * curvature))]
        )
        trials = region.statistics(_bells(plan[rows], forms))
        if trials.max() - values[0] < 0.5 and step < 0.3:
            break
        form, step = forms[trials.argmax()], max(0.03, step * 0.6)
    rows = np.flatnonzero(outliner.eligible)
    profile = _bells(plan[rows], form[None])[0]
    rows, profile = rows[profile > 1e-3], profile[profile > 1e-3]
    if np.count_nonzero(profile > _FLANK * profile.max(initial=0)) < _FEWEST:
        return []
    basis = profile[:, None, None] * np.eye(outliner.dimension)
    # Counted as a hundred bells about each point, and two more dimensions for the climb.
    share = shapes.SMOOTH / outliner.site.family.count / 100
    depth = JointFit(outliner.evidence, [Part(rows, share, (), "trough", basis)]).estimate(0)
    shown = quadratic_forms(outliner.evidence.weights[rows], basis @ depth)
    kept = shown > _NEGLIGIBLE
    if not _FEWEST <= kept.sum() < 0.9 * outliner.eligible.sum():
        return []
    doubtful = tuple(rows[kept & (shown < _PLAIN)].tolist())
    part = Part(rows[kept], share, doubtful, "trough", basis[kept])
    fit = JointFit(outliner.evidence, [part])
    critical = float(outliner.critical(share, outliner.dimension + 2))
    return [Reading(part, fit, critical + _PREJUDICE, fit.statistic > critical + _PREJUDICE)]
