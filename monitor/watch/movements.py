"""Moving blocks as results and as the text of an alert."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.values.results import Movement
from monitor.watch.blocks import MovingBlock
from monitor.watch.detection import Find, significance
from monitor.watch.hazards.conditions import Condition
from monitor.watch.network import Network, Shifts
from monitor.watch.wording import counted, described_shift, listed

_CLEARLY_SEEN = 150.0
_ON_ITS_OWN = 30.0
_AWAY = 12.0
_MOST_TOLD = 6


def unconfirmed(network: Network, finds: Sequence[Find], known: Mask) -> list[Movement]:
    return [
        Movement(
            points=network.named(find.block.members),
            shift=tuple(find.block.shift.tolist()),
            sigma=tuple(np.sqrt(find.block.covariance.diagonal()).tolist()),
            ratio=find.block.ratio,
            confirmed=False,
            doubtful=tuple(network.names[row] for row in find.block.doubtful),
        )
        for find in finds
        if not known[find.block.members].any()
    ]


def movements_of(
    block: MovingBlock, network: Network, shifts: Mapping[int, Shifts]
) -> list[Movement]:
    """The block through the shortest window that shows it clearly, split where it has broken up."""
    length = _telling_window(block, shifts)
    seen = shifts[length]
    movements = []
    for members in _coherent_parts(block.members, seen):
        shift, covariance = seen.of(members)
        ratio = float(significance(shift, covariance) / block.critical)
        if ratio <= 1 and block.age <= 1 and len(members) == len(block.members):
            ratio = block.found_ratio  # the search's test is sharper than that of the mean shift
        movements.append(
            Movement(
                points=network.named(members),
                shift=tuple(shift.tolist()),
                sigma=tuple(np.sqrt(covariance.diagonal()).tolist()),
                ratio=ratio,
                confirmed=True,
                window=length,
                doubtful=tuple(network.names[row] for row in block.doubtful if row in members),
            )
        )
    return [one for one in movements if one.ratio * block.critical > _AWAY] or movements


def _telling_window(block: MovingBlock, shifts: Mapping[int, Shifts]) -> int:
    """A longer mean is sharper, but says nothing of now if the shorter one contradicts it."""
    usable = [length for length in shifts if length <= max(block.age, block.window)]
    for shorter, longer in pairwise(usable):
        shift, covariance = shifts[shorter].of(block.members)
        change = significance(shift - shifts[longer].of(block.members)[0], covariance)
        if significance(shift, covariance) > _CLEARLY_SEEN or change > _ON_ITS_OWN:
            return shorter
    return usable[-1]


def _coherent_parts(members: Indices, seen: Shifts) -> list[Indices]:
    parts: list[Indices] = []
    while seen.present[members].any():
        shifts, covariances = seen.each(members)
        present = seen.present[members]
        sizes = np.linalg.norm(shifts, axis=1)
        common = seen.of(members)[0]
        apart = present & _differs(shifts, covariances, common)
        if not apart.any():
            return [*parts, members]
        leader = np.where(apart, sizes, -1.0).argmax()
        nearer = np.linalg.norm(shifts - shifts[leader], axis=1) < np.linalg.norm(
            shifts - common, axis=1
        )
        along = present & nearer & ~_differs(shifts, covariances, shifts[leader])
        parts.append(members[along])
        members = members[~along]
    return parts


def _differs(shifts: Floats, covariances: Floats, common: Floats) -> Mask:
    """Both significantly and by a good part of the movement."""
    away = shifts - common
    large: Mask = np.linalg.norm(away, axis=1) > 0.25 * np.linalg.norm(common)
    return large & (significance(away, covariances) > _ON_ITS_OWN)


def deformation(
    site: str,
    key: str,
    since: str,
    points: tuple[str, ...],
    movements: Sequence[Movement],
    network: Network,
) -> Condition:
    spelt_out = [movements[0], *(one for one in movements[1:] if one.ratio >= 1)][:_MOST_TOLD]
    parts = [
        f"{listed(one.points)} moved {described_shift(np.array(one.shift), network.axes)} "
        f"(test ratio {one.ratio:.1f})"
        for one in spelt_out
    ]
    told = {name for one in spelt_out for name in one.points}
    if rest := [name for name in points if name not in told]:
        parts.append(f"also {listed(rest)}")
    largest = described_shift(np.array(movements[0].shift), network.axes)
    return Condition(
        key=key,
        kind="deformation",
        level="warning",
        points=points,
        headline=f"{counted(points)} moved {'up to ' if len(movements) > 1 else ''}{largest}",
        text=f"Movement at {site} since {since}: {'; '.join(parts)}.",
    )
