"""The search's false finds in still networks, and its power at the daemon's levels."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import special

import monitor
from benchmarks.search_cases import Pair, blocks, correlated, pit
from benchmarks.search_rare import rare_rate
from benchmarks.table import Row, Run, benchmark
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


def search_alone(
    method: Callable[[Pair], Searcher], count: int, alpha: float, runs: int, first_seed: int
) -> Row:
    found, each = 0, max(1, runs // _LAYOUTS)
    for seed in range(first_seed, first_seed + _LAYOUTS):
        pair = pit(seed, count)
        search = method(pair)
        found += sum(bool(search(pair.evidence(), alpha)) for _ in range(each))
    return rate_row(method.__name__, count, alpha, found, each * _LAYOUTS)


def whole_call(name: str, epochs: Epochs, count: int, seeds: range) -> Row:
    """With default options, and a new network each time."""
    found = sum(bool(monitor.analyse(*epochs(pit(seed, count))).verdict.moved) for seed in seeds)
    return rate_row(name, count, DEFAULT_ALPHA, found, len(seeds))


def rate_row(name: str, count: int, alpha: float, found: int, runs: int) -> Row:
    """The target is missed if the stated rate would give so many finds less than once in 100."""
    return Row(
        f"False finds among {count:,} still points: {name}",
        f"{found} of {runs:,}: {found / runs:.2%}",
        f"at most {alpha:.0%}",
        special.bdtrc(found - 1, runs, alpha) > 0.01,
    )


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


@benchmark
def false_finds(run: Run) -> Iterator[Row]:
    runs = run.size(1_000, 20)
    yield search_alone(exhaustive, 15, 0.01, runs // 2, run.seed)
    for count, share in ((15, 2), (200, 2), (2_000, 1)):
        yield search_alone(scan, count, 0.01, runs * share, run.seed)
    seeds = range(run.seed, run.seed + runs // 2)
    yield whole_call("`analyse`", Pair.fields, 200, seeds)
    yield whole_call("`analyse`, full matrix", correlated, 50, seeds)
    for alpha in (1e-2, 1e-5, 1e-8):
        rate, error = rare_rate(pit(run.seed, 100), alpha, runs)
        yield Row(
            f"False finds of the scan at a stated rate of {alpha:g}, by importance sampling",
            f"{rate / alpha:.2f} ± {error / alpha:.2f} of the stated rate",
            "at most 1",
            rate <= alpha,
        )


@benchmark
def power_of_the_scan(run: Run) -> Iterator[Row]:
    runs = run.size(100, 2)
    for alpha in (2e-5, 1e-6):
        yield Row(
            f"Power for 10 neighbours among 100 at a rate of {alpha:g}, {runs} runs",
            "; ".join(f"{power(n, alpha, runs, run.seed):.2f} at λ = {n}" for n in (30, 50, 80)),
        )
