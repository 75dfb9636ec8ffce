"""Silence can be trusted: the heartbeat, the daily message, the test alert, failing recipients."""

import json
import time

from monitor.config.load import load_config
from monitor.daemon.app import Daemon
from monitor.daemon.supervision import scheduler
from tests.system.mail import MailServer
from tests.system.pit import (
    BASELINE,
    OLD_RECORDS_WILL_DO,
    TOPIC,
    far_from_midnight,
    rounds,
    site,
    wait_for_epoch,
)
from tests.system.servers import Client, Webhook, publish, wait_for


def faults(outside):
    return [(a["state"], a["text"]) for a in outside.alerts("pit") if a["kind"] == "system"]


def test_a_closed_mailbox_is_an_alert_to_the_others_and_blinds_nobody(daemon, mosquitto, cli):
    with MailServer(closed=["bob@example.org"]) as server:

        def settings(to):
            target = f'[[notify]]\nname = "mail"\nurl = "{server.url(f"to={to}")}"\n'
            return target + site() + OLD_RECORDS_WILL_DO

        outside = daemon(settings("ann@example.org,bob@example.org"), broker=mosquitto)
        with Daemon(load_config(outside.config)) as inside:
            wait_for(lambda: outside.healthy)
            publish(mosquitto.port, TOPIC, rounds(BASELINE + 2, prisms=6))
            wait_for_epoch(outside, BASELINE + 1)
            tried = cli("test-alert", "--config", outside.config)
            assert tried.status == 2
            refusal = "the mail server answers 550 5.1.1 No such mailbox"
            assert tried.out.splitlines() == [
                "ok       ann@example.org (mail)",
                f"FAILED   bob@example.org (mail): {refusal}",
            ]
            inbox = server.mailboxes["ann@example.org"]
            wait_for(lambda: len(inbox) == 2)
            assert "TEST" in inbox[0]["Subject"]
            assert "do not reach bob@example.org" in inbox[1].get_body("plain").get_content()
            (alert,) = wait_for(lambda: inside.status("pit")[0].alerts)
            assert inside.status("pit")[0].state == "clear"
            path = f"/api/sites/pit/deliveries?alert={alert.latest.id}"
            wait_for(lambda: [r["outcome"] for r in outside.get(path)] == ["delivered", "failing"])

            outside.configure(settings("ann@example.org"))
            inside.reload(load_config(outside.config))
            wait_for(lambda: [state for state, _ in faults(outside)] == ["raised", "cleared"])
    assert "not running" in cli("test-alert", "--config", outside.config).err


def test_the_heartbeat_stops_while_nothing_can_arrive(daemon, mosquitto, webhook, monkeypatch):
    monkeypatch.setattr(scheduler, "CALENDAR_SECONDS", 0.3)
    with Webhook() as watcher:
        settings = f'[heartbeat]\nurl = "http://127.0.0.1:{watcher.port}/ping?up"\nevery = "1s"\n'
        settings += f'[[notify]]\nurl = "{webhook.url}"\ndaily = "00:00"\n'
        zone, _ = far_from_midnight()
        outside = daemon(settings + site(more=f'timezone = "{zone}"'), broker=mosquitto)
        with Daemon(load_config(outside.config)):
            wait_for(lambda: watcher.requests and webhook.messages)
            assert watcher.requests[0][0] == "/ping?up"
            mosquitto.stop()
            wait_for(lambda: not outside.healthy)
            time.sleep(1)  # for a call that is under way
            before = len(watcher.requests)
            time.sleep(2)
            assert len(watcher.requests) == before
            mosquitto.start()
            wait_for(lambda: len(watcher.requests) > before)
    assert [sent["title"].partition(":")[0] for sent in webhook.messages] == ["pit, daily"]


def test_a_lost_session_is_an_alert_and_a_retained_position_is_not_fresh(daemon, mosquitto):
    # More filters than some brokers take in one request.
    topics = json.dumps([f"gateway/{number}" for number in range(12)])
    gateway = f'[sites.sources.gnss]\ntopics = {topics}\nfields = {{ time = "$received" }}\n'
    mosquitto.stop()
    with (mosquitto.folder / "acl").open("a") as acl:
        acl.write("user deformon\ntopic read gateway/#\n")
    outside = daemon(site() + gateway, broker=mosquitto.start())
    with Daemon(load_config(outside.config)):
        wait_for(lambda: outside.healthy)
        with Client(mosquitto.port) as client:
            client.send("gateway/9", [{"point": "A", "z": 1.0}], retain=True)
        wait_for(lambda: outside.metric("deformon_records_total", outcome="accepted") == 1)
        mosquitto.stop()
        mosquitto.start()
        publish(mosquitto.port, TOPIC, [{"time": time.time(), "point": "A", "z": 1.0}])
        wait_for(lambda: outside.metric("deformon_records_total", outcome="accepted") == 2)
        assert not faults(outside)

        mosquitto.stop()
        (mosquitto.folder / "mosquitto.db").unlink()
        mosquitto.start()
        assert "had forgotten it" in wait_for(lambda: faults(outside))[0][1]
        assert outside.metric("deformon_records_total", outcome="accepted") == 2
