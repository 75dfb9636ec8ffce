"""Confirmed movement, followed until it is back in place or accepted. One event is one episode."""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct, structs

from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.values.results import Movement
from monitor.values.times import readable_time, rfc3339
from monitor.watch.conditions import Condition
from monitor.watch.detection import Find, significance
from monitor.watch.network import Network, Shifts
from monitor.watch.wording import counted, described_shift, listed

_IN_PLACE = 12.0
_RATHER_IN_PLACE = 20.0
"""How much better, in V, "in place" must fit than "still shifted"."""
_PLAINLY_AWAY = 20.0
_CLEARLY_SEEN = 150.0
_ON_ITS_OWN = 30.0
_GROWN = 1.5
_NEIGHBOURS = 5
_MOST_TOLD = 6


class MovingBlock(Struct):
    members: Indices
    shift: Floats
    """As it was when found."""
    critical: float
    """The V at which the search found it."""
    window: int
    doubtful: tuple[int, ...]
    calm: Floats
    """For each member, in how many epochs in a row it was seen back in place."""
    block_calm: int = 0
    age: int = 0

    def keep(self, chosen: Mask) -> None:
        self.members, self.calm = self.members[chosen], self.calm[chosen]


class Episode(Struct):
    key: str
    onset: float
    gradual: bool
    blocks: list[MovingBlock]
    age: int = 0
    sizes: list[float] = []
    told_size: float = 0.0
    condition: Condition | None = None


class Episodes(Struct):
    open: list[Episode] = []

    def moving(self, count: int) -> Mask:
        mask = np.zeros(count, dtype=bool)
        for block in self.blocks():
            mask[block.members] = True
        return mask

    def blocks(self) -> list[MovingBlock]:
        return [block for episode in self.open for block in episode.blocks]

    def add(self, find: Find, onset: float, time: float, network: Network, confirm: int) -> None:
        """A find joins the episode that it borders on or that began with it, or opens one."""
        found = find.block
        members = found.members[~self.moving(len(network.names))[found.members]]
        if len(members) <= len(found.members) / 2:
            return  # the same movement, seen through another window
        critical = float(found.statistic / found.ratio)
        calm = np.zeros(len(members))
        block = MovingBlock(members, found.shift, critical, find.window, found.doubtful, calm)
        for episode in reversed(self.open):
            for other in episode.blocks:
                if _borders_on(block, other, network.positions):
                    other.members = np.concatenate([other.members, members])
                    other.calm = np.concatenate([other.calm, calm])
                    return
        if self.open and self.open[-1].age <= confirm:
            self.open[-1].blocks.append(block)
        else:
            self.open.append(
                Episode(f"deformation {rfc3339(time)}", onset, find.window > 1, [block])
            )

    def follow(self, shifts: Mapping[int, Shifts], patience: int) -> Mask:
        """Let go of the points that were seen back in place for long enough, and return them."""
        released = np.zeros(len(shifts[1].weights), dtype=bool)
        for episode in self.open:
            episode.age += 1
            for block in episode.blocks:
                block.age += 1
                released[block.members[_returned(block, shifts, patience)]] = True
        self.release(released)
        return released

    def release(self, points: Mask) -> None:
        for episode in self.open:
            for block in episode.blocks:
                block.keep(~points[block.members])
            episode.blocks = [block for block in episode.blocks if len(block.members)]
        self.open = [episode for episode in self.open if episode.blocks]

    def report(self, site: str, network: Network, shifts: Mapping[int, Shifts]) -> list[Movement]:
        """Where each block is now. An episode is told again when it has spread or grown."""
        movements = []
        for episode in self.open:
            own = [m for block in episode.blocks for m in _movements(block, network, shifts)]
            own.sort(key=lambda movement: -float(np.linalg.norm(movement.shift)))
            movements += own
            if not own:
                continue
            episode.sizes = [*episode.sizes[-2:], float(np.linalg.norm(own[0].shift))]
            names = {network.names[row] for block in episode.blocks for row in block.members}
            told = episode.condition
            grown = min(episode.sizes[-2:]) > _GROWN * episode.told_size
            if told is None or grown or set(told.points) != names:
                episode.told_size = episode.sizes[-1]
                episode.condition = _condition(site, episode, tuple(sorted(names)), own, network)
        return movements

    def retell(self, network: Network) -> None:
        """Drop released points from what was told, without waiting for the next epoch."""
        for episode in self.open:
            names = {network.names[row] for block in episode.blocks for row in block.members}
            if episode.condition:
                episode.condition = structs.replace(episode.condition, points=tuple(sorted(names)))

    def conditions(self) -> list[Condition]:
        return [episode.condition for episode in self.open if episode.condition]


