"""Operators' commands on a running daemon, and a replay that repeats them."""

from tests.system.pit import (
    TOPIC,
    assert_settles_on,
    deformation,
    flat,
    label,
    lines,
    replayed,
    rounds,
    site,
    wait_for_epoch,
)
from tests.system.servers import publish, wait_for


def done(daemon, *arguments):
    finished = daemon.command(*arguments)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def story(alerts, point):
    return [alert["state"] for alert in deformation(alerts) if point in alert["points"]]


def test_a_site_is_run_from_the_command_line(daemon, mosquitto, webhook):
    running = daemon(site() + site("dam"), broker=mosquitto, webhook=webhook).start()
    history = rounds(60, prisms=16, step_at=30)
    publish(mosquitto.port, TOPIC, history[:40])
    wait_for_epoch(running, 39)
    slip = deformation(running.alerts("pit"))[0]
    status = done(running, "status")
    assert "pit: MOVING" in status
    assert f"{slip['id']}  deformation, warning, NOT ACKNOWLEDGED" in status

    wait_for(lambda: webhook.messages)
    refused = running.command("acknowledge", "f00", "--site", "pit")
    assert (refused.returncode, "no open alert" in refused.stderr) == (2, True)
    done(running, "acknowledge", slip["id"], "--who", "duty", "--why", "bench closed")
    wait_for(lambda: any("bench closed" in sent["message"] for sent in webhook.messages))
    done(running, "accept", slip["id"])

    replaced = next(r["point"] for r in history[0] if r["point"] not in slip["points"])
    for record in flat(history[45:]):
        record["z"] += 0.05 * (record["point"] == replaced)
    assert "silenced" in done(running, "silence", "2h", "--site", "pit")
    publish(mosquitto.port, TOPIC, history[40:52])
    wait_for_epoch(running, 51)
    assert story(running.alerts("pit"), replaced) == ["raised"]
    done(running, "replace-prism", replaced, "--at", label(45), "--site", "pit")
    wait_for(lambda: story(running.alerts("pit"), replaced) == ["raised", "cleared"])
    hushed = next(a["id"] for a in running.alerts("pit") if replaced in a["points"])
    assert running.get(f"/api/sites/pit/deliveries?alert={hushed}") == []
    done(running, "silence", "off", "--site", "pit")

    publish(mosquitto.port, TOPIC, history[52:])
    wait_for_epoch(running, 59)
    journal = lines(running.command("export", "--site", "pit", "--actions"))
    assert len(journal) == len(flat(history)) + 5
    epochs, alerts = replayed(running, journal)
    assert_settles_on(running, epochs)
    for told in (running.alerts("pit"), alerts):
        assert story(told, slip["points"][0]) == ["raised", "acknowledged", "cleared"]
    assert not story(alerts, replaced)  # a replay knows of the new prism in time
    assert lines(running.command("status", "--site", "pit", "--json"))[0]["alerts"] == []

    running.stop()
    assert "pit: BLIND\n  Not watched: the daemon is not running." in done(running, "status")
