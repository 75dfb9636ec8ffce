"""Run the benchmarks, and print one table of their figures. Progress goes to standard error.

The exit status is 1 if a benchmark broke off. A missed target is marked in the table.
"""

import argparse
import json
import os
import platform
import re
import secrets
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.table import Row, Run, markdown

FOLDER = Path(__file__).parent


def available() -> list[str]:
    """Found in the source, since to import a module would need all its servers' libraries."""
    return [
        f"{path.stem}.{function}"
        for path in sorted(FOLDER.glob("*.py"))
        for function in re.findall(r"^@benchmark\ndef (\w+)", path.read_text("utf-8"), re.M)
    ]


def measure(name: str, run: Run) -> tuple[list[Row], bool]:
    """A benchmark's rows, and whether it ran to its end.

    It gets a process of its own and one thread, so that none colours another's time or memory.
    """
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder) / "rows.jsonl"
        results.touch()
        arguments = [name, str(run.seed), str(run.quick), str(results)]
        status = subprocess.call(
            [sys.executable, "-m", "benchmarks.child", *arguments],
            cwd=FOLDER.parent,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            stdout=sys.stderr,
        )
        rows = [Row(*json.loads(line)) for line in results.read_text("utf-8").splitlines()]
    if status:
        rows.append(Row("The benchmark broke off", f"Exit status {status}", met=False))
    return rows, not status


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="run only those whose names begin so")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--quick", action="store_true", help="a trial, too small for figures")
    parser.add_argument("--list", action="store_true", help="print the names, and run nothing")
    options = parser.parse_args(arguments)
    names = available()
    for start in options.names:
        if not any(name.startswith(start) for name in names):
            parser.error(f"no benchmark is called {start}. Choose from: {', '.join(names)}")
    names = [name for name in names if name.startswith(tuple(options.names) or "")]
    if options.list:
        print(*names, sep="\n")
        return 0

    results, whole, started = [], True, time.monotonic()
    for number, name in enumerate(names, 1):
        minutes = (time.monotonic() - started) / 60
        print(f"{name} ({number} of {len(names)}, after {minutes:.1f} min)", file=sys.stderr)
        rows, finished = measure(name, Run(options.seed, options.quick))
        results += [(name, row) for row in rows]
        whole &= finished
    print(f"\n{markdown(results)}\n")
    print(
        f"{'A quick trial' if options.quick else 'Measured'} with --seed {options.seed} in "
        f"{(time.monotonic() - started) / 60:.1f} min, on {os.cpu_count()} cores "
        f"({platform.machine()}) with Python {platform.python_version()}. "
        f"Targets missed: {sum(not row.met for _, row in results)}."
    )
    return int(not whole)


if __name__ == "__main__":
    sys.exit(main())
