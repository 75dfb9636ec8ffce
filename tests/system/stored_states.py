"""States stored by released versions, which every later release must open whole.

`python -m tests.system.stored_states` writes that of the present storage version. Run it before
that version is released, and never after.
"""

import json
import tempfile
import time
import zipfile
from pathlib import Path

from monitor.store import requests, schema
from monitor.store.database import FILE_NAME, Database
from monitor.values.actions import Action
from tests.system.pit import TOPIC, deformation, lines, rounds, site, wait_for_epoch
from tests.system.servers import Daemon, Webhook, publish, wait_for

FOLDER = Path(__file__).parents[1] / "store" / "versions"


def seen_by_a_user(daemon):
    return {
        "export": lines(daemon.command("export", "--actions")),
        "rejected": lines(daemon.command("rejected", "--json")),
        "epochs": daemon.epochs("pit"),
        "alerts": deformation(daemon.alerts("pit")),
    }


def write(folder):
    """It holds something of every kind: an open alert, an action, undelivered notices."""
    history = rounds(62, step_at=50)
    a_set = {"time": 60, "points": [{"point": "A", "z": 1.0}], "covariance": [[1e-6]]}
    with Webhook(lambda *_: 500) as deaf, Daemon(folder, site(), webhook=deaf) as daemon:
        publish(daemon.broker_port, TOPIC, [*history[:60], b"nonsense"])
        wait_for_epoch(daemon, 59)
        publish(daemon.broker_port, TOPIC, [a_set])
        wait_for(lambda: daemon.metric("deformon_held_records"))
        wait_for(lambda: daemon.metric("deformon_outbox_pending") > 1)
        alert = deformation(daemon.alerts("pit"))[0]["id"]
        action = Action(kind="acknowledge", time=time.time(), effective=0, who="duty", alert=alert)
        with Database(folder / "state") as database:
            assert requests.submit(database, "pit", action).done
        expected = seen_by_a_user(daemon)
    with Database(folder / "state") as database, database.writing() as db:
        db.execute("DELETE FROM checkpoints")  # they are never migrated, but made again
    with zipfile.ZipFile(
        FOLDER / f"{len(schema.MIGRATIONS)}.zip", "w", zipfile.ZIP_LZMA
    ) as archive:
        archive.write(folder / "state" / FILE_NAME, FILE_NAME)
        archive.writestr("site.toml", site())
        archive.writestr("expected.json", json.dumps(expected))
        archive.writestr("next.json", json.dumps(history[60:]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
