"""A settlement trough: Gauss's bell in plan (Peck's curve), round, long, or without an end."""

import numpy as np

from monitor.geodesy.arrays import Floats, Indices, quadratic_forms
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.joint import JointFit, Part
from monitor.geodesy.scan.outline import FEWEST, PREJUDICE, Outliner, Reading
from monitor.geodesy.scan.sums import Region, point_tests

_FLANK, _TAIL = 0.3, 1e-3
"""Of the depth: a trough needs enough points above the one, and ends below the other."""
_NEGLIGIBLE, _PLAIN = 1.0, 9.0
"""V of the shift that a trough gives a point: below one it is left out, below the other doubted."""
_MOST_STEPS = 12
_SETTLED = 0.5
_WIDTHS = (0.15, 0.3, 0.6, 1.2)
_BEARINGS = 6


class Bell:
    """The logarithm of its profile is `form` times the terms x, y, x², xy and y²."""

    def __init__(self, outliner: Outliner, rows: Indices, terms: Floats, form: Floats) -> None:
        self._outliner, self._rows, self._terms = outliner, rows, terms
        self._form = form = _curved_down(form)
        profile = _profiles(terms, form)
        self._inside = profile > _TAIL
        self.members, self.profile = rows[self._inside], profile[self._inside]
        self.basis = self.profile[:, None, None] * np.eye(outliner.dimension)
        self.fit = JointFit(outliner.evidence, [Part(self.members, 1.0, basis=self.basis)])

    def improved(self) -> "Bell | None":
        """By a step of Gauss and Newton, shortened if need be; None at the top."""
        slopes = (self.basis @ self.fit.estimate(0))[..., None] * self._terms[self._inside, None]
        part = Part(self.members, 1.0, basis=np.concatenate([self.basis, slopes], axis=2))
        linear = JointFit(self._outliner.evidence, [part])
        if linear.statistic < self.fit.statistic + _SETTLED:
            return None
        step = linear.estimate(0)[self._outliner.dimension :]
        for length in (1.0, 0.4, 0.1):
            trial = Bell(self._outliner, self._rows, self._terms, self._form + length * step)
            if trial.fit.statistic > self.fit.statistic + _SETTLED:
                return trial
        return None


def trough(outliner: Outliner, core: Indices, surroundings: Indices) -> Reading | None:
    """The bell of the largest V, climbed to from the best of a few about `core`."""
    terms, rows = _terms(outliner.site.family.positions, core), np.flatnonzero(outliner.eligible)
    evidence = outliner.evidence
    own = point_tests(evidence, surroundings)
    forms = _starts([np.zeros(2), terms[surroundings[own.argmax()], :2]])
    region = Region(evidence, surroundings)
    start = forms[region.statistics(_profiles(terms[surroundings], forms)).argmax()]
    bell = Bell(outliner, rows, terms[rows], start)
    for _ in range(_MOST_STEPS):
        if (better := bell.improved()) is None:
            break
        bell = better
    shifts = bell.basis @ bell.fit.estimate(0)
    shown = quadratic_forms(evidence.weights[bell.members], shifts)
    kept = shown > _NEGLIGIBLE
    if min(kept.sum(), (bell.profile > _FLANK).sum()) < FEWEST or kept.sum() > 0.9 * len(rows):
        return None
    # Counted as a hundred bells about each point, and two more dimensions for the climb.
    share = shapes.SMOOTH / outliner.site.family.count / 100
    cost = float(outliner.critical(share, outliner.dimension + 2)) + PREJUDICE
    doubtful = tuple(bell.members[kept & (shown < _PLAIN)].tolist())
    part = Part(bell.members[kept], share, doubtful, "trough", bell.basis[kept])
    fit = JointFit(evidence, [part])
    return Reading(part, fit, cost, fit.statistic > cost)


def _terms(positions: Floats, core: Indices) -> Floats:
    """About the core's centre, x across it and y along it, in units of its radius."""
    plan = np.zeros((len(positions), 2))
    plan[:, : positions.shape[1]] = positions[:, :2] - positions[core, :2].mean(axis=0)
    variances, axes = np.linalg.eigh(plan[core].T @ plan[core] / len(core))
    x, y = (plan @ axes / (np.sqrt(variances.sum()) or 1.0)).T
    return np.column_stack([x, y, x * x, x * y, y * y])


def _starts(centres: list[Floats]) -> Floats:
    """Round bells and long ones of each bearing, in several widths, about each centre."""
    across = shapes.bearings(2, _BEARINGS)
    metrics = np.vstack([[np.eye(2)], across[:, :, None] * across[:, None] + np.eye(2) / 100])
    metrics = np.vstack([metrics / width**2 for width in _WIDTHS])
    curvatures = -metrics[:, [0, 0, 1], [0, 1, 1]] * [0.5, 1.0, 0.5]
    return np.vstack([np.hstack([metrics @ centre, curvatures]) for centre in centres])


def _profiles(terms: Floats, forms: Floats) -> Floats:
    logarithms = forms @ terms.T
    profiles: Floats = np.exp((logarithms - logarithms.max(axis=-1, keepdims=True)).clip(-30))
    return profiles


def _curved_down(form: Floats) -> Floats:
    """The nearest form that has no saddle."""
    values, axes = np.linalg.eigh([[form[2], form[3] / 2], [form[3] / 2, form[4]]])
    curvature = axes * values.clip(max=0) @ axes.T
    return np.array([*form[:2], curvature[0, 0], 2 * curvature[0, 1], curvature[1, 1]])
