"""Kills the daemon and its servers at random while a pit's records flow, and audits the result."""

import json
import random
import resource
import signal
import time
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

from monitor.formats.json.records import to_dict
from monitor.outputs import notify
from monitor.simulation.pit import Pit
from monitor.store import journal
from monitor.store.database import FILE_NAME, open_read_only
from monitor.values.times import MINUTE, rfc3339
from tests.system import traps
from tests.system.pit import BASELINE, TOPIC, deformation, exported, flat, replayed, roughly
from tests.system.servers import Client, Daemon, InfluxDB, Mosquitto, Webhook, wait_for
from tests.system.stored_states import FOLDER, seen_by_a_user

FAULTS = {
    "daemon, at work": 34,
    "daemon, starting": 14,
    "daemon, re-analysing": 10,
    "daemon, disk full": 10,
    "broker": 20,
    "InfluxDB": 12,
}
"""With how often each is drawn."""

_EPOCH, _EPOCHS_A_KILL = 5 * MINUTE, 3
_FULL_DISK_BYTES = 4096
_MIGRATION_STEPS = 600


def _settings(false_alarms):
    return (
        f'[[sites]]\nname = "pit"\nepoch = "5m"\ngrace = "1s"\nbaseline = {BASELINE}\n'
        f'false_alarms_per_year = {false_alarms}\n[sites.alarms]\nsilent_after = "1w"\n'
    )


class _Daemon(Daemon):
    """It knows that its webhook is one recipient. Asking Apprise would double a start's cost."""

    def __init__(self, folder, settings, *, webhook, **services):
        super().__init__(folder, settings, webhook=webhook, **services)
        self._webhook_url = webhook.url

    def start(self, wait=True, prepare=None):
        return super().start(wait, partial(_prepare, self._webhook_url, prepare))


def _prepare(webhook_url, trap):
    notify._addresses[webhook_url] = [""]
    if trap:
        trap()


class Outcome:
    def __init__(self):
        self.kills, self.done, self.harm = Counter(), Counter(), Counter()
        self.slowest_start = 0.0
        """Seconds from a start of the daemon or the broker until the daemon was healthy."""

    def add(self, other):
        for name in ("kills", "done", "harm"):
            getattr(self, name).update(getattr(other, name))
        self.slowest_start = max(self.slowest_start, other.slowest_start)


