"""Writes `1-alerts.zip` and `1-trimmed.zip`. It runs in a checkout of release 0.1.0, not here."""

import json
import sys
import tempfile
import zipfile
from pathlib import Path

from monitor.formats.jsonl import to_dict

from monitor.simulation.pit import Pit
from monitor.store import sites
from monitor.store.database import FILE_NAME, Database
from tests.system.pit import START, TOPIC, site, wait_for_epoch
from tests.system.servers import Daemon, Webhook, publish, wait_for

LIMITS = """revision_horizon = "1d"
limits = [{ level = "amber", displacement = 0.04 }, { level = "red", displacement = 0.09 }]
"""
EPOCHS, FOLLOWING = 200, 10


def rounds(pit):
    """P005 is hidden from the 60th epoch until the state is stored."""
    return [
        [to_dict(r) for r in pit.records(i) if r.point != "P005" or not 60 <= i < EPOCHS]
        for i in range(EPOCHS + FOLLOWING)
    ]


def act(daemon, *arguments):
    finished = daemon.command(*arguments, "--who", "duty")
    assert finished.returncode == 0, finished.stderr


def still_open(daemon, kind):
    last = {event["id"]: event for event in daemon.alerts("pit")}
    return [e["id"] for e in last.values() if e["kind"] == kind and e["state"] != "cleared"]


def write(name, folder, target):
    """P001 moves and is accepted, P002 is retired, and P003, P004 and P005 move and stay open."""
    pit = Pit(3, prisms=16, start=START)
    pit.step(["P001"], (0.0, 0.05, 0.0), at=30)
    pit.step(["P003", "P004", "P005"], (0.06, 0.0, 0.0), at=50)
    pit.step(["P003", "P004", "P005"], (0.04, 0.0, 0.0), at=EPOCHS + 3)
    history, settings = rounds(pit), site(more=LIMITS)
    with Webhook() as hook, Daemon(folder, settings, webhook=hook) as daemon:
        publish(daemon.broker_port, TOPIC, history[:45])
        wait_for_epoch(daemon, 44)
        act(daemon, "accept", "--point", "P001")
        act(daemon, "retire-point", "P002")
        publish(daemon.broker_port, TOPIC, history[45:EPOCHS])
        wait_for_epoch(daemon, EPOCHS - 1)
        act(daemon, "acknowledge", *still_open(daemon, "deformation"))
        wait_for(lambda: not daemon.metric("deformon_outbox_pending"))
        if name == "trimmed":
            daemon.stop()
            daemon.configure(f'[storage]\nretention = "2d"\n{settings}')
            daemon.start()
            wait_for(lambda: len(daemon.epochs("pit")) < EPOCHS / 2)
        alerts = daemon.alerts("pit")
    with Database(folder / "state") as database, database.reading() as db:
        assert bool(sites.progress(db, "pit").trimmed_before) == (name == "trimmed")
    with zipfile.ZipFile(target / f"1-{name}.zip", "w", zipfile.ZIP_LZMA) as archive:
        archive.write(folder / "state" / FILE_NAME, FILE_NAME)
        archive.writestr("site.toml", settings)
        archive.writestr("expected.json", json.dumps({"alerts": alerts}))
        archive.writestr("next.json", json.dumps(history[EPOCHS:]))


if __name__ == "__main__":
    for each in ("alerts", "trimmed"):
        with tempfile.TemporaryDirectory() as scratch:
            write(each, Path(scratch), Path(sys.argv[1]))
