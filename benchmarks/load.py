"""The daemon under load, on Linux: intake, many sites, and one very large site."""

import json
import math
import multiprocessing
import statistics
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import paho.mqtt.client as mqtt
from threadpoolctl import threadpool_limits

import monitor
from benchmarks.table import Row, Run, benchmark
from monitor.formats.json.records import to_dict
from monitor.simulation.instrument import as_records
from monitor.simulation.pit import Pit
from monitor.store import alerts, deliveries, journal
from monitor.store.database import Database
from monitor.values.times import HOUR
from tests.system.pit import BASELINE, START, TOPIC, flat, rounds, site
from tests.system.servers import (
    Client,
    Daemon,
    InfluxDB,
    Mosquitto,
    UnforkedDaemon,
    Webhook,
    publish,
)

PRISMS = 100
_RECORDS_A_MESSAGE = 1000
_SIGMA = 0.002
_SHORT_BASELINE, _STILL, _MOVING = 12, 5, 7


@contextmanager
def servers() -> Iterator[tuple[ExitStack, Path, dict[str, Any]]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        services = {
            "broker": stack.enter_context(Mosquitto(folder / "mosquitto")),
            "influxdb": stack.enter_context(InfluxDB(folder / "influxdb")),
            "webhook": stack.enter_context(Webhook()),
        }
        yield stack, folder, services


def megabytes(daemon: Daemon, figure: str = "VmHWM") -> float:
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition(f"{figure}:")[2].split()[0]) * 1024 / 1e6


def cpu_seconds(daemon: Daemon) -> float:
    """Of all its threads, to the nanosecond."""
    threads = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def wait_for_epochs(daemon: Daemon, count: int) -> None:
    """Reads the file, so that asking costs the daemon nothing."""
    with Database(daemon.folder / "state") as database:
        while daemon.process.poll() is None:
            with database.reading() as db:
                if db.execute("SELECT count(*) FROM epochs").fetchone()[0] >= count:
                    return
            time.sleep(0.01)
    raise RuntimeError(f"the daemon has ended:\n{daemon.log}")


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
    with Database(daemon.folder / "state") as database, database.reading() as db:
        times = [message.received for message in journal.messages(db)]
    # The last group's time is that of its arrival, so the group itself does not count.
    return times.index(times[-1]) / (times[-1] - times[0])


@contextmanager
def sending(feed: Callable[[], object], *, wait: bool) -> Iterator[None]:
    publisher = multiprocessing.get_context("spawn").Process(target=feed)
    publisher.start()
    if wait:
        publisher.join()
    yield
    publisher.join()


@benchmark
def intake(run: Run) -> Iterator[Row]:
    records = flat(rounds(run.size(200, 50), prisms=PRISMS, seed=run.seed))
    payloads = [json.dumps(record).encode() for record in records]
    for live, case in ((True, "from a paho publisher"), (False, "from the broker's backlog")):
        rates = []
        for _repeat in range(run.size(3, 1)):
            with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch)) as broker:
                feed = partial(publish, broker.port, TOPIC, payloads)
                bare = bare_rate(broker.port, len(payloads), feed, live=live)
            with servers() as (stack, folder, services):
                feed = partial(publish, services["broker"].port, TOPIC, payloads)
                daemon = stack.enter_context(UnforkedDaemon(folder / "daemon", site(), **services))
                rates.append((bare, durable_rate(daemon, len(payloads), feed, live=live)))
        bare, durable = map(statistics.median, zip(*rates, strict=True))
        yield Row(
            f"Durable intake {case}, against a bare paho subscriber",
            f"{durable / bare:.2f} ({durable:,.0f} messages a second)",
            "0.8",
            durable >= 0.8 * bare,
        )


@benchmark
def sites(run: Run) -> Iterator[Row]:
    """The time from sending the records that close an epoch until every site has stored it."""
    names = [f"site{number}" for number in range(run.size(100, 5))]
    pits = {name: Pit(run.seed + n, prisms=PRISMS, start=START) for n, name in enumerate(names)}
    with servers() as (stack, folder, services):
        settings = "".join(site(name, grace="1h") for name in names)
        settings = settings.replace(f"= {BASELINE}", f"= {_SHORT_BASELINE}")
        daemon = stack.enter_context(UnforkedDaemon(folder / "daemon", settings, **services))
        client = stack.enter_context(Client(services["broker"].port))
        delays = []
        for index in range(_SHORT_BASELINE + 6):
            payloads = {
                name: json.dumps([to_dict(record) for record in pit.records(index)])
                for name, pit in pits.items()
            }
            started = time.monotonic()
            for name, payload in payloads.items():
                client.paho.publish(f"deformon/{name}/solutions/rts1", payload, 1)
            wait_for_epochs(daemon, index * len(names))
            delays.append(time.monotonic() - started)
        yield Row(
            f"An epoch of {len(names)} sites of {PRISMS} points in one daemon",
            f"{statistics.median(delays[_SHORT_BASELINE + 1 :]):.1f} s, {megabytes(daemon):.0f} MB",
        )


