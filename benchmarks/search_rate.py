"""False finds in still networks, and power at the daemon's levels.

`python -m benchmarks.search_rate [RUNS] [FIRST_SEED]`
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search_cases import Pair, blocks, pit
from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.exhaustive import search_exhaustively
from monitor.geodesy.levels import BMethod
from monitor.geodesy.scan import Block, Scanner
from monitor.geodesy.scan.sums import Region

_LAYOUTS = 10

Searcher = Callable[[Evidence, float], list[Block]]


def scan(pair: Pair) -> Searcher:
    return Scanner(pair.positions).search


def exhaustive(pair: Pair) -> Searcher:
    search = partial(search_exhaustively, levels=BMethod(17.07, 0.8), positions=pair.positions)
    return lambda evidence, alpha: search(evidence, alpha=alpha).moved


def false_finds(
    method: Callable[[Pair], Searcher], count: int, alpha: float, runs: int, first_seed: int
) -> None:
    found, each = 0, max(1, runs // _LAYOUTS)
    for seed in range(first_seed, first_seed + _LAYOUTS):
        pair = pit(seed, count)
        search = method(pair)
        found += sum(bool(search(pair.evidence(), alpha)) for _ in range(each))
    runs = each * _LAYOUTS
    rate = f"{found} of {runs:,}: {found / runs:.2%}"
    print(f"| {method.__name__} | {count:,} | {alpha:.1%} | {rate} |", flush=True)


def power(noncentrality: float, alpha: float, runs: int, first_seed: int) -> float:
    """Of the scan, for 10 neighbours among 100 whose own test has this non-centrality."""
    found = 0
    for seed in range(first_seed, first_seed + runs):
        pair = blocks(pit(seed, 100), (10, 1))
        exact = Region(pair.evidence(noisy=False), np.flatnonzero(pair.moved))
        pair.shifts *= np.sqrt(noncentrality / exact.statistics(np.ones((1, 10)))[0])
        finds = Scanner(pair.positions).search(pair.evidence(), alpha)
        found += any(pair.moved[block.members].any() for block in finds)
    return found / runs


def main(runs: int = 2_000, first_seed: int = 70_000) -> None:
    with threadpool_limits(1):
        print("| Search | Points | Stated rate | False finds |\n|---|---|---|---|")
        false_finds(exhaustive, 15, 0.01, runs // 2, first_seed)
        for count, share in ((15, 2), (200, 2), (2_000, 0.5)):
            false_finds(scan, count, 0.01, int(runs * share), first_seed)
        false_finds(scan, 100, 0.001, 15 * runs, first_seed)
        sizes = (30, 40, 50, 60, 80)
        print(f"\n| Rate | {' | '.join(f'λ = {size}' for size in sizes)} |\n{'|---' * 6}|")
        for alpha in (2e-5, 1e-6):
            cells = [f"{power(size, alpha, runs // 20, first_seed):.2f}" for size in sizes]
            print(f"| {alpha:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
