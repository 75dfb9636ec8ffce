"""Kills a daemon at random moments while a pit's records flow, and audits what it kept."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from json import dumps

from tests.system.pit import (
    BASELINE,
    TOPIC,
    deformation,
    exported,
    flat,
    replayed,
    roughly,
    rounds,
    wait_for_epoch,
)
from tests.system.servers import Client, wait_for

EPOCHS_A_KILL = 12


def run(daemon, influxdb, webhook, *, kills, seed):
    """Returns counts of each kind of harm, which should all be zero, and of what was done."""
    chance = random.Random(seed)
    count = BASELINE + EPOCHS_A_KILL * kills
    history = rounds(count, step_at=chance.randrange(BASELINE + 4, count - 8), seed=seed)
    records = flat(history)
    epoch_of = [index for index, epoch in enumerate(history) for _ in epoch]
    size = -(-len(records) // kills)
    killed = 0
    daemon.start()
    with Client(daemon.broker_port) as instrument, ThreadPoolExecutor(1) as sender:

        def trickle(share):
            for record in share:
                instrument.paho.publish(TOPIC, dumps(record), 1)
                time.sleep(0.003)

        for start in range(0, len(records), size):
            wait_for(instrument.paho.is_connected)
            sending = sender.submit(trickle, records[start : start + size])
            time.sleep(chance.uniform(0, 0.8))
            daemon.kill()
            killed += 1
            if chance.random() < 0.25:  # and once more, while it starts
                daemon.start(wait=False)
                time.sleep(chance.uniform(0.2, 1.2))
                daemon.kill()
                killed += 1
            daemon.start()
            sending.result()
            # It waits a moment for the embedded broker's repeats; let it analyse at times, too.
            if chance.random() < 0.5:
                wait_for_epoch(daemon, epoch_of[start])
        instrument.send(TOPIC, records[-1:])  # acknowledged after all before it
    wait_for_epoch(daemon, count - 1)
    harm, done = _audit(daemon, influxdb, webhook, records)
    return harm, {"kills": killed} | done


def _raised(alerts):
    return [alert for alert in deformation(alerts) if alert["state"] == "raised"]


def _audit(daemon, influxdb, webhook, records):
    epochs, alerts = replayed(daemon, records)

    def harm():
        stored = {epoch["time"]: epoch for epoch in daemon.epochs("pit")}
        written = {
            row["time"]: row["ratio"] for row in influxdb.query("SELECT * FROM overall_test")
        }
        raised = _raised(daemon.alerts("pit"))
        return {
            "epochs unlike the replay's": sum(stored.get(e["time"]) != roughly(e) for e in epochs),
            "results not in InfluxDB": sum(
                written.get(e["time"]) != roughly(e["overall"]["ratio"])
                for e in epochs
                if e["overall"]
            ),
            "alerts raised twice": max(0, len(raised) - len(_raised(alerts))),
            "alerts not delivered": sum(
                not any(alert["points"][0] in sent["message"] for sent in webhook.messages)
                for alert in deformation(alerts)
            ),
        }

    deadline = time.monotonic() + 20
    while any((found := harm()).values()) and time.monotonic() < deadline:
        time.sleep(0.5)
    sent, kept = (
        Counter(dumps(r, sort_keys=True) for r in rs) for rs in (records, exported(daemon))
    )
    found |= {"records lost": (sent - kept).total(), "records kept twice": (kept - sent).total()}
    return found, {
        "records": len(records),
        "epochs": len(epochs),
        "alerts": len(deformation(alerts)),
    }
