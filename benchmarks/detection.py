"""False alarms and detection: `python -m benchmarks.detection [--seed N] [--years N] [--runs N]`.

The simulated pit has 100 prisms, hourly epochs, a baseline of 336 and a known station. Beside the
monitor stand limits per prism on the same displacements, tuned on the same quiet years.
"""

import argparse
import copy
import secrets
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.simulation.pit import Pit
from monitor.values.alerts import AlertEvent
from monitor.values.measurements import Record
from monitor.values.results import PointTable
from monitor.watch.analysis import Analysis
from monitor.watch.epochs.buffer import Epoch
from monitor.watch.site import replay

BASELINE = 336
YEAR = 8766
BLOCK = 10
CASES = ((0.030, 1), (0.006, 6), (0.002, 72))
"""A step in metres, and the epochs within which it should alert."""
SMOOTHING = (1, 24)
"""The limits are tried on single epochs and on daily means."""
CONFIRM = 3


def settings_for(pit: Pit) -> SiteSettings:
    return SiteSettings.model_validate(
        {
            "name": "pit",
            "epoch": "1h",
            "baseline": BASELINE,
            "sources": {pit.source: {"kind": "total-station", "station": pit.station}},
            "limits": [{"level": "red", "displacement": 0.04}],
        }
    )


def rounds(pit: Pit, count: int) -> Iterator[Record]:
    return (record for index in range(count) for record in pit.records(index))


def in_sigmas(table: PointTable) -> Floats:
    return (table.displacement / table.sigma).astype(np.float32)


def exceedances(series: Floats, smoothing: int) -> Floats:
    """(epochs, prisms): the limit, in each prism's own sigmas, that `CONFIRM` epochs exceeded."""
    if smoothing > 1:
        series = np.nan_to_num(series).clip(-4, 4)  # or each blunder would alarm for a day
        series = sliding_window_view(series, smoothing, axis=0).mean(axis=-1)
    sizes = np.nan_to_num(np.linalg.norm(series, axis=2))
    return np.asarray(sliding_window_view(sizes, CONFIRM, axis=0).min(axis=-1))


@dataclass
class QuietYears:
    alerts: Counter[str]
    limits: dict[int, float]
    """For each smoothing, the limit per prism that gave one alarm a year."""


def quiet_years(seeds: range) -> QuietYears:
    alerts: Counter[str] = Counter()
    daily_peaks: dict[int, list[float]] = {smoothing: [] for smoothing in SMOOTHING}
    for seed in seeds:
        pit, series = Pit(seed), []
        for event in replay(settings_for(pit), rounds(pit, BASELINE + YEAR)):
            if isinstance(event, AlertEvent):
                alerts[event.kind] += event.state == "raised"
            elif event.state == "analysed":
                series.append(in_sigmas(event.table))
        for smoothing, peaks in daily_peaks.items():
            worst = exceedances(np.array(series), smoothing).max(axis=1)
            peaks += worst[: len(worst) // 24 * 24].reshape(-1, 24).max(axis=1).tolist()
        print(f"  after seed {seed}: {dict(+alerts) or 'no alert'}", flush=True)
    limits = {s: sorted(peaks)[-len(seeds) - 1] for s, peaks in daily_peaks.items()}
    return QuietYears(alerts, limits)


def trial(seed: int, limits: dict[int, float]) -> Iterator[list[bool]]:
    """For each case: whether the monitor, and then each limit, alerted on the block in time."""
    random, pit = np.random.default_rng(seed), Pit(seed)
    settings, block = settings_for(pit), pit.block(BLOCK)
    direction = random.standard_normal(3)
    direction /= np.linalg.norm(direction)
    onset = BASELINE + int(random.integers(30, 130))

    def advance(analysis: Analysis, pit: Pit, indices: range) -> list[Floats]:
        epochs = (Epoch(pit.time(n), pit.time(n + 1), [*pit.records(n)]) for n in indices)
        return [in_sigmas(analysis.step(epoch).table) for epoch in epochs]

    quiet = Analysis(settings)
    before = advance(quiet, pit, range(onset))[-30:]
    rows = [quiet.points.index(name) for name in block]
    for size, patience in CASES:
        analysis, moving = Analysis(settings, quiet.dump()), copy.deepcopy(pit)
        moving.step(block, size * direction, at=onset)
        series = np.array(before + advance(analysis, moving, range(onset, onset + patience)))
        named = {
            p for one in analysis.conditions() if one.kind == "deformation" for p in one.points
        }
        yield [len(named & set(block)) > len(named) / 3] + [
            bool(exceedances(series[:, rows], smoothing)[-patience:].max() > limits[smoothing])
            for smoothing in SMOOTHING
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--runs", type=int, default=100)
    options = parser.parse_args()
    first_run = options.seed + options.years
    with threadpool_limits(1):
        quiet = quiet_years(range(options.seed, first_run))
        print(f"{options.years} quiet site-years: {dict(+quiet.alerts) or 'no alert'}")
        runs = [list(trial(s, quiet.limits)) for s in range(first_run, first_run + options.runs)]
    print(f"Share of {options.runs} runs that alerted on {BLOCK} neighbours, shifted any way:")
    print(f"{'':24}{'monitor':>10}{'limits':>10}{'limits on daily means':>24}")
    for (size, patience), shares in zip(CASES, np.mean(runs, axis=0), strict=True):
        case = f"{size * 1000:.0f} mm within {patience}"
        print(f"{case:24}{shares[0]:10.2f}{shares[1]:10.2f}{shares[2]:24.2f}")


if __name__ == "__main__":
    main()
