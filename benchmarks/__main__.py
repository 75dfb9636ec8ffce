"""`python -m benchmarks [NAME...]` runs every benchmark, or those whose names begin so."""

import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def available() -> list[str]:
    """The modules that can be run; the others serve them."""
    return [
        path.stem
        for path in sorted(FOLDER.glob("[!_]*.py"))
        if 'if __name__ == "__main__":' in path.read_text(encoding="utf-8")
    ]


def main(wanted: list[str]) -> int:
    names = available()
    for start in wanted:
        if not any(name.startswith(start) for name in names):
            print(f"No benchmark is called {start}. Choose: {', '.join(names)}", file=sys.stderr)
            return 2
    # A process each and one thread, so that no benchmark colours another's time or memory.
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    failed = []
    for name in names:
        if not wanted or name.startswith(tuple(wanted)):
            print(f"\n## {name}\n", flush=True)
            command = [sys.executable, "-m", f"benchmarks.{name}"]
            if subprocess.run(command, cwd=FOLDER.parent, env=environment, check=False).returncode:
                failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
