"""Starting, stopping and reloading, and what systemd and a siren see of them."""

import json
import signal
import socket
import sys

import pytest

from tests.system.pit import TOPIC, exported, flat, rounds, same_records, site, wait_for_epoch
from tests.system.servers import Client, fetch, listening, publish, wait_for


def state(siren, name="pit"):
    heard = [m for m in siren.heard if m.topic == f"deformon/{name}/status"]
    return heard and json.loads(heard[-1].payload)["state"]


def retained(port):
    with Client(port, subscribe="deformon/+/status") as siren:
        return wait_for(lambda: state(siren))


def test_sigterm_stops_everything_and_says_so(daemon, broker):
    running = daemon(site(), broker=broker).start()
    with Client(running.broker_port, subscribe="deformon/+/status") as siren:
        wait_for(lambda: state(siren) not in ([], "offline"))
        assert running.stop() == 0
        wait_for(lambda: state(siren) == "offline")
    assert listening(running.broker_port) == bool(broker)
    assert "ERROR" not in running.log


def test_influxdb_hears_of_the_daemons_health_and_of_its_end(daemon, mosquitto, influxdb):
    running = daemon(site(), broker=mosquitto, influxdb=influxdb).start()
    records = flat(rounds(2))
    publish(mosquitto.port, TOPIC, records)
    wait_for_epoch(running, 0)
    wait_for(lambda: influxdb.query("SELECT * FROM daemon_health WHERE healthy = 1"))
    running.stop()
    last = influxdb.query("SELECT * FROM site_health")[-1]
    assert (last["state"], last["watched"], last["accepted"]) == ("offline", 0, len(records))
    assert influxdb.query("SELECT * FROM outbox_health")[-1]["channel"] == "influxdb"


def test_a_killed_daemon_leaves_every_site_offline(daemon, mosquitto):
    running = daemon(site() + site("dam"), broker=mosquitto).start()
    with Client(mosquitto.port, subscribe="deformon/+/status") as siren:
        wait_for(lambda: state(siren) == state(siren, "dam") == "waiting")
        running.kill()
        wait_for(lambda: state(siren) == state(siren, "dam") == "offline")
    assert retained(mosquitto.port) == "offline"


def test_the_embedded_broker_dies_with_the_daemon(daemon):
    running = daemon(site()).start()
    running.kill()
    wait_for(lambda: not listening(running.broker_port))


def test_a_second_daemon_and_a_taken_port_are_refused(daemon):
    first = daemon(site()).start()
    second = first.command("run")
    assert (second.returncode, "already running" in second.stderr) == (2, True)
    for port, remedy in (("port", "[http] listen"), ("broker_port", "[broker] listen")):
        other = daemon(site())
        text = other.config.read_text()
        other.config.write_text(text.replace(str(getattr(other, port)), str(getattr(first, port))))
        refused = other.command("run")
        assert (refused.returncode, remedy in refused.stderr) == (2, True), refused.stderr
    assert first.healthy


def test_sighup_reloads_and_a_bad_file_changes_nothing(daemon, broker):
    running = daemon(site(), broker=broker).start()

    def reload(settings, sign):
        seen = running.log.count(sign)
        running.configure(settings)
        running.process.send_signal(signal.SIGHUP)
        wait_for(lambda: running.log.count(sign) > seen and running.healthy)

    reload(site() + site("dam"), "reloaded")
    publish(running.broker_port, "deformon/dam/solutions/rts1", rounds(2))
    wait_for_epoch(running, 0, "dam")
    reload(site(more="basline = 3"), "stays in force")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        services, port = running.services, str(taken.getsockname()[1])
        running.services = services.replace(str(running.port), port)
        reload(site(), "stays in force")
    assert running.metric("deformon_config_last_reload_successful") == 0
    assert running.epochs("dam")
    running.services = services
    reload(site(), "reloaded")
    assert fetch(f"{running.url}/api/sites/dam/epochs")[0] == 404
    publish(running.broker_port, TOPIC, rounds(2))
    wait_for_epoch(running, 0)


def test_systemd_hears_of_readiness_life_and_the_end(daemon, tmp_path_factory):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path_factory.mktemp("sd") / "notify"))
        manager.settimeout(30)
        running = daemon(site())
        running.environment["NOTIFY_SOCKET"] = manager.getsockname()
        running.start(wait=False)
        assert [manager.recv(999) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
        running.process.terminate()
        wait_for(lambda: manager.recv(999) == b"STOPPING=1")


def test_a_broker_that_is_absent_at_start_and_then_restarts(daemon, mosquitto):
    first, second = rounds(2)
    mosquitto.stop()
    running = daemon(site(), broker=mosquitto).start(wait=False)
    wait_for(lambda: "cannot be reached" in fetch(f"{running.url}/healthz")[1])
    assert fetch(f"{running.url}/healthz")[0] == 503
    mosquitto.start()
    wait_for(lambda: running.healthy)
    publish(mosquitto.port, TOPIC, first)
    mosquitto.stop()
    wait_for(lambda: not running.healthy)
    mosquitto.start()
    publish(mosquitto.port, TOPIC, second)  # before the daemon is back
    wait_for_epoch(running, 1)
    assert same_records(exported(running), first + second)


@pytest.mark.skipif(sys.platform != "linux", reason="finds the broker through Linux's /proc")
def test_the_embedded_broker_is_restarted(daemon):
    records = flat(rounds(20))
    running = daemon(site()).start()
    with Client(running.broker_port) as client:
        client.send(TOPIC, records[:100])
        running.kill_broker()
        client.send(TOPIC, records[100:])
    wait_for(lambda: running.metric("deformon_records_total", outcome="accepted") == len(records))
    assert "the embedded broker runs again" in running.log
