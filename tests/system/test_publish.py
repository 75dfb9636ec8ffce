import json

import pytest

from monitor.config.services import MqttSettings
from monitor.errors import ConfigError
from monitor.publishing.client import Publisher
from tests.formats import samples
from tests.system.forks import deformon
from tests.system.servers import (
    ROOT,
    Client,
    Mosquitto,
    Process,
    free_port,
    wait_for,
)

SITE = '[[sites]]\nname = "pit"\nepoch = "1h"\n'


def publish(url, *arguments, **options):
    return deformon("publish", "--broker", url, "--site", "pit", *arguments, **options)


def exported(daemon):
    lines = daemon.command("export", "--site", "pit").stdout.splitlines()
    return [json.loads(line) for line in lines]


def test_files_arrive_merged_in_time_order_on_their_sources_topics(mosquitto, tmp_path):
    (tmp_path / "a").write_text("time,point,z\n" + "".join(f"{t},A,1\n" for t in range(0, 200, 2)))
    (tmp_path / "b").write_text("time,point,source,z\n101,B,gnss,2\n")
    with Client(mosquitto.port, subscribe="deformon/#") as listener:
        listener.send("deformon/ready", [b"the subscription stands once this is acknowledged"])
        done = publish(mosquitto.url, "--source", "rts", "--batch", 1, *tmp_path.glob("[ab]"))
        assert done.returncode == 0, done.stderr
        wait_for(lambda: sum("/pit/" in message.topic for message in listener.heard) == 101)
    heard = [message for message in listener.heard if "/pit/" in message.topic]
    times = [json.loads(message.payload)["time"] for message in heard]
    assert times == sorted(times)
    assert [message.topic for message in heard].index("deformon/pit/solutions/gnss") == 51
    assert {message.qos for message in heard} == {1}
    assert "acknowledged 101 measurements" in done.stderr


def test_every_format_reaches_the_journal_through_the_embedded_broker(daemon, tmp_path):
    running = daemon(SITE).start()
    for name, content in samples.ALL.items():
        (tmp_path / f"{name}.data").write_text(content)
    files = sorted(tmp_path.glob("*.data"))
    done = publish(running.broker_url, "--time", "2026-03-01T09:00:00Z", *files)
    assert done.returncode == 0, done.stderr
    wait_for(lambda: len(exported(running)) == len(samples.ALL))
    assert "asked for MQTT 5, and must use 3.1.1" in running.log
    assert "WARNING embedded broker" not in running.log


def test_a_refusal_is_never_taken_for_success(tmp_path):
    (tmp_path / "a.csv").write_text(samples.CSV)
    with Mosquitto(tmp_path / "broker", logins=[("rts1", "s3cret")], guests=False) as broker:

        def attempt(password, source):
            arguments = "--username", "rts1", "--source", source, tmp_path / "a.csv"
            return publish(broker.url, *arguments, environment={"DEFORMON_MQTT_PASSWORD": password})

        allowed, wrong_password = attempt("s3cret", "rts1"), attempt("gue55", "rts1")
        wrong_source = attempt("s3cret", "gnss")
    assert (allowed.returncode, wrong_password.returncode, wrong_source.returncode) == (2, 2, 2)
    assert "nobody subscribes" in allowed.stderr
    assert "refused the connection" in wrong_password.stderr
    assert "refused a message" in wrong_source.stderr


def test_an_absent_broker_is_named_without_its_password(cli, tmp_path):
    (tmp_path / "a.csv").write_text(samples.CSV)
    url = f"mqtt://rts:s3cret@127.0.0.1:{free_port()}"
    outcome = cli("publish", "--broker", url, "--site", "pit", tmp_path / "a.csv")
    assert outcome.status == 2
    assert "cannot reach the broker" in outcome.err
    assert "s3cret" not in outcome.err


class Follow(Process):
    def __init__(self, folder, url, path):
        super().__init__(folder)
        self.environment = {"PYTHONPATH": str(ROOT), "XDG_STATE_HOME": str(folder)}
        self.arguments = ["publish", "--follow", "--broker", url, "--site", "pit", path]

    def start(self):
        self.fork(*self.arguments)
        return self


def test_following_survives_an_outage_a_kill_and_a_rotation(daemon, mosquitto, tmp_path):
    running, log = daemon(SITE, broker=mosquitto).start(), tmp_path / "log.csv"

    def append(text):
        with log.open("a") as file:
            file.write(text)

    def wait_for_records(count):
        wait_for(lambda: running.metric("deformon_records_total", outcome="accepted") == count)

    append("time,point,z\n1,A,1.5\n2,A,2")
    with Follow(tmp_path / "field", mosquitto.url, log) as follower:
        wait_for_records(1)
        mosquitto.stop()
        append(".5\n")
        wait_for(lambda: "no connection" in follower.log)
        mosquitto.start()
        wait_for_records(2)
        follower.kill()
        append("3,A,3.5\n")
        log.rename(tmp_path / "log.csv.1")
        append("time,point,z\n4,A,4.5\n")
        follower.start()
        wait_for_records(4)
        assert follower.stop() == 0
    assert [record["z"] for record in exported(running)] == [1.5, 2.5, 3.5, 4.5]


def test_following_keeps_what_nobody_subscribes_to(mosquitto, tmp_path):
    (tmp_path / "log.csv").write_text("time,point,z\n1,A,1.5\n2,A,2.5\n")
    with Follow(tmp_path / "field", mosquitto.url, tmp_path / "log.csv") as follower:
        wait_for(lambda: "nobody subscribes" in follower.log)
        assert not list(follower.folder.rglob("follow-*"))
        with Client(mosquitto.port, subscribe="deformon/pit/#") as late:
            (message,) = wait_for(lambda: late.heard)
        assert [record["z"] for record in json.loads(message.payload)] == [1.5, 2.5]
        wait_for(lambda: list(follower.folder.rglob("follow-*.json")))


def test_the_brokers_limits_on_size_and_on_unanswered_messages_are_kept(tmp_path, monkeypatch):
    unanswered, publish_one = [], Publisher._publish

    def counting(self, message):
        publish_one(self, message)
        unanswered.append(len(self._in_flight))

    monkeypatch.setattr(Publisher, "_publish", counting)
    records = [{"time": number, "point": "A", "z": 1.0} for number in range(2000)]
    limits = "max_packet_size 4000\nmax_inflight_messages 3"
    with (
        Mosquitto(tmp_path, limits) as broker,
        Client(broker.port, subscribe="big") as listener,
        Publisher(MqttSettings(url=broker.url)) as publisher,
    ):
        listener.send("ready", [b"the subscription stands once this is acknowledged"])
        publisher.send([("big", json.dumps(records).encode())])
        wait_for(lambda: [r for m in listener.heard for r in json.loads(m.payload)] == records)
        with pytest.raises(ConfigError, match="up to 4,000 bytes"):
            publisher.send([("big", json.dumps({"points": records}).encode())])
    assert max(unanswered) == 3
