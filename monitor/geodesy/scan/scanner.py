"""The search as a whole: find a block, allow for it, look again, then reconsider each."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.geodesy.scan import shapes
from monitor.geodesy.scan.anchor import accused, disputed_anchors, most_moved, seen_from
from monitor.geodesy.scan.joint import Block, with_group
from monitor.geodesy.scan.outline import Site
from monitor.geodesy.scan.sample import Candidates, sample_of
from monitor.geodesy.scan.screen import Screen, Seed
from monitor.geodesy.scan.search import Search

_MOST_TO_RETRY = 5


class Scanner:
    """Holds what depends on the positions alone, so that a site pays for it once.

    `groups` are the rows of points that are known to form one structure.
    """

    def __init__(self, positions: Floats, groups: Mapping[str, Indices] | None = None) -> None:
        self._family = shapes.Shapes(positions - positions.mean(axis=0))
        self._groups = {name: np.unique(rows) for name, rows in (groups or {}).items() if len(rows)}
        self.neighbours, self._sample = sample_of(self._family)
        self._screens: dict[bytes, tuple[Screen, list[Seed]]] = {}

    def search(
        self, evidence: Evidence, alpha: float, reference: Mask | None = None
    ) -> list[Block]:
        """Separate blocks, strongest first; a still network yields one at most at the rate alpha.

        The `reference` points decide which side of a boundary moved; else the larger side stands.
        """
        if evidence.redundancy < 1:
            return []
        if reference is None:
            reference = np.zeros(self._family.count, dtype=bool)
        screen, declared = self._with_declared(reference)
        site = Site(self._family, self.neighbours, declared, alpha)
        normals = screen.normals(evidence)

        def new_search(site: Site) -> Search:
            return Search(site, screen, evidence, normals, reference)

        best = new_search(site).start()
        if not best.blocks:
            return []
        # A pattern that needs patching may be two plain blocks side by side.
        patterned = any(block.member_shifts is not None for block in best.blocks)
        if patterned and 1 < len(best.blocks) <= _MOST_TO_RETRY:
            plain = new_search(replace(site, patterns=False)).start()
            best = min(best, plain, key=lambda search: search.cost)
        anchors = disputed_anchors(evidence, best.blocks, reference)
        if anchors is not None and (fixed := seen_from(evidence, anchors)):
            draft = Search(site, screen, fixed, screen.normals(fixed), reference).start()
            anchored = new_search(site).take_over(draft)
            if accused(anchored.blocks, anchors) < accused(best.blocks, anchors) and (
                most_moved(evidence, best.blocks) or anchored.cost < best.cost
            ):
                best = anchored
        return [with_group(block, self._groups, evidence) for block in best.blocks]

    def screen(self, reference: Mask) -> Screen:
        return self._with_declared(reference)[0]

    def _with_declared(self, reference: Mask) -> tuple[Screen, list[Seed]]:
        """Beside the groups: all points, the reference points, and all but them."""
        key = reference.tobytes()
        if key not in self._screens:
            sets = [np.arange(len(reference))]
            if reference.any() and not reference.all():
                sets += [np.flatnonzero(reference), np.flatnonzero(~reference)]
            declared = [Seed(rows, shapes.DECLARED / 12) for rows in sets] + [
                Seed(rows, 0.75 * shapes.DECLARED / len(self._groups))
                for rows in self._groups.values()
            ]
            more = [Candidates(seed.members[None], seed.share) for seed in declared]
            self._screens = {key: (Screen([*self._sample, *more]), declared)}
        return self._screens[key]