class Costs(NamedTuple):
    """Each is a pair, of a still site and of one with three blocks moving."""

    seconds: tuple[float, float]
    cpu: tuple[float, float]
    analyse: tuple[float, float]
    megabytes: float
    delays: dict[str, float]
    """By the kind of alert, from the last record of the round to the notification."""


def one_site(seed: int, points: int) -> Costs:
    """A round is followed by the first record of the next, which closes its epoch."""
    slip, total = _SHORT_BASELINE + _STILL, _SHORT_BASELINE + _STILL + _MOVING
    # It ends now, since history would be told in a summary instead of at once.
    pit = Pit(seed, prisms=points, start=(time.time() // HOUR - total - 1) * HOUR)
    moved, rows = pit.positions.copy(), {name: row for row, name in enumerate(pit.names)}
    for shift in ((0.03, 0, 0), (0, 0.03, 0), (0, 0, -0.03)):
        moved[[rows[name] for name in pit.block(max(5, points // 200))]] += shift
    # The noise is plain, so that `analyse` can be told the truth about it and has no more to find.
    noise, history = np.random.default_rng(seed), []
    for index in range(total + 1):
        measured = noise.normal(moved if index >= slip else pit.positions, _SIGMA)
        history.append([*map(to_dict, as_records(pit.time(index), pit.names, "rts1", measured))])
    limit = 'limits = [{ level = "red", displacement = 0.02 }]'
    source = f"sources.rts1.sigma = {_SIGMA}"
    settings = site(more=f"{limit}\n{source}", grace="1h")
    settings = settings.replace(f"= {BASELINE}", f"= {_SHORT_BASELINE}")
    seconds, cpu, delays = [], [], dict[str, float]()
    with servers() as (stack, folder, services):
        daemon = stack.enter_context(UnforkedDaemon(folder / "daemon", settings, **services))
        client = stack.enter_context(Client(services["broker"].port))
        client.send(TOPIC, history[0][:1])
        ends = []
        for index in range(total):
            records = history[index][1:] + history[index + 1][:1]
            starts = range(0, len(records), _RECORDS_A_MESSAGE)
            payloads = [json.dumps(records[i : i + _RECORDS_A_MESSAGE]).encode() for i in starts]
            spent, started = cpu_seconds(daemon), time.monotonic()
            client.send(TOPIC, payloads)
            ends.append(time.time())
            wait_for_epochs(daemon, index + 1)
            seconds.append(time.monotonic() - started)
            cpu.append(cpu_seconds(daemon) - spent)
            while daemon.metric("deformon_outbox_pending"):
                time.sleep(0.05)
        with Database(daemon.folder / "state") as database, database.reading() as db:
            kinds = {event.id: event.kind for event in alerts.events(db, "pit")}
            for one in deliveries.of_site(db, "pit"):
                if one.delivered and one.queued > ends[slip - 1]:
                    end = max(end for end in ends if end < one.delivered)
                    delays.setdefault(kinds[one.alert], one.delivered - end)
        pairs = [time_analyse(folder, history[0], history[index]) for index in (slip - 1, slip)]
        peak = megabytes(daemon)

    def medians(values: list[float]) -> tuple[float, float]:
        return statistics.median(values[_SHORT_BASELINE:slip]), statistics.median(values[slip:])

    return Costs(medians(seconds), medians(cpu), (pairs[0], pairs[1]), peak, delays)


def time_analyse(folder: Path, *epochs: list[dict[str, Any]]) -> float:
    fields = []
    for records in epochs:
        (folder / "epoch.jsonl").write_text("".join(json.dumps(one) + "\n" for one in records))
        fields.append(monitor.read_field(folder / "epoch.jsonl"))
    analyse = partial(monitor.analyse, *fields, sigma=_SIGMA)
    with threadpool_limits(1):
        return min(timeit.repeat(analyse, timer=time.process_time, repeat=3, number=1))


@benchmark
def large_site(run: Run) -> Iterator[Row]:
    most = run.size(10_000, 2000)
    small, middle, large = (one_site(run.seed, points) for points in (PRISMS, most // 10, most))
    for case, name in enumerate(("standing still", "three blocks moving")):
        seconds, cpu = large.seconds[case], large.cpu[case]
        ratio, against_analyse = seconds / middle.seconds[case], seconds / large.analyse[case]
        yield Row(
            f"An epoch of {most:,} points from broker to stored result, {name}, "
            f"against {most // 10:,}",
            f"{ratio:.1f}× ({seconds:.2f} s; {cpu / middle.cpu[case]:.1f}× in CPU time)",
            "12×",
            ratio <= 12,
        )
        yield Row(
            "The same epoch against `monitor.analyse` of that pair",
            f"{against_analyse:.1f}× ({cpu / large.analyse[case]:.1f}× in CPU time)",
            "5×",
            against_analyse <= 5,
        )
    peak = large.megabytes
    yield Row(f"Most memory at {most:,} points", f"{peak:.0f} MB", "800 MB", peak < 800)
    for points, costs in ((PRISMS, small), (most, large)):
        told = (f"{costs.delays.get(kind, math.nan):.1f} s" for kind in ("limit", "deformation"))
        yield Row(
            f"From a round's last record to the notification, at {points:,} points",
            "{} for a trigger level, {} for a movement".format(*told),
        )
