"""How well the search names the moved points, alone and beside other methods.

Overlap is Jaccard's, between the named and the true points.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

import monitor
from benchmarks.search_cases import CASES, SMALL_CASES, Pair
from benchmarks.table import Row, Run, benchmark
from monitor.geodesy.adjustment import adjust
from monitor.geodesy.analysis import Analysis
from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.comparison import iwst, snoop_points
from monitor.geodesy.levels import BMethod
from monitor.geodesy.scan.sums import Region
from monitor.geodesy.verdict import DEFAULT_ALPHA

TARGETS = {
    "1 point, 25 mm": 0.95,
    "15 neighbours, 6 mm": 0.95,
    "15 neighbours, 10 mm": 0.95,
    "15 and 10 neighbours, 10 mm each": 0.95,
    "15 by 50 mm and 10 by 10 mm": 0.95,
    "60 neighbours, 10 mm": 0.95,
    "a bench of 15, 10 mm": 0.85,
}
"""For the mean overlap."""


def overlap(found: Iterable[int], pair: Pair) -> float:
    named, true = set(found), set(np.flatnonzero(pair.moved))
    return len(named & true) / len(named | true) if named | true else 1.0


def moved(analysis: Analysis) -> list[int]:
    return [row for block in analysis.verdict.moved for row in block.members]


def largest_ratio(analysis: Analysis) -> Indices:
    """The paper's rule: if the overall test rejects, the hypothesis with the largest ratio.

    Where not every subset can be tried, a climb by single points finds a same-shift one.
    """
    if not analysis.overall.rejected:
        return np.zeros(0, dtype=np.intp)
    if analysis.verdict.method == "exhaustive":
        return analysis.verdict.best[0].members
    count = len(analysis.names)
    region = Region(analysis.connection.evidence, np.arange(count))
    inside = np.isin(np.arange(count), analysis.verdict.best[0].members)
    while True:
        trials = inside ^ np.eye(count + 1, count, k=-1, dtype=bool)
        values = region.statistics(trials.astype(float))
        if values.max() <= values[0] + 1e-9:
            return np.flatnonzero(inside if 2 * inside.sum() <= count else ~inside)
        inside = trials[values.argmax()]


def finds(pair: Pair) -> dict[str, Iterable[int]]:
    first, second = pair.fields()
    scan = usual = monitor.analyse(first, second, reference_points=pair.reference_points)
    found: dict[str, Iterable[int]] = {}
    if usual.verdict.method == "exhaustive":
        found["Exhaustive"] = moved(usual)
        scan = monitor.analyse(first, second, search="scan")
    differences: Floats = second.coordinates - first.coordinates
    covariance, columns = 2 * pair.covariances, pair.columns()
    evidence = adjust(differences, np.linalg.inv(covariance), columns).evidence
    alike, customary = DEFAULT_ALPHA / len(differences), BMethod.from_level(0.001, 0.8)
    return found | {
        "Scan": moved(scan),
        "Snooping": snoop_points(evidence, alike).moved,
        "Snooping, α₀ 0.1 %": snoop_points(evidence, customary.alpha(columns.shape[1])).moved,
        "IWST": iwst(differences, covariance, columns, alike).moved,
        "Largest ratio": largest_ratio(usual),
    }


def pairs(make: Callable[[int], Pair], case: int, first_seed: int, runs: int) -> Iterator[Pair]:
    return (make(first_seed + 1_000_000 * case + number) for number in range(runs))


@benchmark
def targets(run: Run) -> Iterator[Row]:
    """One missed block moves a mean of 100 runs by 0.01, so this takes more than the comparison."""
    runs = run.size(300, 3)
    for case, (name, target) in enumerate(TARGETS.items()):
        overlaps = np.array(
            [
                overlap(moved(monitor.analyse(*pair.fields())), pair)
                for pair in pairs(CASES[name], case, run.seed, runs)
            ]
        )
        yield Row(
            f"Overlap among 200 points, {runs} runs: {name}",
            f"{overlaps.mean():.3f} ± {overlaps.std() / np.sqrt(runs):.3f}; "
            f"exact in {np.mean(overlaps == 1):.0%}",
            f"at least {target}",
            overlaps.mean() >= target,
        )


@benchmark
def beside_other_methods(run: Run) -> Iterator[Row]:
    """Snooping frees the worst point until none fails, at the scan's error rate divided among the
    points, or at the customary α₀. IWST is the iterative weighted similarity transformation.
    Neither is told the reference points.
    """
    runs = run.size(20, 1)
    for count, cases in ((200, CASES), (15, SMALL_CASES)):
        for case, (name, make) in enumerate(cases.items()):
            overlaps: dict[str, list[float]] = {}
            for pair in pairs(make, case, run.seed, runs):
                for method, found in finds(pair).items():
                    overlaps.setdefault(method, []).append(overlap(found, pair))
            yield Row(
                f"Overlap among {count} points, {runs} runs: {name}",
                "; ".join(f"{method} {np.mean(row):.2f}" for method, row in overlaps.items()),
            )
