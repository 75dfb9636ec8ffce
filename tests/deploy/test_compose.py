"""No Docker engine runs here. The compose file is resolved, and its parts meet on this machine."""

import os
import re
import shutil
import stat
import sys
from pathlib import Path

import pytest
import yaml

from tests.deploy.shipped import DEPLOY, ROOT, moved, run, succeed
from tests.system.pit import TOPIC, flat, rounds
from tests.system.servers import (
    Daemon,
    InfluxDB,
    Mosquitto,
    fetch,
    free_port,
    publish,
    wait_for,
)


@pytest.fixture
def folder(tmp_path):
    unused = shutil.ignore_patterns(".env", "secrets")
    return shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=unused)


def resolve(folder):
    return run("docker-compose", "config", cwd=folder, env={"PATH": os.environ["PATH"]})


@pytest.fixture
def services(folder):
    succeed(folder / "make-secrets", "127.0.0.1")
    resolved = resolve(folder)
    assert resolved.returncode == 0, resolved.stderr
    return yaml.safe_load(resolved.stdout)["services"]


def test_nothing_starts_without_secrets(folder):
    refused = resolve(folder)
    assert refused.returncode != 0
    assert "make-secrets" in refused.stderr
    assert not re.search(r"PASSWORD: (?!\$\{\w+:\?)", (folder / "compose.yaml").read_text())


def test_secrets_are_random_private_and_never_replaced(folder):
    assert run(folder / "make-secrets", "a name").returncode == 2
    assert run(folder / "make-secrets", "1.2.3").returncode == 2
    succeed(folder / "make-secrets", "hut.example.org")
    text = (folder / ".env").read_text()
    passwords = re.findall(r"PASSWORD=(\w{32,})", text)
    assert len(set(passwords)) == len(passwords) == 5
    for name in (".env", "secrets"):
        assert not (folder / name).stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)
    assert run(folder / "make-secrets", "hut.example.org").returncode == 2
    assert (folder / ".env").read_text() == text


def test_images_are_pinned_mounts_exist_and_only_tls_is_open(services):
    assert {"deformon", "mosquitto", "influxdb", "prometheus", "grafana"} <= set(services)
    images = [service["image"] for service in services.values() if "build" not in service]
    images += re.findall(r"^FROM (\S+)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert [image for image in images if not re.search(r":v?\d+\.\d+\.\d+", image)] == []

    def listed(key):
        return [each for service in services.values() for each in service.get(key, [])]

    def spelt(item, *keys):  # compose 1 and 2 resolve to different forms
        return item if isinstance(item, str) else ":".join(str(item.get(key, "")) for key in keys)

    sources = [Path(spelt(volume, "source").partition(":")[0]) for volume in listed("volumes")]
    assert [path for path in sources if path.is_absolute() and not path.exists()] == []
    ports = [spelt(port, "host_ip", "target") for port in listed("ports")]
    assert [port for port in ports if not port.startswith("127.0.0.1:")] == [":8883"]


def test_the_image_is_given_all_that_it_copies():
    copied = re.findall(r"^COPY (?!--)(.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    allowed = re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert " ".join(copied).split() == allowed
    assert all((ROOT / name).exists() for name in allowed)


def test_the_daemon_gets_in_everywhere_with_what_make_secrets_made(folder, services, tmp_path):
    secrets, port = folder / "secrets", free_port()
    logins = dict(line.split(":") for line in (secrets / "mqtt-logins").read_text().split())
    broker = Mosquitto(tmp_path / "mosquitto", logins=logins.items(), guests=False)
    tls = {"listener 8883": f"listener {port} 127.0.0.1", "/etc/mosquitto/certs": secrets}
    (broker.folder / "conf.d/tls.conf").write_text(moved(folder / "mosquitto/tls.conf", tls))

    given = services["influxdb"]["environment"]
    login = {
        role: (given[f"INFLUXDB_{role}_USER"], given[f"INFLUXDB_{role}_USER_PASSWORD"])
        for role in ("WRITE", "READ")
    }
    with InfluxDB(tmp_path / "influxdb", ("admin", given["INFLUXDB_ADMIN_PASSWORD"])) as influxdb:
        for role, (user, password) in login.items():  # as the image does at its first start
            influxdb.query(f"CREATE USER {user} WITH PASSWORD '{password}'")
            influxdb.query(f"GRANT {role} ON {given['INFLUXDB_DB']} TO {user}")
        daemon = Daemon(tmp_path / "daemon", "")
        daemon.environment |= services["deformon"]["environment"]
        places = {
            "mosquitto:8883": f"127.0.0.1:{port}",
            "http://influxdb:8086": influxdb.url,
            "0.0.0.0:9464": f"127.0.0.1:{daemon.port}",
            "/run/secrets": secrets,
            "/var/lib/deformon": "state",
        }
        daemon.config.write_text(moved(folder / "compose/deformon.toml", places))
        try:
            broker.start()
            daemon.start()
            trust = {"ca_certs": secrets / "broker.crt"}
            publish(port, TOPIC, [flat(rounds(3))], login=("rts1", logins["rts1"]), tls=trust)
            influxdb.login = "grafana", services["grafana"]["environment"]["INFLUXDB_READ_PASSWORD"]
            wait_for(lambda: influxdb.query('SELECT * FROM "epoch"'))

            check = re.search(r'"-c", "(.*)"]', (DEPLOY / "Dockerfile").read_text())[1]
            health_check = sys.executable, "-c", check.replace(":9464", f":{daemon.port}")
            succeed(*health_check)
            broker.stop()
            wait_for(lambda: fetch(f"{daemon.url}/healthz")[0] == 503)
            assert run(*health_check).returncode == 1
        finally:
            daemon.stop()
            broker.stop()
            print(daemon.log, broker.log)
