"""Confirmed movement, followed until it is back in place or accepted. One event is one episode."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct, structs

from monitor.geodesy.arrays import Indices, Mask
from monitor.values.results import Movement
from monitor.values.times import readable_time, rfc3339
from monitor.watch.blocks import MovingBlock, borders_on, goes_with, is_at_rest, returned
from monitor.watch.detection import Find, significance
from monitor.watch.hazards.conditions import Condition
from monitor.watch.movements import deformation, movements_of
from monitor.watch.network import Network, Shifts

_GROWN = 1.5
_LEAST_CRITICAL = 12.0
_SPREADING = 24
"""For so many epochs, whatever moves next door is the same event, whichever way it goes."""


class Episode(Struct):
    key: str
    since: str
    blocks: list[MovingBlock]
    rested: list[int] = []
    """Points that are tested again from where they came to rest, but are not yet accepted."""
    age: int = 0
    last_size: float = 0.0
    told_size: float = 0.0
    condition: Condition | None = None

    def members(self) -> Indices:
        parts = [block.members for block in self.blocks]
        return np.unique(np.concatenate([np.array(self.rested, dtype=np.intp), *parts]))


class Episodes(Struct):
    open: list[Episode] = []

    def blocks(self) -> list[MovingBlock]:
        return [block for episode in self.open for block in episode.blocks]

    def conditions(self) -> list[Condition]:
        return [episode.condition for episode in self.open if episode.condition]

    def moving(self, count: int) -> Mask:
        mask = np.zeros(count, dtype=bool)
        for block in self.blocks():
            mask[block.members] = True
        return mask

    def add(self, find: Find, onset: float, time: float, network: Network, confirm: int) -> Mask:
        """A find joins the episode that it borders on or that began with it, or opens one.

        Returns the points that were not known to move before.
        """
        found, moving = find.block, self.moving(len(network.names))
        added = np.isin(np.arange(len(moving)), found.members) & ~moving
        if added.sum() <= len(found.members) / 2:
            return np.zeros_like(added)  # the same movement, seen through another window
        # A block is followed by its mean shift, which holds only a part of a tilt's statistic.
        statistic = min(found.statistic, float(significance(found.shift, found.covariance)))
        members, critical = np.flatnonzero(added), max(statistic / found.ratio, _LEAST_CRITICAL)
        calm = np.zeros(len(members))
        block = MovingBlock(members, found.shift, critical, find.window, found.doubtful, calm)
        block.found_ratio = found.ratio
        for other in reversed(self.blocks()):
            if goes_with(block, other) and borders_on(block, other.members, network.positions):
                other.members = np.concatenate([other.members, members])
                other.calm = np.concatenate([other.calm, calm])
                return added
        for episode in reversed(self.open):
            near = borders_on(block, episode.members(), network.positions)
            if episode.age <= confirm + near * _SPREADING:
                episode.blocks.append(block)
                return added
        since = f"{'about ' if find.window > 1 else ''}{readable_time(onset)}"
        self.open.append(Episode(f"deformation {rfc3339(time)}", since, [block]))
        return added

    def follow(self, shifts: Mapping[int, Shifts], patience: int) -> Mask:
        """Let go of the points that were seen back in place for long enough, and return them."""
        back = np.zeros(len(shifts[1].weights), dtype=bool)
        for episode in self.open:
            episode.age += 1
            for block in episode.blocks:
                block.age += 1
                back[block.members[returned(block, shifts, patience)]] = True
        self._release(back)
        return back

    def lay_to_rest(self, shifts: Mapping[int, Shifts]) -> Mask:
        """On creeping ground an old trend soon says nothing, so a block at rest starts a new one.

        Its alert stays open until an operator accepts it.
        """
        rested = np.zeros(len(shifts[1].weights), dtype=bool)
        for episode in self.open:
            for block in episode.blocks:
                if is_at_rest(block, shifts):
                    rested[block.members] = True
                    episode.rested = [*episode.rested, *block.members.tolist()]
        self._release(rested)
        return rested

    def dismiss(self, points: Mask, network: Network) -> None:
        """An operator has accepted or retired these points."""
        for episode in self.open:
            episode.rested = [row for row in episode.rested if not points[row]]
        self._release(points)
        for episode in self.open:
            if episode.condition:
                remaining = network.named(episode.members())
                episode.condition = structs.replace(episode.condition, points=remaining)

    def report(self, site: str, network: Network, shifts: Mapping[int, Shifts]) -> list[Movement]:
        """Where each block is now. An episode is told again when it has spread or grown."""
        movements = []
        for episode in self.open:
            own = [one for block in episode.blocks for one in movements_of(block, network, shifts)]
            if not own:
                continue
            own.sort(key=lambda movement: -float(np.linalg.norm(movement.shift)))
            movements += own
            size, points = float(np.linalg.norm(own[0].shift)), network.named(episode.members())
            grown = min(size, episode.last_size) > _GROWN * episode.told_size
            if episode.condition is None or grown or episode.condition.points != points:
                episode.told_size = size
                episode.condition = deformation(
                    site, episode.key, episode.since, points, own, network
                )
            episode.last_size = size
        return movements

    def _release(self, points: Mask) -> None:
        for episode in self.open:
            for block in episode.blocks:
                block.keep(~points[block.members])
            episode.blocks = [block for block in episode.blocks if len(block.members)]
        self.open = [episode for episode in self.open if episode.blocks or episode.rested]
