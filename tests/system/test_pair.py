"""Two daemons with one configuration, on real Mosquitto, InfluxDB and Alertmanager."""

import json
import time

from monitor.daemon.mqtt.pair import pair_topic, sealed
from monitor.store.pair import Acted
from monitor.values.actions import Action
from tests.system.pit import BASELINE, TOPIC, deformation, roughly, rounds, site, wait_for_epoch
from tests.system.servers import Alertmanager, Client, publish, wait_for

STEP, COUNT = BASELINE + 4, BASELINE + 16


def states(siren):
    return [json.loads(message.payload)["state"] for message in siren.heard]


def test_either_daemon_may_die(daemon, mosquitto, influxdb, webhook, tmp_path):
    def told():
        """Of the ground. The records are old, which is an alert too."""
        return [
            (message["status"], message["alerts"][0]["annotations"]["summary"])
            for message in webhook.messages
            if message["alerts"][0]["labels"]["kind"] == "deformation"
        ]

    def events(one):
        return [(event["id"], event["state"]) for event in deformation(one.alerts("pit"))]

    def assert_siren_is_soon(state):
        """A killed daemon's will says `offline`, and the other corrects that."""
        time.sleep(0.5)
        wait_for(lambda: states(siren)[-1] == state, 10)

    history = rounds(COUNT, step_at=STEP)
    with (
        Alertmanager(tmp_path / "manager", webhook) as manager,
        Client(mosquitto.port, subscribe="deformon/pit/status") as siren,
    ):
        settings = f'[[notify]]\nurl = "{manager.target}"\n{site()}'
        settings += '[sites.alarms]\nsilent_after = "5000w"\n'
        first, second = (daemon(settings, broker=mosquitto, influxdb=influxdb) for _ in range(2))
        second.start(wait=False), first.start()
        second.wait_until(lambda: second.healthy)
        publish(mosquitto.port, TOPIC, history[: STEP + 1])
        wait_for_epoch(first, STEP)
        first.kill()
        publish(mosquitto.port, TOPIC, history[STEP + 1 : STEP + 8])
        wait_for(told)
        assert_siren_is_soon("moving")
        moving_from = len(siren.heard)

        first.start()
        wait_for_epoch(first, STEP + 7)
        ((identifier, _),) = wait_for(lambda: events(first))
        assert events(second) == [(identifier, "raised")]
        forged = Action(kind="acknowledge", time=1, effective=0, who="eve", alert=identifier)
        publish(mosquitto.port, pair_topic("pit"), [sealed(Acted("pit", forged), "a guess")])
        wait_for(lambda: "pair_secret" in first.log)
        assert second.command("acknowledge", identifier, "--who", "ann").returncode == 0
        wait_for(lambda: events(first) == [(identifier, "raised"), (identifier, "acknowledged")])
        wait_for(lambda: len(told()) == 2)

        second.kill()
        assert_siren_is_soon("moving")
        assert set(states(siren)[moving_from:]) == {"moving", "offline"}
        assert first.command("accept", identifier, "--who", "ann").returncode == 0
        publish(mosquitto.port, TOPIC, history[STEP + 8 :])
        wait_for_epoch(first, COUNT - 1)
        assert_siren_is_soon("clear")

        second.start()
        wait_for(lambda: second.epochs("pit") == roughly(first.epochs("pit")))
        wait_for(lambda: events(second) == events(first))
        wait_for(lambda: not second.metric("deformon_outbox_pending"))
        assert_siren_is_soon("clear")
        assert [status for status, _ in told()] == ["firing", "firing", "resolved"]
        assert "acknowledged" in told()[1][1]
        assert len(influxdb.query("SELECT * FROM overall_test")) == COUNT - BASELINE
        assert len(influxdb.query("SELECT * FROM alert WHERE state = 'raised'")) == 1
        assert len(influxdb.query("SELECT * FROM diary")) == 1

        first.kill(), second.kill()
        assert_siren_is_soon("offline")
