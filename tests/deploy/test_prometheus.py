import json
import re
from pathlib import Path

import yaml

from tests.deploy.shipped import DEPLOY, moved, succeed
from tests.system.pit import BASELINE, TOPIC, flat, rounds, site
from tests.system.servers import (
    Alertmanager,
    Daemon,
    Process,
    Webhook,
    fetch,
    free_port,
    program,
    publish,
    wait_for,
)

FOLDER = DEPLOY / "prometheus"
RULES = yaml.safe_load((FOLDER / "rules.yml").read_text())["groups"][0]["rules"]
RULE_TESTS = Path(__file__).with_name("rules.test.yml")


class Server(Process):
    """A server on a configuration given as text."""

    def __init__(self, folder, name, configuration, *options):
        super().__init__(folder)
        self.address = f"127.0.0.1:{free_port()}"
        (folder / "config.yml").write_text(configuration)
        self.command = program(name), f"--config.file={folder}/config.yml", *options

    def start(self):
        self.spawn(*self.command, f"--web.listen-address={self.address}")
        self.wait_until(lambda: fetch(f"http://{self.address}/-/ready")[0] == 200)
        return self

    def get(self, path):
        return json.loads(fetch(f"http://{self.address}/api/v1/{path}")[1])["data"]


def prometheus(folder, daemon, manager):
    """With its clock sped up: short intervals, and no rule waits."""
    changes = {"127.0.0.1:9464": f"127.0.0.1:{daemon.port}", "127.0.0.1:9093": manager.address}
    text = moved(FOLDER / "prometheus.yml", changes | {"15s": "1s"})
    server = Server(folder, "prometheus", text, f"--storage.tsdb.path={folder}/data")
    rules = re.sub(r"(?m)^ +for: .*\n", "", (FOLDER / "rules.yml").read_text())
    (folder / "rules.yml").write_text(rules)
    return server


def test_promtool_accepts_the_configuration_and_its_rules():
    assert f"{len(RULES)} rules found" in succeed(
        "promtool", "check", "config", FOLDER / "prometheus.yml"
    )
    succeed("promtool", "check", "config", "--syntax-only", DEPLOY / "compose/prometheus.yml")


def test_every_rule_fires_when_it_should_and_not_before():
    succeed("promtool", "test", "rules", RULE_TESTS)
    cases = [
        c for t in yaml.safe_load(RULE_TESTS.read_text())["tests"] for c in t["alert_rule_test"]
    ]
    assert {c["alertname"] for c in cases if "exp_alerts" in c} == {r["alert"] for r in RULES}


def test_from_the_daemon_through_prometheus_and_alertmanager_to_a_person(tmp_path):
    def told(name, **labels):
        wanted = {"alertname": name, **labels}.items()
        alerts = [alert for message in person.messages for alert in message["alerts"]]
        return [alert for alert in alerts if wanted <= alert["labels"].items()]

    with Webhook() as person, Alertmanager(tmp_path / "manager", person) as manager:
        settings = f'[[notify]]\nurl = "alertmanager://{manager.address}"\n{site()}'
        settings += '\n[sites.alarms]\nsilent_after = "3h"\n'
        with (
            Daemon(tmp_path / "daemon", settings) as daemon,
            prometheus(tmp_path / "prometheus", daemon, manager) as scraper,
        ):
            records = flat(rounds(BASELINE + 8, step_at=BASELINE + 2))
            publish(daemon.broker_port, TOPIC, [records])
            wait_for(lambda: told("DeformonAlert", site="pit", kind="deformation"))
            # Those records are from long ago.
            wait_for(lambda: told("DeformonDataStale", site="pit"))

            read = set(re.findall(r"deformon_\w+", " ".join(rule["expr"] for rule in RULES)))
            assert read <= set(scraper.get("label/__name__/values"))
            assert {r["health"] for r in scraper.get("rules")["groups"][0]["rules"]} == {"ok"}
            metrics = fetch(f"{daemon.url}/metrics")[1]
            succeed("promtool", "check", "metrics", input=metrics)
            assert not re.search(r"P0\d\d|rts1", metrics), "a publisher's names are unbounded"

            instance = f"127.0.0.1:{daemon.port}"
            assert not told("DeformonDown", instance=instance)
            daemon.stop()
            wait_for(lambda: told("DeformonDown", instance=instance))
