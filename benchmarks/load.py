"""Load, on Linux: `python -m benchmarks.load [intake] [sites] [memory] [split]`."""

import json
import multiprocessing
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import paho.mqtt.client as mqtt

from monitor.formats.json.records import to_dict
from monitor.simulation.pit import Pit
from monitor.store.database import Database
from tests.system.pit import BASELINE, START, TOPIC, flat, rounds, site, wait_for_epoch
from tests.system.servers import Client, Daemon, InfluxDB, Mosquitto, Webhook, publish

PRISMS = 100


@contextmanager
def servers() -> Iterator[tuple[ExitStack, Path, dict]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        services = {
            "broker": stack.enter_context(Mosquitto(folder / "mosquitto")),
            "influxdb": stack.enter_context(InfluxDB(folder / "influxdb")),
            "webhook": stack.enter_context(Webhook()),
        }
        yield stack, folder, services


def megabytes(daemon: Daemon, figure: str = "VmRSS") -> float:
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition(f"{figure}:")[2].split()[0]) * 1024 / 1e6


def cpu_seconds(daemons: list[Daemon]) -> float:
    return sum(each.metric("process_cpu_seconds_total") for each in daemons)


def stored_epochs(daemon: Daemon) -> int:
    """Read from the file, so that asking costs the daemon nothing."""
    with Database(daemon.folder / "state") as database, database.reading() as db:
        return db.execute("SELECT count(*) FROM epochs").fetchone()[0]


def bare_rate(port: int, expected: int, feed: Callable[[], object], *, live: bool) -> float:
    """Messages a second for paho alone, which keeps nothing."""
    times = []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "bare", clean_session=False)

    def on_message(*_: object) -> None:
        times.append(time.monotonic())
        if len(times) == expected:
            client.disconnect()

    client.on_message = on_message
    client.on_subscribe = lambda *_: client.disconnect()
    client.connect("127.0.0.1", port)
    client.subscribe(TOPIC, 1)
    client.loop_forever()
    with sending(feed, wait=not live):
        client.reconnect()
        client.loop_forever()
    return expected / (times[-1] - times[0])


def durable_rate(daemon: Daemon, expected: int, feed: Callable[[], object], *, live: bool) -> float:
    """Messages a second into the journal, while the site is analysed and InfluxDB is fed."""
    if not live:
        daemon.stop()
    with sending(feed, wait=not live):
        if not live:
            daemon.start()
        while daemon.metric("deformon_records_total", outcome="accepted") < expected:
            time.sleep(0.25)
    finished = "SELECT max(received) - min(received) FROM messages"
    with Database(daemon.folder / "state") as database, database.reading() as db:
        return expected / db.execute(finished).fetchone()[0]


@contextmanager
def sending(feed: Callable[[], object], *, wait: bool) -> Iterator[None]:
    publisher = multiprocessing.get_context("spawn").Process(target=feed)
    publisher.start()
    if wait:
        publisher.join()
    yield
    publisher.join()


def intake(epochs: int = 400, repeats: int = 3) -> None:
    payloads = [json.dumps(record).encode() for record in flat(rounds(epochs, prisms=PRISMS))]
    for live, case in ((True, "from a paho publisher"), (False, "from the broker's backlog")):
        rates = []
        for _repeat in range(repeats):
            with servers() as (_, _, services):
                feed = partial(publish, services["broker"].port, TOPIC, payloads)
                bare = bare_rate(services["broker"].port, len(payloads), feed, live=live)
            with servers() as (stack, folder, services):
                feed = partial(publish, services["broker"].port, TOPIC, payloads)
                daemon = stack.enter_context(Daemon(folder / "daemon", site(), **services))
                rates.append((bare, durable_rate(daemon, len(payloads), feed, live=live)))
        bare, durable = map(statistics.median, zip(*rates, strict=True))
        print(
            f"{len(payloads):,} messages {case}: {durable:,.0f} a second, which is "
            f"{durable / bare:.2f} of bare paho's {bare:,.0f} (medians of {repeats})"
        )


def sites(count: int = 100, daemons: int = 1) -> None:
    """The time from sending the records that close an epoch until every site has stored it."""
    names = [f"site{number}" for number in range(count)]
    pits = {name: Pit(seed, prisms=PRISMS, start=START) for seed, name in enumerate(names)}
    with servers() as (stack, folder, services):
        shares = ["".join(site(n, grace="1h") for n in names[i::daemons]) for i in range(daemons)]
        running = [
            stack.enter_context(Daemon(folder / f"daemon{number}", share, **services))
            for number, share in enumerate(shares)
        ]
        client = stack.enter_context(Client(services["broker"].port))
        delays, efforts = [], []
        for index in range(BASELINE + 11):
            payloads = {
                name: json.dumps([to_dict(record) for record in pit.records(index)])
                for name, pit in pits.items()
            }
            spent, started = cpu_seconds(running), time.monotonic()
            for name, payload in payloads.items():
                client.paho.publish(f"deformon/{name}/solutions/rts1", payload, 1)
            while sum(map(stored_epochs, running)) < index * count:
                time.sleep(0.05)
            delays.append(time.monotonic() - started)
            efforts.append(cpu_seconds(running) - spent)
        peak = sum(megabytes(each, "VmHWM") for each in running)
        analysed = delays[BASELINE + 1 :]
        print(
            f"{count} sites of {PRISMS} points in {daemons} daemon(s): all analysed after "
            f"{statistics.median(analysed):.1f} s (median of {len(analysed)} epochs), at worst "
            f"{max(delays):.1f} s, in {peak:.0f} MB. "
            f"CPU time an epoch: {statistics.median(efforts[BASELINE + 1 :]):.1f} s, at worst "
            f"{max(efforts):.1f} s"
        )


def split() -> None:
    sites(daemons=2)


def memory(days: int = 365) -> None:
    pit = Pit(1, prisms=PRISMS, start=START)
    settings = site(grace="1h").replace(f"= {BASELINE}", "= 336")
    with servers() as (stack, folder, services):
        daemon = stack.enter_context(Daemon(folder / "daemon", settings, **services))
        client = stack.enter_context(Client(services["broker"].port))
        for day in range(1, days + 1):
            hours = range(24 * (day - 1), 24 * day)
            client.send(TOPIC, [[to_dict(record) for record in pit.records(h)] for h in hours])
            wait_for_epoch(daemon, hours[-2])
            if day % 60 == 0 or day == days:
                print(f"  day {day:3}: {megabytes(daemon):.0f} MB", flush=True)
        disk = daemon.metric("deformon_storage_bytes") / 1e6
        print(
            f"One site of {PRISMS} points, hourly for {days} days: at most "
            f"{megabytes(daemon, 'VmHWM'):.0f} MB of memory, and {disk:.0f} MB on the disk"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (intake, sites, split, memory)}
    for name in sys.argv[1:] or parts:
        parts[name]()
