"""Zero readings for an analysis that has to begin in the middle of a site's history.

The same epochs are analysed anew and compared with their stored results. The shots' noise is the
same in both, so the difference of the displacements is how far each point had moved before.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from msgspec import structs

from monitor.config.limit import ZeroReading
from monitor.geodesy.arrays import Floats
from monitor.geodesy.transformation import Model, approximate_transformation
from monitor.values.actions import Action
from monitor.values.results import PointTable

_FEWEST_FOR_TURN = 3


def zero_readings(pairs: Sequence[tuple[PointTable, PointTable]]) -> dict[str, ZeroReading]:
    """From the stored and the new table of some epochs, oldest first.

    A point that was not seen in them keeps the coordinates of its zero reading.
    """
    stored, new = pairs[-1]
    names = stored.names
    differences = [
        _rows(old, old.displacement, names) - _rows(again, again.displacement, names)
        for old, again in pairs
    ]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        earlier = np.nanmedian(differences, axis=0)
    tied = _tied(stored.position, _rows(new, new.position, names) - earlier)
    zero = {}
    for name, moved, place in zip(names, earlier, tied, strict=True):
        keys, values = (("dx", "dy", "dz"), moved) if np.isfinite(moved).any() else ("xyz", place)
        if known := {k: v for k, v in zip(keys, values.tolist(), strict=True) if np.isfinite(v)}:
            zero[name] = ZeroReading(**known)
    return zero


def lasting_actions(earlier: Sequence[Action], start: float, settled: float) -> list[Action]:
    """What still holds of earlier actions: retired points, and accepted trigger levels.

    A level can be accepted only once it is reached again, which is by the time `settled`.
    """
    retired: dict[str, Action] = {}
    accepted: dict[str, Action] = {}
    for action in earlier:
        for point in action.points:
            if action.kind == "retire":
                retired[point] = action
            elif action.kind == "add":
                retired.pop(point, None)
            elif action.kind == "accept":
                accepted[point] = action
    return [
        structs.replace(
            action, effective=time, points=tuple(p for p in by_point if by_point[p] == action)
        )
        for by_point, time in ((retired, start), (accepted, settled))
        for action in dict.fromkeys(by_point.values())
    ]


def _rows(table: PointTable, values: Floats, names: Sequence[str]) -> Floats:
    index = {name: row for row, name in enumerate(table.names)}
    padded: Floats = np.vstack([values, np.full(3, np.nan)])
    return padded[[index.get(name, -1) for name in names]]


def _tied(source: Floats, target: Floats) -> Floats:
    """All of `source` in the frame of `target`, which knows only some of the points."""
    tied = source.copy()
    for axes in ([0, 1], [2]):
        common = np.flatnonzero(np.isfinite((source + target)[:, axes]).all(axis=1))
        for _ in range(2 if len(common) else 0):  # again without the worst: a prism was replaced
            model: Model = "levelled" if len(common) >= _FEWEST_FOR_TURN else "translation"
            tie = approximate_transformation(model, *(e[common][:, axes] for e in (source, target)))
            tied[:, axes] = tie(source[:, axes])
            misfit = np.linalg.norm((tied - target)[common][:, axes], axis=1)
            common = common[misfit <= 2 * np.median(misfit)]
    return tied
