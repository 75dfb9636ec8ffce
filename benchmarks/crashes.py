"""kill -9 at random moments, with each broker: `python -m benchmarks.crashes [KILLS] [SEED]`."""

import random
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.system import chaos
from tests.system.pit import site
from tests.system.servers import Daemon, InfluxDB, Mosquitto, Webhook


def main(kills: int = 50, seed: int | None = None) -> int:
    seed = random.randrange(10_000) if seed is None else seed
    harmed = False
    for name in ("Mosquitto", "the embedded broker"):
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            broker = stack.enter_context(Mosquitto(folder / "m")) if name == "Mosquitto" else None
            influxdb = stack.enter_context(InfluxDB(folder / "i"))
            webhook = stack.enter_context(Webhook())
            daemon = Daemon(folder / "d", site(), broker=broker, influxdb=influxdb, webhook=webhook)
            stack.callback(daemon.stop)
            harm, done = chaos.run(daemon, influxdb, webhook, kills=kills, seed=seed)
        print(f"With {name}, seed {seed}:")
        for figure, count in (done | harm).items():
            print(f"  {figure:28}{count:7,}", flush=True)
        harmed |= any(harm.values())
    return int(harmed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
