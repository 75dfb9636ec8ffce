"""A year of history, on Linux: the disk that it takes, and analysing it again."""

import hashlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.load import PRISMS, megabytes, wait_for_epochs
from benchmarks.table import Row, Run, benchmark
from monitor.formats.json.records import to_dict
from monitor.simulation.pit import Pit
from monitor.store import journal, sites
from monitor.store.database import Database
from tests.system.pit import BASELINE, START, TOPIC, site
from tests.system.servers import Client, Mosquitto, UnforkedDaemon, wait_for

_CALM_SECONDS = 6


def settings_of(pit: Pit, name: str = "pit", baseline: int = 336) -> str:
    source = f'sources.rts1 = {{ kind = "total-station", station = {list(pit.station)} }}'
    return site(name, source).replace(f"= {BASELINE}", f"= {baseline}")


def size_at_rest(folder: Path) -> float:
    """The megabytes of all its files, once they have stopped changing."""
    sizes: list[int] = []
    while len(sizes) < _CALM_SECONDS or len(set(sizes[-_CALM_SECONDS:])) > 1:
        sizes.append(sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()))
        time.sleep(1)
    return sizes[-1] / 1e6


@benchmark
def disk(run: Run) -> Iterator[Row]:
    """A message for each record, with coordinates to a hundredth of a millimetre."""
    pit, days, sent = Pit(run.seed, prisms=PRISMS, start=START), run.size(365, 20), hashlib.sha256()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto(Path(scratch, "mosquitto")) as broker,
        UnforkedDaemon(Path(scratch, "daemon"), settings_of(pit), broker=broker) as daemon,
        Client(broker.port) as client,
    ):
        for day in range(days):
            hours = range(24 * day, 24 * day + 24)
            payloads = [json.dumps(to_dict(r)).encode() for h in hours for r in pit.records(h)]
            sent.update(b"".join(payloads))
            client.send(TOPIC, payloads)
        wait_for_epochs(daemon, 24 * days)
        size, kept = size_at_rest(daemon.folder / "state"), hashlib.sha256()
        with Database(daemon.folder / "state") as database, database.reading() as db:
            for message in journal.messages(db):
                kept.update(message.payload)
        is_whole = kept.digest() == sent.digest()
        yield Row(
            f"Disk for {days} days of {PRISMS} prisms, hourly, with nothing deleted",
            f"{size:.0f} MB; the messages come back {'byte for byte' if is_whole else 'CHANGED'}",
            "100 MB",
            size <= 100 and is_whole,
        )
        yield Row("Most memory while that is loaded", f"{megabytes(daemon):.0f} MB")


def children_cpu() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


@benchmark
def cores(run: Run) -> Iterator[Row]:
    """How many cores are busy on average: the CPU time of all processes over the time taken."""
    hours, available = run.size(1500, 600), min(os.cpu_count() or 1, 4)
    pits = {f"site{n}": Pit(run.seed + n, prisms=PRISMS, start=START) for n in range(available)}

    def settings(baseline: int) -> str:
        return "".join(settings_of(pit, name, baseline) for name, pit in pits.items())

    def busy(work: str, spent: float, started: float) -> Row:
        used = (children_cpu() - spent) / (time.monotonic() - started)
        return Row(f"Cores kept busy by {work} of {len(pits)} sites", f"{used:.1f} of {available}")

    with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch, "mosquitto")) as broker:
        daemon = UnforkedDaemon(Path(scratch, "daemon"), settings(48), broker=broker)
        with daemon, Client(broker.port) as client:
            for name, pit in pits.items():
                payloads = ([to_dict(record) for record in pit.records(h)] for h in range(hours))
                client.send(f"deformon/{name}/solutions/rts1", payloads)
            wait_for_epochs(daemon, hours * len(pits))

        spent, started = children_cpu(), time.monotonic()
        replay = sys.executable, "-m", "monitor", "replay", "--config", daemon.config
        subprocess.run(replay, capture_output=True, check=True)
        yield busy("a replay", spent, started)

        daemon.configure(settings(72))
        spent, started = children_cpu(), time.monotonic()
        with daemon, Database(daemon.folder / "state") as database:

            def is_done() -> bool:
                with database.reading() as db:
                    return all(
                        json.loads(sites.progress(db, name).settings or "{}").get("baseline") == 72
                        and not sites.status(db, name).reanalysis
                        and sites.checkpoint(db, name)
                        for name in pits
                    )

            wait_for(is_done, 600)
        yield busy("a re-analysis", spent, started)
