"""Credentials let the right clients in, keep the others out, and show nowhere."""

import json
import ssl
import subprocess
import urllib.request
from types import SimpleNamespace

import pytest

from tests.system.pit import START, TOPIC, exported, site
from tests.system.servers import Client, Mosquitto, fetch, free_port, publish, wait_for

RECORD = {"time": START, "point": "A", "z": 1.0}
SECRET = 'hunter2 "$x\\ü'


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """The path of an authority's, a server's, a login's or a stranger's `.crt` or `.key`."""
    folder = tmp_path_factory.mktemp("certificates")
    signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, more in (
        ("ca", "-addext keyUsage=keyCertSign"),
        ("stranger", "-addext keyUsage=keyCertSign"),
        ("server", f"{signed} -addext subjectAltName=IP:127.0.0.1"),
        ("deformon", signed),
        ("rts1", signed),
    ):
        command = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -keyout {name}.key -out {name}.crt {more}"
        )
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return lambda name: str(folder / name)


def tls_mosquitto(folder, pem, settings="", **access):
    files = f"cafile {pem('ca.crt')}\ncertfile {pem('server.crt')}\nkeyfile {pem('server.key')}\n"
    server = Mosquitto(folder, files + settings, guests=False, **access)
    server.url, server.login = server.url.replace("mqtt:", "mqtts:"), None
    return server


def accepted(daemon):
    return daemon.metric("deformon_records_total", outcome="accepted")


def test_mosquitto_with_tls_and_a_password(daemon, pem, tmp_path):
    logins = [("deformon", SECRET), ("rts1", SECRET)]
    with tls_mosquitto(tmp_path / "broker", pem, logins=logins) as server:
        login = 'username = "deformon"\npassword = { env = "PASSWORD" }\n'
        running = daemon(f'{login}ca_file = "{pem("stranger.crt")}"\n{site()}', broker=server)
        assert "PASSWORD is not set" in running.command("check").stderr
        running.environment["PASSWORD"] = "wrong"
        assert "certificate verify failed" in running.command("check", "--connect").stdout
        running.configure(f'{login}ca_file = "{pem("ca.crt")}"\n{site()}')
        running.start(wait=False)
        wait_for(lambda: "check the username" in fetch(f"{running.url}/healthz")[1])
        running.stop()
        running.environment["PASSWORD"] = SECRET
        running.start()
        assert running.command("check", "--connect").returncode == 0
        publish(server.port, TOPIC, [RECORD], login=logins[1], tls={"ca_certs": pem("ca.crt")})
        wait_for(lambda: accepted(running))


def test_mosquitto_with_client_certificates(daemon, pem, tmp_path):
    required = "require_certificate true\nuse_identity_as_username true"
    with tls_mosquitto(tmp_path / "broker", pem, required) as server:
        trust = f'ca_file = "{pem("ca.crt")}"\n'
        running = daemon(trust + site(), broker=server)
        assert running.command("check", "--connect").returncode == 2
        files = {"certfile": pem("deformon.crt"), "keyfile": pem("deformon.key")}
        running.configure(
            trust + 'cert_file = "{certfile}"\nkey_file = "{keyfile}"\n'.format(**files) + site()
        )
        running.start()
        many = [RECORD | {"point": str(number)} for number in range(2000)]
        files = {"certfile": pem("rts1.crt"), "keyfile": pem("rts1.key")}
        publish(server.port, TOPIC, many, tls=files | {"ca_certs": pem("ca.crt")})
        wait_for(lambda: accepted(running) == len(many))


def test_users_of_the_embedded_broker_keep_to_their_topics(daemon, pem):
    users = f"""
        cert_file = "{pem("server.crt")}"
        key_file = "{pem("server.key")}"
        [[broker.users]]
        username = "rts"
        password = {{ env = "PASSWORD" }}
        sites = ["pit"]
        sources = ["rts.1"]
        [[broker.users]]
        username = "siren"
        password = "wail"
        sources = []
    """
    running = daemon(users + site() + site("dam"))
    running.environment["PASSWORD"] = SECRET
    running.start()

    def client(*login, **more):
        return Client(running.broker_port, login=login, tls={"ca_certs": pem("ca.crt")}, **more)

    assert not client().is_let_in()
    assert not client("rts", "wrong").is_let_in()
    with (
        client("rts", SECRET) as rts,
        client("siren", "wail", subscribe="deformon/pit/status") as siren,
    ):
        wait_for(lambda: siren.heard)
        for sender, topic in (
            (siren, "pit/solutions/rts.1"),
            (rts, "dam/solutions/rts.1"),
            (rts, "pit/solutions/rts2"),
            (rts, "pit/status"),
        ):
            sender.paho.publish(f"deformon/{topic}", json.dumps(RECORD | {"point": "not mine"}), 1)
        rts.send("deformon/pit/solutions/rts.1", [RECORD])
        wait_for(lambda: accepted(running))
        assert [record["point"] for record in exported(running) + exported(running, "dam")] == ["A"]
        assert not any(b"not mine" in message.payload for message in siren.heard)
    assert not list(running.folder.glob("state/broker/*.conf"))  # it held the passwords


def test_https(daemon, pem):
    running = daemon(
        site(), http=f'cert_file = "{pem("server.crt")}"\nkey_file = "{pem("server.key")}"'
    )
    running.start(wait=False).wait_until(lambda: "subscribed" in running.log)
    url, trust = (
        running.url.replace("http:", "https:"),
        ssl.create_default_context(cafile=pem("ca.crt")),
    )
    with urllib.request.urlopen(f"{url}/api/sites/pit/epochs", context=trust) as answer:
        assert answer.read() == b"[]"


def test_secrets_show_nowhere_when_everything_fails(daemon, webhook):
    nobody = f"127.0.0.1:{free_port()}"
    settings = f"""
        username = "ann"
        password = "hunter2-mqtt"
        [influxdb]
        url = "http://{nobody}"
        token = "hunter2-influxdb"
        [[notify]]
        url = "json://ann:hunter2-hook@{nobody}/hunter2-in-a-long-path"
        [[notify]]
        url = "alertmanager://ann:hunter2-manager@{nobody}"
    """
    broker = SimpleNamespace(url=f"mqtt://{nobody}", port=0, login=None)
    running = daemon(
        settings + site(), broker=broker, webhook=webhook, http='token = "hunter2-http"'
    )
    checked = running.command("check", "--connect", "--test-alert")
    assert (checked.returncode, checked.stdout.count("FAILED")) == (2, 4), checked.stdout
    assert "TEST" in webhook.messages[0]["title"]
    running.start(wait=False).wait_until(lambda: "cannot be reached" in running.log)
    pages = [fetch(running.url + path)[1] for path in ("/", "/healthz", "/metrics")]
    assert "hunter2" not in "".join([checked.stdout, checked.stderr, running.log, *pages])
