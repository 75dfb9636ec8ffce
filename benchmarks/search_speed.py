"""The time of the whole `monitor.analyse` call: `python -m benchmarks.search_speed`.

Times are CPU seconds on one thread, the best of a few. The exit status is 1 if a target is missed.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

import monitor
from benchmarks.search_cases import MM, Pair, blocks, correlated, field, pit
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


def report(work: str, measured: str, target: str = "", held: bool = True) -> bool:
    print(f"| {work} | {measured} | {target}{'' if held else ' (missed)'} |", flush=True)
    return held


def exhaustive() -> list[bool]:
    """The paper's case has one block. Each further one takes the verdict more passes."""
    one, two = blocks(field(1, 14), (5, 250)), blocks(field(1, 14), (4, 30), (2, 30))
    plain = seconds(lambda: one_at_a_time(one))
    first, second = (seconds(analysis_of(pair, "similarity"), 20) for pair in (one, two))
    measured = (
        f"{first * 1e3:.1f} ms, against {plain:.2f} s one at a time: {plain / first:.0f} times"
    )
    held = report("The paper's 19,800 hypotheses", measured, "30 times", plain >= 30 * first)
    report("The same with two blocks", f"{second * 1e3:.1f} ms: {plain / second:.0f} times")
    return [held]


def large() -> list[bool]:
    held = []
    for name, make, limit in (("still", partial(pit, 1), 0.25), ("three blocks", three_blocks, 2)):
        small, big = analysis_of(make(1_000)), analysis_of(make(10_000))
        took, memory = seconds(big), megabytes(big)
        longer, more = took / seconds(small), memory / megabytes(small)
        held += [
            report(
                f"10,000 points in 3D, {name}",
                f"{took:.2f} s, {memory:.0f} MB",
                f"{limit} s, 500 MB",
                took <= limit and memory < 500,
            ),
            report(
                "The same against 1,000 points",
                f"{longer:.1f} times the time, {more:.1f} times the memory",
                "15 times",
                max(longer, more) <= 15,
            ),
        ]
    return held


def full_matrix() -> list[bool]:
    held = []
    for name, pair in (("still", pit(1, 1_000)), ("three blocks", three_blocks(1_000))):
        first, second = correlated(pair)
        took = seconds(partial(monitor.analyse, first, second))
        ratio = took / seconds(partial(linalg.cholesky, first.covariance, check_finite=False))
        measured = f"{took:.2f} s: {ratio:.1f} times `scipy.linalg.cholesky`"
        held.append(report(f"1,000 points, full matrix, {name}", measured, "6 times", ratio <= 6))
    return held


def without_targets() -> None:
    for count in (100, 10_000):
        pair = pit(1, count)
        pair.shifts = 30 * MM * pair.random.standard_normal(pair.shifts.shape)
        report(
            f"{count:,} points that each go their own way", f"{seconds(analysis_of(pair)):.2f} s"
        )
    for name, moving in {"still": [], "a blunder": [(1, 50)], "a block": [(10, 10)]}.items():
        pair = blocks(pit(1, 100), *moving)
        search = partial(Scanner(pair.positions).search, pair.evidence(), 2e-5)
        report(f"The daemon's search of 100 points, {name}", f"{seconds(search, 50) * 1e3:.2f} ms")


def main() -> int:
    print("| Work | Measured | Target |\n|---|---|---|")
    with threadpool_limits(1):
        held = exhaustive() + large() + full_matrix()
        without_targets()
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