class Trial:
    """One pit from its first record, through a slip, with a kill for every three epochs."""

    def __init__(self, folder, faults, seed, *, embedded):
        self.folder, self.faults, self.embedded = folder, faults, embedded
        self.chance, self.outcome = random.Random(seed), Outcome()
        count = BASELINE + 12 + _EPOCHS_A_KILL * len(faults)
        self.start = (time.time() // _EPOCH - count - 1) * _EPOCH
        pit = Pit(seed, prisms=12, start=self.start, epoch=_EPOCH)
        pit.step(pit.block(3), (0.05, 0, 0), at=self.chance.randrange(BASELINE + 4, count - 7))
        self.history = [[to_dict(each) for each in pit.records(index)] for index in range(count)]
        self.sent, self.false_alarms = 0, 1

    def run(self):
        with ExitStack() as stack:
            self.influxdb = stack.enter_context(InfluxDB(self.folder / "influxdb"))
            self.webhook = stack.enter_context(Webhook())
            self.broker = (
                None if self.embedded else stack.enter_context(Mosquitto(self.folder / "m"))
            )
            services = {"broker": self.broker, "influxdb": self.influxdb, "webhook": self.webhook}
            self.daemon = _Daemon(self.folder / "daemon", _settings(1), **services)
            stack.enter_context(self.daemon)
            if self.broker:
                self.broker.process.send_signal(signal.SIGUSR1)  # saves the daemon's session
                wait_for((self.broker.folder / "mosquitto.db").exists)
            self.instrument = stack.enter_context(Client(self.daemon.broker_port))
            self.instrument.paho.reconnect_delay_set(0.05, 0.05)
            self.sender = stack.enter_context(ThreadPoolExecutor(1))
            self._send(BASELINE).result()
            for fault in self.faults:
                self.outcome.kills[self._strike(fault)] += 1
                self._await_health()
                if self.chance.random() < 0.3:  # else the next kill finds the analysis behind
                    self._await_analysis()
            self._send(len(self.history) - self.sent).result()
            self._await_analysis()
            self._audit()
        return self.outcome

    def _send(self, epochs):
        def trickle(records):
            sent = []
            for record in records:
                sent.append(self.instrument.paho.publish(TOPIC, json.dumps(record), 1))
                time.sleep(0.008)
            return sent

        self.sent += epochs
        return self.sender.submit(trickle, flat(self.history[self.sent - epochs : self.sent]))

    def _strike(self, fault):
        """Kills something and starts it again. Gives the fault that it really came to."""
        daemon, pause = self.daemon, self.chance.uniform(0, 0.4)
        if fault == "broker" and self.broker:
            # Killed, Mosquitto loses what it has queued since its last autosave. That is no fault
            # of the daemon's, so its queue is emptied first. It comes back with an older state.
            self._await_journal()
            self.broker.kill()
            self._send(_EPOCHS_A_KILL)
            self.broker.start()
            return fault
        if fault == "daemon, disk full":
            limits = _FULL_DISK_BYTES, resource.RLIM_INFINITY
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
        self._send(_EPOCHS_A_KILL)
        time.sleep(pause)
        if fault == "broker":
            daemon.kill_broker()
        elif fault == "InfluxDB":
            self.influxdb.kill()
            self.influxdb.start()
        else:
            return self._kill_daemon(fault)
        return fault

    def _kill_daemon(self, fault):
        daemon = self.daemon
        if fault == "daemon, disk full" and self.chance.random() < 0.5:  # it has room again
            resource.prlimit(
                daemon.process.pid, resource.RLIMIT_FSIZE, [resource.RLIM_INFINITY] * 2
            )
            time.sleep(self.chance.uniform(0, 0.4))
        if fault in ("daemon, starting", "daemon, re-analysing"):
            stored = len(daemon.epochs("pit"))
            daemon.stop()
        if fault == "daemon, starting":
            daemon.start(wait=False)
            time.sleep(self.chance.uniform(0, 0.3))
        elif fault == "daemon, re-analysing":
            self.false_alarms = 3 - self.false_alarms
            daemon.configure(_settings(self.false_alarms))
            trap = partial(traps.die_in_reanalysis, self.chance.randrange(stored or 1))
            daemon.start(wait=False, prepare=trap).process.join(10 if stored else 0)
            if daemon.process.poll() != -signal.SIGKILL:
                fault = "daemon, at work"
        daemon.kill()
        daemon.start(wait=False)
        return fault

    def _await_health(self):
        started = time.monotonic()
        self.daemon.wait_until(lambda: self.daemon.healthy)
        self.outcome.slowest_start = max(self.outcome.slowest_start, time.monotonic() - started)

    def _await_journal(self):
        """Until the last record is stored. Mosquitto keeps the order, so all others are too."""
        last = flat(self.history[: self.sent])[-1]

        def is_stored():
            with closing(open_read_only(self.daemon.folder / "state" / FILE_NAME)) as db:
                entries = journal.in_time_order(db, "pit", self.start + (self.sent - 1) * _EPOCH)
                return last in [to_dict(entry.measurement) for entry in entries]

        self.daemon.wait_until(is_stored)

    def _await_analysis(self):
        since = rfc3339(self.start + (self.sent - 1) * _EPOCH)
        self.daemon.wait_until(lambda: self.daemon.get(f"/api/sites/pit/epochs?since={since}"))

    def _audit(self):
        records = flat(self.history)
        epochs, alerts = replayed(self.daemon, records)
        deadline = time.monotonic() + 40
        while any((harm := self._harm(epochs, alerts)).values()) and time.monotonic() < deadline:
            time.sleep(0.5)
        sent, kept = (
            Counter(json.dumps(each, sort_keys=True) for each in some)
            for some in (records, exported(self.daemon))
        )
        harm |= {"Records lost": (sent - kept).total(), "Records kept twice": (kept - sent).total()}
        self.outcome.harm.update(harm)
        self.outcome.done.update(
            records=len(records), epochs=len(epochs), alerts=len(_raised(alerts))
        )

    def _harm(self, epochs, alerts):
        stored = {epoch["time"]: epoch for epoch in self.daemon.epochs("pit")}
        rows = self.influxdb.query("SELECT * FROM overall_test")
        written = {row["time"]: row["ratio"] for row in rows}
        events = deformation(self.daemon.alerts("pit"))
        told = " ".join(sent["message"] for sent in self.webhook.messages)
        return {
            "Epochs unlike the replay's": sum(stored.get(e["time"]) != roughly(e) for e in epochs),
            "Results not in InfluxDB": sum(
                written.get(e["time"]) != roughly(e["overall"]["ratio"])
                for e in epochs
                if e["overall"]
            ),
            "Open alerts unlike the replay's": int(_open(events) != _open(deformation(alerts))),
            "Alerts raised twice": len(_raised(events)) - len({e["id"] for e in _raised(events)}),
            "Alerts not delivered": sum(event["id"] not in told for event in _raised(events)),
        }


def _raised(alerts):
    return [alert for alert in deformation(alerts) if alert["state"] == "raised"]


def _open(events):
    latest = {event["id"]: event for event in events}.values()
    return sorted(event["points"] for event in latest if event["state"] != "cleared")


def upgrade(folder, kills, seed):
    """Kills the daemon so often inside the migration of a state that release 0.1.0 stored."""
    chance, outcome = random.Random(seed), Outcome()
    with zipfile.ZipFile(FOLDER / "1.zip") as archive, Webhook() as webhook:
        daemon = _Daemon(folder, archive.read("site.toml").decode(), webhook=webhook)
        archive.extract(FILE_NAME, folder / "state")
        expected = json.loads(archive.read("expected.json"))
        for _ in range(kills):
            trap = partial(traps.die_in_migration, chance.randrange(_MIGRATION_STEPS))
            daemon.start(wait=False, prepare=trap)
            wait_for(lambda: daemon.process.poll() or daemon.healthy)
            if not daemon.process.poll():
                daemon.stop()
                break
            outcome.kills["daemon, migrating"] += 1
        with daemon:
            found = seen_by_a_user(daemon)
    outcome.harm["States changed by a migration"] = int(
        any(found[part] != expected[part] for part in ("export", "rejected"))
        or [e["time"] for e in found["epochs"]] != [e["time"] for e in expected["epochs"]]
        or any(event not in found["alerts"] for event in expected["alerts"])
    )
    return outcome
