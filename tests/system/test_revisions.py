"""However the records come, the stored results are those of a replay."""

import random

from monitor.values.times import rfc3339
from tests.system.pit import (
    BASELINE,
    START,
    TOPIC,
    assert_settles_on,
    deformation,
    exported,
    flat,
    label,
    lines,
    replayed,
    roughly,
    rounds,
    site,
    wait_for_epoch,
)
from tests.system.servers import publish, wait_for


def test_a_logger_that_returns_after_two_days(daemon, mosquitto, influxdb, webhook):
    history = rounds(100, step_at=40)
    running = daemon(site(), broker=mosquitto, influxdb=influxdb, webhook=webhook).start()
    late = flat(records[6:] for records in history[50:98])
    publish(mosquitto.port, TOPIC, [record for record in flat(history) if record not in late])
    wait_for_epoch(running, 99)
    (raised,) = (a for a in deformation(running.alerts("pit")) if a["state"] == "raised")

    wrong = history[60][0] | {"z": history[60][0]["z"] + 1}
    correction = history[70][0] | {"z": history[70][0]["z"] + 0.001}
    late += random.Random(1).sample(late, 50)
    random.Random(2).shuffle(late)
    publish(mosquitto.port, TOPIC, [*late, wrong, correction, history[70][0]])
    epochs, _ = replayed(running, [*flat(history), wrong, correction])
    assert_settles_on(running, epochs)

    journal = exported(running)
    assert journal.index(history[70][0]) < journal.index(correction)
    assert replayed(running, journal)[0] == epochs
    assert [a for a in deformation(running.alerts("pit")) if a["state"] == "raised"] == [raised]
    ratios = roughly([epoch["overall"]["ratio"] for epoch in epochs if epoch["overall"]])
    wait_for(lambda: [r["ratio"] for r in influxdb.query("SELECT * FROM overall_test")] == ratios)


def test_records_beyond_the_horizon_wait_for_a_command(daemon, mosquitto):
    history = rounds(60)
    running = daemon(site(more='revision_horizon = "6h"'), broker=mosquitto).start()
    on_time = history[:35] + history[36:]
    publish(mosquitto.port, TOPIC, on_time)
    wait_for_epoch(running, 59)
    before = running.epochs("pit")

    reset = history[0][0] | {"time": rfc3339(60)}
    in_the_reference = history[3][0] | {"z": 0.0}
    publish(mosquitto.port, TOPIC, [reset, in_the_reference, history[35]])
    count = 2 + len(history[35])
    wait_for(lambda: running.metric("deformon_held_records") == count)
    wait_for(lambda: any("revision horizon" in alert["text"] for alert in running.alerts("pit")))
    assert "1970-01-01" in running.command("held").stdout
    assert running.epochs("pit") == before
    assert replayed(running, exported(running))[0] == roughly(before)

    assert f"{count - 2} of {count} held" in running.command("held", "--apply").stdout
    assert_settles_on(running, replayed(running, flat(history))[0])
    assert [record["time"] for record in exported(running) if "held" in record] == [
        reset["time"],
        in_the_reference["time"],
    ]


def test_a_record_from_the_future_closes_nothing(daemon, mosquitto):
    history = rounds(4)
    running = daemon(site(grace="1h"), broker=mosquitto).start()
    future = history[0][0] | {"time": "2099-01-01T00:00:00Z"}
    publish(mosquitto.port, TOPIC, [*history[:2], future])
    wait_for_epoch(running, 0)
    publish(mosquitto.port, TOPIC, history[2:])
    wait_for_epoch(running, 2)
    assert [epoch["time"] for epoch in running.epochs("pit")] == [label(n) for n in range(3)]
    assert [record["time"] for record in exported(running) if "held" in record] == [future["time"]]


def test_new_settings_are_applied_to_the_history(daemon, mosquitto):
    history = rounds(40)
    running = daemon(site(), broker=mosquitto).start()
    publish(mosquitto.port, TOPIC, history)
    wait_for_epoch(running, 39)
    running.stop()
    running.configure(site().replace('"1h"', '"2h"').replace(f"= {BASELINE}", "= 10"))
    running.start()
    epochs, _ = replayed(running, flat(history))
    assert len(epochs) == 20
    assert_settles_on(running, epochs)


def test_a_trimmed_journal_still_replays(daemon, mosquitto):
    history = rounds(300, prisms=6, step_at=280)
    settings = site(more='revision_horizon = "6h"') + '[storage]\nretention = "4d"\n'
    running = daemon(settings, broker=mosquitto).start()
    publish(mosquitto.port, TOPIC, history)
    wait_for_epoch(running, 299)
    whole = running.epochs("pit")
    running.stop()
    running.start()  # it trims at the start, and then every hour
    wait_for(lambda: len(running.epochs("pit")) < 200)
    kept = running.epochs("pit")
    assert len(kept) >= 4 * 24
    assert kept == whole[-len(kept) :]
    assert exported(running)[0]["time"] >= kept[0]["time"] > rfc3339(START)
    events = lines(running.command("replay", "--json"))
    assert [event for event in events if event["event"] == "epoch"] == roughly(kept)
