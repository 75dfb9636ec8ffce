"""InfluxDB, a notification target or the disk fails, and nothing is lost."""

import resource
import sys
import threading

import pytest

from tests.system.pit import (
    BASELINE,
    OLD_RECORDS_WILL_DO,
    TOPIC,
    assert_settles_on,
    exported,
    flat,
    label,
    lines,
    replayed,
    rounds,
    same_records,
    site,
    wait_for_epoch,
)
from tests.system.servers import Webhook, fetch, publish, wait_for


def written(influxdb):
    return len(influxdb.query("SELECT * FROM overall_test"))


def test_influxdb_down_for_a_week_and_then_emptied(daemon, mosquitto, influxdb, webhook):
    week = 7 * 24
    influxdb.stop()
    settings = site(more=OLD_RECORDS_WILL_DO)
    running = daemon(settings, broker=mosquitto, influxdb=influxdb, webhook=webhook).start()
    reading = {"time": label(3), "sensor": "air", "value": 21.5}
    publish(mosquitto.port, TOPIC, [reading, *rounds(BASELINE + week, prisms=6)])
    wait_for_epoch(running, BASELINE + week - 1)
    assert running.metric("deformon_outbox_pending", channel="influxdb") >= week
    assert running.command("note", "Blast on bench 3").returncode == 0
    running.kill()
    influxdb.start()
    running.start()
    wait_for(lambda: written(influxdb) == week)

    influxdb.query("DROP DATABASE deformon")
    assert running.command("rewrite-influxdb").returncode == 0
    wait_for(lambda: any("404" in sent["message"] for sent in webhook.messages))
    (status,) = lines(running.command("status", "--json"))
    assert (status["state"], status["blind"]) == ("clear", False)
    influxdb.query("CREATE DATABASE deformon")
    wait_for(lambda: written(influxdb) == week)
    (row,) = wait_for(lambda: influxdb.query("SELECT * FROM reading"))
    assert row == reading | {"site": "pit"}
    assert [row["text"] for row in influxdb.query("SELECT * FROM diary")] == ["Blast on bench 3"]
    wait_for(
        lambda: (
            [a for a in running.alerts("pit") if a["kind"] == "system"][-1]["state"] == "cleared"
        )
    )


def test_a_refused_line_does_not_block_the_rest(daemon, mosquitto, influxdb):
    assert (
        fetch(f"{influxdb.url}/write?db=deformon&precision=s", b'epoch points="text" 1735689600')[0]
        == 204
    )
    running = daemon(site(), broker=mosquitto, influxdb=influxdb).start()
    publish(mosquitto.port, TOPIC, rounds(BASELINE + 2, prisms=6))
    wait_for(lambda: written(influxdb) == 2)
    wait_for(lambda: running.metric("deformon_influxdb_refused_lines") == BASELINE + 2)
    assert "field type conflict" in running.log


def test_a_target_that_hangs_or_fails_delays_no_other(daemon, mosquitto, webhook):
    mended = threading.Event()
    with (
        Webhook(lambda *_: 200 if mended.wait(60) else 500) as hanging,
        Webhook(lambda *_: 200 if mended.is_set() else 500) as failing,
        Webhook() as reserved,
    ):
        targets = "".join(f'[[notify]]\nurl = "{t.url}"\n' for t in (hanging, failing, webhook))
        targets += f'[[notify]]\nurl = "{reserved.url}"\nname = "manager"\nreserved = true\n'
        running = daemon(targets + site(), broker=mosquitto).start()
        publish(mosquitto.port, TOPIC, rounds(40, step_at=30))
        wait_for_epoch(running, 39)
        first = wait_for(lambda: webhook.messages)[0]
        assert not hanging.messages + failing.messages
        running.kill()
        mended.set()
        running.start()
        wait_for(lambda: first in hanging.messages and first in failing.messages)
        assert not reserved.messages


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process with Linux's prlimit")
def test_a_full_disk_stops_acknowledgements_until_it_is_freed(daemon, mosquitto, webhook):
    history = rounds(30)
    running = daemon(site(), broker=mosquitto, webhook=webhook).start()
    publish(mosquitto.port, TOPIC, history[:10])
    wait_for_epoch(running, 8)

    def limit_files_to(size):
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def fill_up_and_send(records):
        told = len(webhook.messages)
        limit_files_to(50_000)  # room for the log, and none for the database
        publish(mosquitto.port, TOPIC, records)
        wait_for(lambda: "not acknowledged" in fetch(f"{running.url}/healthz")[1])
        wait_for(lambda: any("not being watched" in m["title"] for m in webhook.messages[told:]))

    fill_up_and_send(flat(history[10:20]))
    limit_files_to(resource.RLIM_INFINITY)
    wait_for(lambda: any("watched again" in sent["title"] for sent in webhook.messages))
    wait_for_epoch(running, 18)

    fill_up_and_send(flat(history[20:]))
    running.kill()  # what it held only in memory must come from the broker again
    running.start()
    assert_settles_on(running, replayed(running, flat(history))[0])
    assert same_records(exported(running), flat(history))


def test_a_backup_of_a_running_daemon_goes_on_elsewhere(daemon, mosquitto, tmp_path):
    history = rounds(50, step_at=45)
    old = daemon(site(), broker=mosquitto).start()
    publish(mosquitto.port, TOPIC, history[:40])
    wait_for_epoch(old, 38)
    assert old.command("backup", tmp_path / "backup").returncode == 0
    old.kill()
    publish(mosquitto.port, TOPIC, history[40:])  # the broker keeps these for the same session
    new = daemon(site(), broker=mosquitto)
    assert new.command("restore", tmp_path / "backup").returncode == 0
    assert_settles_on(new.start(), replayed(new, flat(history))[0])


def test_two_daemons_split_the_sites(daemon, mosquitto, influxdb):
    names = ("pit", "dam")
    halves = [daemon(site(name), broker=mosquitto, influxdb=influxdb).start() for name in names]
    history = rounds(BASELINE + 3, prisms=6)
    for name in names:
        publish(mosquitto.port, f"deformon/{name}/solutions/rts1", history)
    wait_for(lambda: written(influxdb) == 6)
    for half in halves:
        assert half.metric("deformon_records_total") == len(flat(history))
    counts = influxdb.query("SELECT count(ratio) FROM overall_test GROUP BY site")
    assert {row["site"]: row["count"] for row in counts} == {"pit": 3, "dam": 3}
