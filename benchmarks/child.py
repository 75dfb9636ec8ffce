"""Run one benchmark in this process: `python -m benchmarks.child NAME SEED QUICK FILE`.

Each row goes to the file as a line of JSON at once, so that it outlives a later failure.
"""

import json
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.table import Run

if __name__ == "__main__":
    name, seed, quick, path = sys.argv[1:]
    module, function = name.split(".")
    measure = getattr(import_module(f"benchmarks.{module}"), function)
    with Path(path).open("w", encoding="utf-8") as file:
        for row in measure(Run(int(seed), quick == "True")):
            print(json.dumps([*row[:3], bool(row.met)]), file=file, flush=True)
            print(f"  {row.figure}: {row.measured}", flush=True)