def _borders_on(block: MovingBlock, other: MovingBlock, positions: Floats) -> bool:
    if block.shift.shape != other.shift.shape:
        return False
    sizes = np.linalg.norm(block.shift) * np.linalg.norm(other.shift)
    if block.shift @ other.shift < 0.6 * sizes:
        return False
    known = np.nan_to_num(positions)
    distances = np.linalg.norm(known[block.members[:50], None] - known, axis=2)
    return bool(np.isin(distances.argsort(axis=1)[:, : _NEIGHBOURS + 1], other.members).any())


def _returned(block: MovingBlock, shifts: Mapping[int, Shifts], patience: int) -> Mask:
    """Members that are back, each on its own evidence or all as a block. Unseen is never back."""

    def is_back(shift: Floats, covariance: Floats) -> Mask:
        away = significance(shift, covariance)
        return (away < _IN_PLACE) & (
            significance(shift - block.shift, covariance) > away + _RATHER_IN_PLACE
        )

    members, present = block.members, shifts[1].present[block.members]
    if not present.any() or block.shift.shape != shifts[1].weighted.shape[1:]:
        return np.zeros(len(members), dtype=bool)
    windows = [one for length, one in shifts.items() if length <= block.age]
    together = any(is_back(*one.of(members)) for one in windows)
    alone = np.any([is_back(*one.each(members)) for one in windows], axis=0)
    quiet = significance(*shifts[1].each(members)) < _PLAINLY_AWAY
    block.block_calm = block.block_calm + 1 if together else 0
    block.calm = np.where(present, (block.calm + 1) * (quiet & (alone | together)), block.calm)
    if block.block_calm >= patience:
        return block.calm >= 1
    return np.asarray(alone & (block.calm >= patience))


def _movements(
    block: MovingBlock, network: Network, shifts: Mapping[int, Shifts]
) -> list[Movement]:
    """The block through the shortest window that shows it clearly, split where it has broken up."""
    usable = [length for length in shifts if length <= max(block.age, block.window)]
    for length in usable:
        if significance(*shifts[length].of(block.members)) > _CLEARLY_SEEN:
            break
    seen = shifts[length]
    movements = []
    for members in _coherent_parts(block.members, seen):
        shift, covariance = seen.of(members)
        movements.append(
            Movement(
                points=tuple(sorted(network.names[row] for row in members)),
                shift=tuple(shift.tolist()),
                sigma=tuple(np.sqrt(covariance.diagonal()).tolist()),
                ratio=float(significance(shift, covariance) / block.critical),
                confirmed=True,
                window=length,
                doubtful=tuple(network.names[row] for row in block.doubtful if row in members),
            )
        )
    return movements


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


def _condition(
    site: str,
    episode: Episode,
    points: tuple[str, ...],
    movements: Sequence[Movement],
    network: Network,
) -> Condition:
    parts = [
        f"{listed(one.points)} moved {described_shift(np.array(one.shift), network.axes)} "
        f"(test ratio {one.ratio:.1f})"
        for one in movements[:_MOST_TOLD]
    ]
    told = {name for one in movements[:_MOST_TOLD] for name in one.points}
    if rest := [name for name in points if name not in told]:
        parts.append(f"also {listed(rest)}")
    since = f"{'about ' if episode.gradual else ''}{readable_time(episode.onset)}"
    largest = described_shift(np.array(movements[0].shift), network.axes)
    return Condition(
        key=episode.key,
        kind="deformation",
        level="warning",
        points=points,
        headline=f"{counted(points)} moved {'up to ' if len(movements) > 1 else ''}{largest}",
        text=f"Movement at {site} since {since}: {'; '.join(parts)}.",
    )
