"""Shots into pointings, and pointings into rounds."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from monitor.values.measurements import Shot
from monitor.values.times import MINUTE
from monitor.watch.epochs.buffer import ROUND_PAUSE

Pointing = tuple[Shot, ...]
"""A prism's shots in face I and face II, in that order, or its one shot in either."""

_AT_ONCE = 2 * MINUTE
_LONGEST_SET = 45 * MINUTE
"""The time between two faces where all prisms are measured in one face before the other."""


def time_of(pointing: Pointing) -> float:
    return (pointing[0].time + pointing[-1].time) / 2


def pair_faces(shots: Sequence[Shot], waiting: Sequence[Shot]) -> tuple[list[Pointing], list[Shot]]:
    """The pointings of an instrument's shots, and the lone shots whose other face may yet come.

    Both arguments are in time order. `waiting` are lone shots of the epoch before, with no pause
    since. They have counted there, so here they count only as half of a pair.
    """
    both = [*waiting, *shots]
    session = [0] * len(both)
    for row in range(len(waiting) + 1, len(both)):
        session[row] = session[row - 1] + (both[row].time - both[row - 1].time >= ROUND_PAUSE)
    by_prism: dict[object, list[int]] = {}
    for row, shot in enumerate(both):
        by_prism.setdefault((session[row], shot.setup, shot.point), []).append(row)

    partner: dict[int, int] = {}
    for longest in (_AT_ONCE, _LONGEST_SET):
        for rows in by_prism.values():
            for early, late in pairwise(rows):
                first, second = both[early], both[late]
                free = early not in partner and late not in partner
                if free and first.face != second.face and second.time - first.time <= longest:
                    partner |= {early: late, late: early}

    pointings: list[Pointing] = []
    for row, shot in enumerate(shots, len(waiting)):
        if row not in partner:
            pointings.append((shot,))
        elif partner[row] < row:
            other = both[partner[row]]
            pointings.append((shot, other) if shot.face == 1 else (other, shot))
    last_rows = [rows[-1] for rows in by_prism.values() if session[rows[-1]] == session[-1]]
    lone = [both[row] for row in sorted(last_rows) if row not in partner]
    recent = [shot for shot in lone if both[-1].time - shot.time <= _LONGEST_SET]
    return sorted(pointings, key=time_of), recent


def rounds(pointings: Sequence[Pointing]) -> Iterator[list[Pointing]]:
    """A round ends at a pause, at a new setup, or when the instrument returns to a prism."""
    current: list[Pointing] = []
    measured: set[str] = set()
    for pointing in pointings:
        shot = pointing[0]
        if current and (
            time_of(pointing) - time_of(current[-1]) >= ROUND_PAUSE
            or shot.setup != current[-1][0].setup
            or (shot.point in measured and shot.point != current[-1][0].point)
        ):
            yield current
            current, measured = [], set()
        current.append(pointing)
        measured.add(shot.point)
    if current:
        yield current
