"""What arrives is stored once, and what cannot be read is kept and explained."""

import json

import pytest

from monitor.formats.common.limits import MAX_MESSAGE_BYTES
from tests.system.pit import (
    START,
    TOPIC,
    exported,
    flat,
    label,
    lines,
    rounds,
    same_records,
    site,
    wait_for_epoch,
)
from tests.system.servers import Client, fetch, publish, wait_for


def count(daemon, outcome):
    return daemon.metric("deformon_records_total", outcome=outcome)


def test_records_arrays_and_sets_are_stored_once(daemon, broker):
    running = daemon(site(), broker=broker).start()
    single, array, third = rounds(3)
    points = [{"point": "A", "z": 1.0}, {"point": "B", "z": 2.0}]
    a_set = {"time": third[0]["time"], "points": points, "covariance": [[1e-6, 0], [0, 1e-6]]}
    for _ in range(2):
        publish(running.broker_port, TOPIC, [*single, array, a_set])
    total = len(single + array) + 2
    wait_for(lambda: count(running, "duplicate") >= total)
    assert count(running, "accepted") == total
    *records, last = exported(running)
    assert same_records(records, single + array)
    assert last["covariance"] == a_set["covariance"]

    wait_for_epoch(running, 2)
    page = running.get(f"/api/sites/pit/epochs?since={label(1)[:-1]}+00:00&limit=1")
    assert [epoch["time"] for epoch in page] == [label(1)]
    for path, status in (
        ("pot/epochs", 404),
        ("pit/alerts?limit=x", 400),
        ("pit/epochs?since=x", 400),
    ):
        assert fetch(f"{running.url}/api/sites/{path}")[0] == status


def test_bad_messages_are_listed_with_their_reasons(daemon, broker):
    running = daemon(site(), broker=broker).start()
    good = {"time": START, "point": "A", "z": 1.0}
    bad = [
        (TOPIC, b"\xff\x00\x1b[2J", ""),
        (TOPIC, good | {"source": "rts2"}, "rts2"),
        (TOPIC, good | {"z": "high"}, "high"),
        (TOPIC, b"[" * 100_000, "nest"),
        (TOPIC, b" " * (MAX_MESSAGE_BYTES + 1_000_000), "larger than"),
        (TOPIC, [good | {"point": str(n)} for n in range(10_001)], "10,000 points"),
        (TOPIC + "/more", good, "mend the topic"),
    ]
    with Client(running.broker_port) as client:
        for topic, payload, _ in bad:
            client.send(topic, [payload])
        client.send(TOPIC, [good])
    wait_for(lambda: count(running, "accepted") == 1)
    assert count(running, "rejected") >= len(bad)
    listed = lines(running.command("rejected", "--json"))
    for (topic, _, reason), entry in zip(bad, listed[: len(bad)], strict=True):
        assert (entry["topic"], reason in entry["reason"]) == (topic, True), entry["reason"]
        assert entry["reason"] in running.log
    assert json.loads(listed[1]["payload"]) == bad[1][1]
    assert "\x1b" not in running.command("rejected").stdout + running.log
    assert [record["point"] for record in exported(running)] == ["A"]


def test_the_embedded_broker_reports_a_misspelt_site(daemon):
    running = daemon(site()).start()
    # Prometheus sees the first increase only of a counter that was there before.
    assert '{outcome="rejected",site=""} 0.0' in fetch(f"{running.url}/metrics")[1]
    publish(running.broker_port, "deformon/pot/solutions/rts1", rounds(1))
    wait_for(lambda: "no site is named 'pot'; did you mean 'pit'?" in running.log)


def test_the_embedded_broker_keeps_what_comes_the_moment_that_it_listens(daemon):
    running = daemon(site())
    with Client(running.broker_port, eager=True) as instrument:
        running.start(wait=False)
        instrument.send(TOPIC, rounds(1)[0][:1])
    wait_for(lambda: count(running, "accepted") == 1)


def test_a_retained_message_is_not_counted_again(daemon, mosquitto):
    records = flat(rounds(1))
    with Client(mosquitto.port) as client:
        client.send(TOPIC, [records], retain=True)
    running = daemon(site(), broker=mosquitto).start()
    wait_for(lambda: count(running, "accepted") == len(records))
    running.stop()
    running.start()
    wait_for(lambda: count(running, "duplicate") == len(records))
    assert count(running, "accepted") == 0


@pytest.mark.parametrize("qos", [0, 2])
def test_other_qualities_of_service_arrive(daemon, broker, qos):
    running = daemon(site("pit.north"), broker=broker).start()
    with Client(running.broker_port) as client:
        message = json.dumps({"time": START, "point": "A", "z": 1.0})
        client.paho.publish("deformon/pit.north/solutions/a.b", message, qos).wait_for_publish(10)
    wait_for(lambda: count(running, "accepted") == 1)
