"""False finds in still networks, and power at the daemon's levels.

`python -m benchmarks.search_rate [RUNS] [FIRST_SEED]`
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import monitor
from benchmarks.search_cases import Pair, blocks, correlated, pit
from benchmarks.search_rare import rare_rate
from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.exhaustive import search_exhaustively
from monitor.geodesy.field import PointField
from monitor.geodesy.levels import BMethod
from monitor.geodesy.scan import Block, Scanner
from monitor.geodesy.scan.sums import Region
from monitor.geodesy.verdict import DEFAULT_ALPHA

_LAYOUTS = 10

Searcher = Callable[[Evidence, float], list[Block]]
Epochs = Callable[[Pair], tuple[PointField, PointField]]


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
    report(method.__name__, count, alpha, found, each * _LAYOUTS)


def whole_call(name: str, epochs: Epochs, count: int, seeds: range) -> None:
    """With default options, and a new network each time."""
    found = sum(bool(monitor.analyse(*epochs(pit(seed, count))).verdict.moved) for seed in seeds)
    report(name, count, DEFAULT_ALPHA, found, len(seeds))


def report(name: str, count: int, alpha: float, found: int, runs: int) -> None:
    rate = f"{found} of {runs:,}: {found / runs:.2%}"
    print(f"| {name} | {count:,} | {alpha:g} | {rate} |", flush=True)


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
        for count, share in ((15, 2), (200, 2), (2_000, 1)):
            false_finds(scan, count, 0.01, int(runs * share), first_seed)
        seeds = range(first_seed, first_seed + runs // 2)
        whole_call("`analyse`", Pair.fields, 200, seeds)
        whole_call("`analyse`, full matrix", correlated, 50, seeds)
        for alpha in (1e-2, 1e-5, 1e-8):
            rate, error = rare_rate(pit(first_seed, 100), alpha, runs)
            measured = f"{rate / alpha:.2f} ± {error / alpha:.2f} of the stated rate"
            print(f"| scan, by importance sampling | 100 | {alpha:g} | {measured} |", flush=True)
        sizes = (30, 40, 50, 60, 80)
        print(f"\n| Rate | {' | '.join(f'λ = {size}' for size in sizes)} |\n{'|---' * 6}|")
        for alpha in (2e-5, 1e-6):
            cells = [f"{power(size, alpha, runs // 20, first_seed):.2f}" for size in sizes]
            print(f"| {alpha:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
