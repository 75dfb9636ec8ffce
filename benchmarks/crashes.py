"""`kill -9` at random, of the daemon, its broker and InfluxDB, while simulated pits are measured.

`python -m benchmarks.crashes --kills N` chooses how many. Each trial is a new pit with servers of
its own; half use Mosquitto and half the embedded broker. See `tests/system/chaos.py`.
"""

import argparse
import random
import secrets
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.table import Row, Run, benchmark, markdown
from tests.system import chaos

_KILLS_A_TRIAL, _KILLS_AN_UPGRADE = 45, 10
_UPGRADE_SHARE = 0.1
_TRIALS_AT_ONCE = 7
"""A trial mostly waits."""

Trial = Callable[[Path], chaos.Outcome]


@benchmark
def kills(run: Run) -> Iterator[Row]:
    return measure(run.size(1000, 20), run.seed)


def measure(count: int, seed: int) -> Iterator[Row]:
    total, started = chaos.Outcome(), time.monotonic()
    with ThreadPoolExecutor(_TRIALS_AT_ONCE) as pool:
        for outcome in pool.map(_carry_out, _trials(count, random.Random(seed))):
            total.add(outcome)
            elapsed = time.monotonic() - started
            print(f"{total.kills.total()} kills after {elapsed:.0f} s", file=sys.stderr)
    kinds = "; ".join(f"{fault}: {number}" for fault, number in sorted(total.kills.items()))
    yield Row("Kills", f"{total.kills.total():,} ({kinds})", "1,000", total.kills.total() >= 1000)
    yield Row("Meanwhile", ", ".join(f"{number:,} {what}" for what, number in total.done.items()))
    for harm, number in total.harm.items():
        yield Row(harm, str(number), "0", not number)
    yield Row("Longest time until healthy again", f"{total.slowest_start:.1f} s")


def _trials(count: int, chance: random.Random) -> Iterator[Trial]:
    in_upgrades = round(count * _UPGRADE_SHARE)
    faults = chance.choices(list(chaos.FAULTS), list(chaos.FAULTS.values()), k=count - in_upgrades)
    for number, first in enumerate(range(0, len(faults), _KILLS_A_TRIAL)):
        share, seed = faults[first : first + _KILLS_A_TRIAL], chance.randrange(10**6)
        yield partial(_pit, faults=share, seed=seed, embedded=number % 2 == 0)
    for first in range(0, in_upgrades, _KILLS_AN_UPGRADE):
        some = min(_KILLS_AN_UPGRADE, in_upgrades - first)
        yield partial(chaos.upgrade, kills=some, seed=chance.randrange(10**6))


def _pit(folder: Path, faults: list[str], seed: int, embedded: bool) -> chaos.Outcome:
    return chaos.Trial(folder, faults, seed, embedded=embedded).run()


def _carry_out(trial: Trial) -> chaos.Outcome:
    """The states and the logs of a trial that went wrong are left to be looked at."""
    folder = Path(tempfile.mkdtemp(prefix="deformon-crashes-"))
    try:
        outcome = trial(folder)
    except (TimeoutError, RuntimeError, AssertionError) as error:
        print(f"{str(error)[-500:]}", file=sys.stderr)
        outcome = chaos.Outcome()
        outcome.harm["Trials that did not recover"] = 1
    else:
        outcome.harm["Trials that did not recover"] = 0
    if any(outcome.harm.values()):
        print(f"{+outcome.harm}: see {folder}", file=sys.stderr)
    else:
        shutil.rmtree(folder)
    return outcome


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    options = parser.parse_args()
    print(markdown([("crashes.kills", row) for row in measure(options.kills, options.seed)]))
    print(f"\nMeasured with --seed {options.seed}.")
