import json

import pytest

from tests.system.servers import Client, Mosquitto, publish, wait_for

LOGINS = {name: (name, f"{name}-password") for name in ("deformon", "rts1", "siren")}
RECORDS, STATUS = "deformon/pit/solutions/rts1", "deformon/pit/status"


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, logins=LOGINS.values(), guests=False) as server:
        yield server


def listener(broker, name):
    """Not yet connected. Its session outlasts its connection, as the daemon's does."""
    client = Client(broker.port, login=LOGINS[name], subscribe="#", session=name)
    client.subscribed = []
    client.paho.on_subscribe = lambda *_: client.subscribed.append(True)
    return client


def heard(client):
    return [(message.topic, json.loads(message.payload)) for message in client.heard]


def test_strangers_stay_out(broker):
    assert Client(broker.port, login=LOGINS["rts1"]).is_let_in()
    assert not Client(broker.port).is_let_in()
    assert not Client(broker.port, login=("rts1", "wrong")).is_let_in()


def test_each_login_keeps_to_its_topics(broker):
    def send(name, topic):
        publish(broker.port, topic, [name], login=LOGINS[name])

    with listener(broker, "deformon") as daemon, listener(broker, "siren") as siren:
        wait_for(lambda: daemon.subscribed and siren.subscribed)
        for topic in ("deformon/pit/solutions/rts2", "deformon/dam/solutions/rts1", STATUS):
            send("rts1", topic)
        for topic in (RECORDS, STATUS):
            send("siren", topic)
        send("deformon", RECORDS)
        send("rts1", RECORDS)
        send("deformon", STATUS)
        wait_for(lambda: len(daemon.heard) > 1 and siren.heard)
    assert heard(daemon) == [(RECORDS, "rts1"), (STATUS, "deformon")]  # a pair reads the status
    assert heard(siren) == [(STATUS, "deformon")]


def test_a_long_queue_outlasts_the_daemons_absence_and_a_crash(broker):
    with listener(broker, "deformon") as daemon:
        wait_for(lambda: daemon.subscribed)
    with Client(broker.port, login=LOGINS["rts1"]) as instrument:
        instrument.paho.publish(RECORDS, "0", qos=0)
        instrument.send(RECORDS, [*range(1, 3000), "the last"])
    saved = broker.folder / "mosquitto.db"
    wait_for(lambda: saved.exists() and b"the last" in saved.read_bytes(), 15, "an autosave")
    broker.kill()
    broker.start()
    with listener(broker, "deformon") as daemon:
        wait_for(lambda: len(daemon.heard) >= 3001, 20, "the whole queue")
    assert [payload for _, payload in heard(daemon)] == [*range(3000), "the last"]
