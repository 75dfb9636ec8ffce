"""Which hypotheses a site tries: all subsets of a few points, a scan of many, and its own."""

from collections.abc import Iterator

import numpy as np

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Indices, Mask
from monitor.geodesy.declared import HypothesisTest, evaluate
from monitor.geodesy.hypotheses import Hypothesis, groups_of
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.scan import Block, Scanner
from monitor.geodesy.scan.screen import Screen
from monitor.geodesy.subset_verdict import SubsetVerdict
from monitor.geodesy.subsets import Subsets
from monitor.watch import tuning
from monitor.watch.model.network import Network
from monitor.watch.wording import listed

_MOST_FOR_ALL_SUBSETS = 10
_TAKES_PART = 1 / 3


class SiteSearch:
    def __init__(self, network: Network, settings: SiteSettings) -> None:
        self._settings, self._names = settings, network.names
        # A point known in height alone is put in the middle of the plan.
        known = np.isfinite(network.positions)
        middle = np.where(known, network.positions, 0.0).sum(axis=0) / known.sum(axis=0).clip(1)
        self._positions = (np.where(known, network.positions, middle) - middle)[:, network.axes]
        self._reference: Mask = network.mask(settings.reference_points)
        declared = [one.hypothesis() for one in settings.hypotheses]
        self._hypotheses = [one for one in declared if not self._misfit(one)]
        self._groups = groups_of(self._hypotheses, self._names) | {
            name: rows
            for name, points in settings.groups.items()
            if len(rows := np.flatnonzero(network.mask(points)))
        }
        count = len(self._names)
        self._scanner = Scanner(self._positions, self._groups)
        self._subsets = (
            Subsets(count, max(1, count // 2)) if count <= _MOST_FOR_ALL_SUBSETS else None
        )
        self.has_hypotheses = bool(self._hypotheses)
        # The screen knows few of the subsets of a small network.
        self.worth_a_search = tuning.WORTH_A_SEARCH * (0.7 if self._subsets else 1.0)

    def screen(self) -> Screen:
        return self._scanner.screen(self._reference)

    def around(self, members: Indices) -> Indices:
        """These points and their nearest neighbours."""
        return np.union1d(members, self._scanner.neighbours[members])

    def blocks(self, evidence: Evidence, alpha: float) -> list[Block]:
        """A declared hypothesis, being specific, can see what is too faint for the search."""
        return self._searched(evidence, alpha) or self._declared_block(evidence, alpha)

    def declared(self, evidence: Evidence) -> list[HypothesisTest]:
        if not self._hypotheses:
            return []
        tests = evaluate(self._hypotheses, evidence, self._names, self._positions)
        return [test for test in tests if test.testable]

    def critical(self, test: HypothesisTest, alpha: float) -> float:
        """The declared hypotheses share one level."""
        return critical_statistic(alpha / len(self._hypotheses), test.q)

    def warnings(self) -> Iterator[str]:
        """What the settings name in vain, since a misspelt point would otherwise never show."""
        settings = self._settings
        named = {"reference_points": settings.reference_points}
        named |= {f"The group {name}": points for name, points in settings.groups.items()}
        for declared in (one.hypothesis() for one in settings.hypotheses):
            named[f"The hypothesis {declared.name}"] = declared.all_points
            if misfit := self._misfit(declared):
                yield f"Not tested: {misfit}."
        for subject, points in named.items():
            if unknown := sorted(set(points).difference(self._names)):
                yield f"{subject} names points that are not measured: {listed(unknown)}."

    def _searched(self, evidence: Evidence, alpha: float) -> list[Block]:
        if (subsets := self._subsets) is None:
            return self._scanner.search(evidence, alpha, self._reference)
        if evidence.statistic < critical_statistic(alpha, evidence.weights.shape[1]):
            return []  # no hypothesis explains more than the overall test has
        alike = subsets.same_shift(evidence)[0]
        apart = subsets.different_shifts(evidence)[0] if len(subsets.numbers) > 1 else alike
        return SubsetVerdict(
            evidence, subsets, alpha, self._reference, self._positions, self._groups
        ).blocks(alike, apart)

    def _declared_block(self, evidence: Evidence, alpha: float) -> list[Block]:
        """Of the best hypothesis that rejects, the points that go with its furthest one."""
        rated = [(t.statistic / self.critical(t, alpha), t) for t in self.declared(evidence)]
        ratio, test = max(rated, key=lambda one: one[0], default=(0.0, None))
        if test is None or ratio <= 1:
            return []
        along = test.shifts @ test.shifts[(test.shifts**2).sum(axis=1).argmax()]
        chosen = along > _TAKES_PART * along.max()
        mean = test.specification.columns[chosen].mean(axis=0)
        block = Block(
            members=test.specification.members[chosen],
            shift=mean @ test.estimate,
            covariance=mean @ test.covariance @ mean.T,
            statistic=test.statistic,
            ratio=ratio,
        )
        return [block]

    def _misfit(self, hypothesis: Hypothesis) -> str | None:
        try:
            hypothesis.check_dimension(self._positions.shape[1])
        except InputError as error:
            return str(error)
        return None
