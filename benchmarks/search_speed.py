"""The CPU time of the whole `monitor.analyse` call, on one thread and the best of a few."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations

import numpy as np
from scipy import linalg

import monitor
from benchmarks.search_cases import MM, Pair, blocks, correlated, field, pit
from benchmarks.table import Row, Run, benchmark
from monitor.geodesy.scan import Scanner


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def analysis_of(pair: Pair, model: str = "congruence") -> Callable[[], object]:
    return partial(monitor.analyse, *pair.fields(), model=model)


def one_at_a_time(pair: Pair) -> float:
    """Eq. 18 for each of the paper's hypotheses, with an explicit C."""
    evidence = pair.evidence("similarity")
    count, dimension = pair.shifts.shape
    absorbed = evidence.absorbed.reshape(count * dimension, -1)
    cofactors = linalg.block_diag(*evidence.weights) - absorbed @ absorbed.T
    reciprocal, unit, best = evidence.reciprocal_residuals.ravel(), np.eye(dimension), 0.0
    for size in range(1, count // 2 + 1):
        for members in combinations(range(count), size):
            for apart in range(min(size, 2)):
                matrix = np.zeros((count * dimension, dimension * (size if apart else 1)))
                for place, row in enumerate(members):
                    row, column = row * dimension, place * dimension * apart
                    matrix[row : row + dimension, column : column + dimension] = unit
                sums = matrix.T @ reciprocal
                best = max(best, sums @ np.linalg.solve(matrix.T @ cofactors @ matrix, sums))
    return best


def three_blocks(count: int) -> Pair:
    return blocks(pit(1, count), (count // 25, 10), (count // 100, 20), (15, 15))


@benchmark
def exhaustive(run: Run) -> Iterator[Row]:
    """The paper's case has one block. Each further one takes the verdict more passes."""
    one, two = blocks(field(1, 14), (5, 250)), blocks(field(1, 14), (4, 30), (2, 30))
    plain = seconds(lambda: one_at_a_time(one), run.size(3, 1))
    first, second = (seconds(analysis_of(pair, "similarity"), 20) for pair in (one, two))
    yield Row(
        "The paper's 19,800 hypotheses, against one at a time",
        f"{first * 1e3:.1f} ms: {plain / first:.0f} times as fast",
        "at least 30 times",
        plain >= 30 * first,
    )
    yield Row(
        "The same with two blocks", f"{second * 1e3:.1f} ms: {plain / second:.0f} times as fast"
    )


@benchmark
def large(run: Run) -> Iterator[Row]:
    count = run.size(10_000, 2_000)
    for name, make, limit in (("still", partial(pit, 1), 0.25), ("three blocks", three_blocks, 2)):
        small, big = analysis_of(make(count // 10)), analysis_of(make(count))
        took, memory = seconds(big), megabytes(big)
        longer, more = took / seconds(small), memory / megabytes(small)
        yield Row(
            f"`analyse` of {count:,} points in 3D, {name}",
            f"{took:.2f} s, {memory:.0f} MB",
            f"at most {limit} s, 500 MB",
            took <= limit and memory < 500,
        )
        yield Row(
            f"The same against {count // 10:,} points",
            f"{longer:.1f} times the time, {more:.1f} times the memory",
            "at most 15 times",
            max(longer, more) <= 15,
        )


@benchmark
def full_matrix(run: Run) -> Iterator[Row]:
    count = run.size(1_000, 200)
    for name, pair in (("still", pit(1, count)), ("three blocks", three_blocks(count))):
        first, second = correlated(pair)
        took = seconds(partial(monitor.analyse, first, second))
        ratio = took / seconds(partial(linalg.cholesky, first.covariance, check_finite=False))
        yield Row(
            f"`analyse` of {count:,} points with a full matrix, {name}",
            f"{took:.2f} s: {ratio:.1f} times `scipy.linalg.cholesky`",
            "at most 6 times",
            ratio <= 6,
        )


@benchmark
def other_cases(run: Run) -> Iterator[Row]:
    for count in (100, run.size(10_000, 500)):
        pair = pit(1, count)
        pair.shifts = 30 * MM * pair.random.standard_normal(pair.shifts.shape)
        took = seconds(analysis_of(pair))
        yield Row(f"`analyse` of {count:,} points that each go their own way", f"{took:.2f} s")
    for name, moving in {"still": [], "a blunder": [(1, 50)], "a block": [(10, 10)]}.items():
        pair = blocks(pit(1, 100), *moving)
        search = partial(Scanner(pair.positions).search, pair.evidence(), 2e-5)
        yield Row(f"One scan of 100 known points, {name}", f"{seconds(search, 50) * 1e3:.2f} ms")
