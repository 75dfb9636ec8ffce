"""Who names the moved points best: `python -m benchmarks.search_accuracy [RUNS] [FIRST_SEED]`.

A cell is the share of runs with the exact set, then the mean overlap (Jaccard).
"""

import sys
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from threadpoolctl import threadpool_limits

import monitor
from benchmarks.search_cases import CASES, SMALL_CASES, Pair
from monitor.geodesy.adjustment import adjust
from monitor.geodesy.analysis import Analysis
from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.comparison import iwst, snoop_points
from monitor.geodesy.levels import BMethod
from monitor.geodesy.scan.sums import Region
from monitor.geodesy.verdict import DEFAULT_ALPHA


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


def table(title: str, cases: Mapping[str, Callable[[int], Pair]], seeds: range) -> None:
    for number, (name, make) in enumerate(cases.items()):
        overlaps: dict[str, list[float]] = {}
        for seed in seeds:
            pair = make(seed + 1_000_000 * number)
            for method, found in finds(pair).items():
                overlaps.setdefault(method, []).append(overlap(found, pair))
        if not number:
            print(f"\n| {title} | {' | '.join(overlaps)} |\n{'|---' * (len(overlaps) + 1)}|")
        cells = [f"{np.equal(row, 1).mean():.2f}, {np.mean(row):.2f}" for row in overlaps.values()]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main(runs: int = 100, first_seed: int = 50_000) -> None:
    seeds = range(first_seed, first_seed + runs)
    with threadpool_limits(1):
        table("200 points", CASES, seeds)
        table("15 points", SMALL_CASES, seeds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
