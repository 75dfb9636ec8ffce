"""Which search names what moved, and the list of the best hypotheses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, get_args

import numpy as np

from monitor.errors import InputError
from monitor.geodesy.arrays import Floats, Indices, Mask, traces
from monitor.geodesy.connection import Connection
from monitor.geodesy.declared import evaluate
from monitor.geodesy.exhaustive import (
    DEFAULT_CAP,
    Kind,
    Tested,
    hypothesis_count,
    search_exhaustively,
)
from monitor.geodesy.hypotheses import Hypothesis
from monitor.geodesy.levels import BMethod
from monitor.geodesy.scan import Block, Scanner
from monitor.geodesy.scan.anchor import disputed_anchors
from monitor.geodesy.scan.joint import estimated_again
from monitor.geodesy.testing import PointTests, check_probability

Search = Literal["auto", "exhaustive", "scan"]

DEFAULT_ALPHA = 0.01

_MOST_FOR_AUTO = 320_000
"""Hypotheses: all those of 18 points."""
_BEST = 10
_MOST_LINEARISATIONS = 3
_NEGLIGIBLE, _HARMLESS = 0.01, 0.2
"""Errors of linearisation, in standard deviations, that change no estimate, and no verdict."""


@dataclass(frozen=True)
class SearchOptions:
    method: Search = "auto"
    max_size: int | None = None
    cap: int = DEFAULT_CAP
    alpha: float = DEFAULT_ALPHA

    def __post_init__(self) -> None:
        if self.method not in get_args(Search):
            raise InputError(f"--search is {self.method!r}: choose auto, exhaustive or scan")
        for option, value in {"--max-size": self.max_size, "--max-hypotheses": self.cap}.items():
            if value is not None and value < 1:
                raise InputError(f"{option} is {value}: give a whole number from 1 up")
        check_probability("--alpha-search", self.alpha)

    def is_exhaustive(self, points: int) -> bool:
        if self.method != "auto":
            return self.method == "exhaustive"
        # Beyond some hundred points only single ones would fit, and the count itself is dear.
        return points < 300 and hypothesis_count(points, self.max_size) <= _MOST_FOR_AUTO


@dataclass(frozen=True)
class Verdict:
    method: Search
    alpha: float
    """The rate at which a network that stands still has anything in `moved`."""
    moved: list[Block]
    best: list[Tested]
    tested: int
    """How many hypotheses `best` was chosen from."""
    connection: Connection
    """The connection that `moved` rests on: linearised anew if the movement is large."""
    largest_size: int | None = None
    capped: bool = False
    untestable: int = 0
    untestable_examples: Sequence[tuple[Kind, Indices]] = ()


def reach_verdict(
    connection: Connection,
    point_tests: PointTests,
    options: SearchOptions,
    reference: Mask | None,
    groups: Mapping[str, Indices],
) -> Verdict:
    positions, levels = connection.pair.reference.positions, point_tests.levels
    positions = positions - positions.mean(axis=0)
    scanner = cache(lambda: Scanner(positions, groups))

    def search(connection: Connection) -> Verdict:
        evidence, alpha = connection.evidence, options.alpha
        if not options.is_exhaustive(len(positions)):
            moved = scanner().search(evidence, alpha, reference)
            return Verdict("scan", alpha, moved, [], 0, connection)
        found = search_exhaustively(
            evidence,
            levels,
            max_size=options.max_size,
            cap=options.cap,
            alpha=alpha,
            reference=reference,
            positions=positions,
            groups=groups,
        )
        # A block that is larger than every subset tried must still be found.
        is_partial = found.largest_size < len(positions) // 2
        needs_scan = is_partial and (found.capped or options.method == "auto")
        if reference is not None and not needs_scan:
            needs_scan = disputed_anchors(evidence, found.moved, reference) is not None
        return Verdict(
            "exhaustive",
            alpha,
            scanner().search(evidence, alpha, reference) if needs_scan else found.moved,
            found.best,
            found.tested,
            connection,
            found.largest_size,
            found.capped,
            found.untestable,
            found.untestable_examples,
        )

    verdict = search(connection)
    for _ in range(_MOST_LINEARISATIONS):
        refitted, error = _refitted(verdict, positions)
        if error <= _NEGLIGIBLE:
            break
        if error < _HARMLESS and all(block.member_shifts is None for block in verdict.moved):
            moved = estimated_again(verdict.moved, refitted.evidence)
            verdict = replace(verdict, moved=moved, connection=refitted)
            break
        verdict = replace(verdict, moved=search(refitted).moved, connection=refitted)
    if verdict.method == "scan":
        candidates = _best_points(point_tests) + _blocks_alone(connection, verdict.moved, levels)
        best = sorted(candidates, key=lambda each: -each.ratio)[:_BEST]
        tested = len(positions) + sum(each.kind != "point" for each in candidates)
        return replace(verdict, best=best, tested=tested)
    return verdict


def twins(connection: Connection, best: Sequence[Tested]) -> list[list[int]]:
    """For each hypothesis, the places of the others that no data could tell from it."""
    names, values = connection.pair.names, np.array([each.statistic for each in best])
    is_tied = np.isclose(values[:, None], values, rtol=1e-6).sum(axis=1) > 1
    tied = [
        Hypothesis(str(place), tuple(names[row] for row in each.members), each.kind)
        for place, each in enumerate(best)
        if is_tied[place]
    ]
    tests = evaluate(tied, connection.evidence, names, connection.pair.reference.positions)
    found = {test.hypothesis.name: test.indistinguishable_from for test in tests}
    return [[int(other) for other in found.get(str(place), ())] for place in range(len(best))]


def _refitted(verdict: Verdict, positions: Floats) -> tuple[Connection, float]:
    """The connection of the stable points, and the first one's error in standard deviations.

    A shift s turns a network of size L by up to s / L, and so is itself off by s² / L.
    """
    connection, shifts = verdict.connection, np.zeros_like(positions)
    for block in verdict.moved:
        own = block.member_shifts
        shifts[block.members] += block.shift if own is None else own
    largest, size = np.abs(shifts).max(), np.sqrt((positions**2).sum(axis=1).mean())
    sigma = 1 / np.sqrt(np.median(traces(connection.evidence.weights)))
    if largest**2 <= _NEGLIGIBLE * sigma * size:
        return connection, 0.0
    try:
        refitted = connection.converged(shifts)
    except InputError:
        return connection, 0.0
    turn = np.abs(refitted.maps - connection.maps).max() / np.abs(connection.maps).max()
    return refitted, float(turn * max(largest, turn * size) / sigma)


def _best_points(tests: PointTests) -> list[Tested]:
    return [
        Tested(
            "point",
            np.array([row]),
            int(tests.q[row]),
            float(tests.f[row] * tests.q[row]),
            float(tests.ratios[row]),
            tests.shifts[row],
            tests.covariances[row],
        )
        for row in np.argsort(-tests.ratios, kind="stable")[:_BEST]
        if tests.q[row]
    ]


def _blocks_alone(connection: Connection, blocks: list[Block], levels: BMethod) -> list[Tested]:
    """Each block as the paper tests it: as one shift, against a network that stands still."""
    names = connection.pair.names
    hypotheses = [
        Hypothesis("", tuple(names[row] for row in block.members))
        for block in blocks
        if len(block.members) > 1
    ]
    return [
        Tested(
            "same-shift",
            test.specification.members,
            test.q,
            test.statistic,
            test.ratio(levels),
            test.estimate,
            test.covariance,
        )
        for test in evaluate(
            hypotheses, connection.evidence, names, connection.pair.reference.positions
        )
        if test.testable
    ]
