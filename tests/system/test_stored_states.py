import json
import zipfile

import pytest

from monitor.store import schema
from monitor.store.database import FILE_NAME
from tests.system.pit import TOPIC, deformation
from tests.system.servers import publish, wait_for
from tests.system.stored_states import FOLDER, seen_by_a_user


def outline(epochs):
    """A later release may compute an epoch again, and with other digits."""
    return [(epoch["time"], epoch["state"], epoch["points"]) for epoch in epochs]


@pytest.mark.parametrize("version", range(1, len(schema.MIGRATIONS) + 1))
def test_a_stored_state_opens_whole_and_goes_on(version, daemon, mosquitto, webhook):
    with zipfile.ZipFile(FOLDER / f"{version}.zip") as archive:
        running = daemon(archive.read("site.toml").decode(), broker=mosquitto, webhook=webhook)
        archive.extract(FILE_NAME, running.folder / "state")
        expected, following = (json.loads(archive.read(f"{n}.json")) for n in ("expected", "next"))
    found = seen_by_a_user(running.start())
    assert found["export"] == expected["export"]
    assert found["rejected"] == expected["rejected"]
    assert outline(found["epochs"]) == outline(expected["epochs"])
    assert all(event in found["alerts"] for event in expected["alerts"])
    moved = expected["alerts"][0]
    wait_for(lambda: any(moved["points"][0] in sent["message"] for sent in webhook.messages))

    publish(mosquitto.port, TOPIC, following)
    wait_for(lambda: len(running.epochs("pit")) == len(expected["epochs"]) + len(following))
    assert {event["id"] for event in deformation(running.alerts("pit"))} == {moved["id"]}
    assert running.epochs("pit")[-1]["moved"]
    assert running.metric("deformon_analysis_failures_total") == 0
