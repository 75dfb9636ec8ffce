"""Accuracy against its targets: `python -m benchmarks.search_targets [RUNS] [FIRST_SEED]`.

One missed block moves a mean of 100 runs by 0.01, so this takes more runs than the comparison of
methods can afford. The exit status is 1 if a target is missed.
"""

import sys

import numpy as np

import monitor
from benchmarks.search_accuracy import moved, overlap
from benchmarks.search_cases import CASES

TARGETS = {
    "1 point, 25 mm": 0.95,
    "15 neighbours, 6 mm": 0.95,
    "15 neighbours, 10 mm": 0.95,
    "15 and 10 neighbours, 10 mm each": 0.95,
    "15 by 50 mm and 10 by 10 mm": 0.95,
    "60 neighbours, 10 mm": 0.95,
    "a bench of 15, 10 mm": 0.85,
}


def main(runs: int = 500, first_seed: int = 50_000) -> int:
    print("| What moved | Exact set | Mean overlap | Target |\n|---|---|---|---|")
    missed = False
    for name, target in TARGETS.items():
        first = first_seed + 1_000_000 * list(CASES).index(name)
        pairs = map(CASES[name], range(first, first + runs))
        overlaps = np.array([overlap(moved(monitor.analyse(*p.fields())), p) for p in pairs])
        mean = f"{overlaps.mean():.3f} ± {overlaps.std() / np.sqrt(runs):.3f}"
        print(f"| {name} | {np.mean(overlaps == 1):.2f} | {mean} | {target} |", flush=True)
        missed |= overlaps.mean() < target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
