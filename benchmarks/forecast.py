"""The forecast of a failure: `python -m benchmarks.forecast [--seed N] [--runs N]`.

In the pit of `benchmarks.detection`, 8 prisms creep at 50 mm / (time left to failure) for 20 days.
"""

import argparse
import math
import secrets
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.detection import BASELINE, rounds, settings_for
from monitor.simulation.pit import Pit
from monitor.values.alerts import AlertEvent
from monitor.values.times import DAY, HOUR
from monitor.watch.site import replay

CREEP = 20 * 24
LEAD = 2 * 24


class Outcome(NamedTuple):
    warning: float
    """Days from the first acceleration alert to the failure."""
    error: float
    """Hours by which the standing forecast is late."""
    covered: bool
    alerts: int


def trial(seed: int) -> Outcome:
    random, pit = np.random.default_rng(seed), Pit(seed)
    direction = random.standard_normal(3)
    direction /= np.linalg.norm(direction)
    failure = BASELINE + int(random.integers(10, 100)) + CREEP
    pit.move(pit.block(8), lambda n: 0.05 * math.log(CREEP / min(CREEP, failure - n)) * direction)
    events = replay(settings_for(pit), rounds(pit, failure - LEAD + 1))
    told = [e for e in events if isinstance(e, AlertEvent) and e.kind == "acceleration"]
    time, alerts = pit.time(failure), len({event.id for event in told})
    if not told or not (forecast := told[-1].forecast):
        return Outcome(0.0, math.inf, False, alerts)
    covered = forecast.earliest <= time <= forecast.latest
    return Outcome((time - told[0].time) / DAY, (forecast.time - time) / HOUR, covered, alerts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--runs", type=int, default=20)
    options = parser.parse_args()
    with threadpool_limits(1):
        runs = np.array([trial(options.seed + run) for run in range(options.runs)])
    warning, error, covered, alerts = np.abs(runs.T)
    print(
        f"{options.runs} failures from seed {options.seed}. Two days before, the forecast was "
        f"within 12 h in {(error <= 12).sum()}: off by {np.median(error):.1f} h in the median and "
        f"{error.max():.1f} h at worst. Its interval held the failure in {covered.sum():.0f}.\n"
        f"The acceleration alert came {warning.min():.1f} to {warning.max():.1f} days ahead; "
        f"{(alerts == 1).sum()} runs raised just one."
    )


if __name__ == "__main__":
    main()
