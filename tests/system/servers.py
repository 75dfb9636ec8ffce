"""Real servers on free loopback ports, for the system tests and the benchmarks."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import paho.mqtt.client as mqtt

from monitor.daemon.mqtt.ports import ReservedPort
from tests.deploy.shipped import DAEMON_LOGIN, DEPLOY, ROOT, configure_mosquitto, moved
from tests.system.forks import Fork, deformon

_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_reserved = deque()
_MOST_RESERVED = 200  # more than a test needs, and few enough for paho's select()


def free_port():
    """It stays ours while its server starts or restarts, whatever the other tests do."""
    if len(_reserved) == _MOST_RESERVED:
        _reserved.popleft().close()
    _reserved.append(ReservedPort())
    return _reserved[-1].number


def wait_for(condition, timeout=40.0, what=None):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what or condition}")
        time.sleep(0.05)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def fetch(url, data=None, headers=None, method=None):
    """The status and the text of an answer; status 0 where there is none."""
    request = urllib.request.Request(url, data, headers or {}, method=method)
    try:
        with _OPENER.open(request, timeout=10) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if found is None:
        raise FileNotFoundError(f"{name} is not installed: .ci/run lists the system packages")
    return found


class Process:
    """A child that logs to a file, and can be stopped, killed and started again."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.process = None
        self.environment = {}

    def spawn(self, *command):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, env=os.environ | self.environment
            )

    def fork(self, *arguments, prepare=None):
        """Like `spawn`, for a command of deformon."""
        log = self.folder / "log"
        self.process = Fork(arguments, log, log, self.environment, prepare)

    def wait_until(self, ready):
        def check():
            if self.process.poll() is not None:
                raise RuntimeError(f"{type(self).__name__} ended:\n{self.log}")
            return ready()

        try:
            wait_for(check, what=f"{type(self).__name__} to start")
        except TimeoutError as error:
            error.add_note(f"Its log ends:\n{self.log[-3000:]}")
            raise

    @property
    def log(self):
        path = self.folder / "log"
        return path.read_text(errors="replace") if path.exists() else ""

    def stop(self):
        """The exit status after SIGTERM."""
        if self.process is None:
            return None
        self.process.terminate()
        try:
            return self.process.wait(20)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_):
        self.stop()


class Mosquitto(Process):
    """On the configuration and the ACL of deploy/mosquitto. Its `login` is the daemon's."""

    def __init__(self, folder, settings="", **access):
        super().__init__(folder)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.login = DAEMON_LOGIN
        self.config = configure_mosquitto(self.folder, self.port, settings, **access)

    def start(self):
        self.spawn(program("mosquitto"), "-c", self.config)
        self.wait_until(lambda: listening(self.port))
        return self


class InfluxDB(Process):
    def __init__(self, folder, login=None):
        super().__init__(folder)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.login = login

    def start(self):
        path = self.folder / "influxdb.conf"
        path.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{self.folder}/meta"\n'
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\n'
            "query-log-enabled = false\n[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
            f"auth-enabled = {'true' if self.login else 'false'}\n"
        )
        self.spawn(program("influxd"), "run", "-config", path)
        self.wait_until(lambda: fetch(f"{self.url}/ping")[0] == 204)
        if self.login:
            self.query("CREATE USER {} WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self.login))
        self.query("CREATE DATABASE deformon")
        return self

    def query(self, statement, database="deformon"):
        """The rows of an InfluxQL statement, as dicts."""
        form = {"db": database, "q": statement}
        form |= dict(zip("up", self.login, strict=True)) if self.login else {}
        status, text = fetch(f"{self.url}/query?{urllib.parse.urlencode(form)}", b"")
        assert status == 200, text
        result = json.loads(text)["results"][0]
        assert "error" not in result, result
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class Alertmanager(Process):
    """On the configuration that we ship, with a webhook for the people on duty."""

    def __init__(self, folder, people):
        super().__init__(folder)
        self.address = f"127.0.0.1:{free_port()}"
        self.url, self.target = f"http://{self.address}", f"alertmanager://{self.address}"
        receiver = f"- name: duty\n    webhook_configs: [url: 'http://127.0.0.1:{people.port}/']"
        changes = {
            "- name: duty": receiver,
            "group_wait: 10s": "group_wait: 0s\n  group_interval: 1s",
            "group_interval: 5s": "group_interval: 200ms",
        }
        text = moved(DEPLOY / "prometheus/alertmanager.yml", changes)
        (self.folder / "alertmanager.yml").write_text(text)

    def start(self):
        self.spawn(
            program("prometheus-alertmanager"),
            f"--config.file={self.folder}/alertmanager.yml",
            f"--storage.path={self.folder}/data",
            f"--web.listen-address={self.address}",
            "--cluster.listen-address=",
        )
        self.wait_until(lambda: fetch(f"{self.url}/-/ready")[0] == 200)
        return self

    def firing(self):
        return [each["labels"] for each in json.loads(fetch(f"{self.url}/api/v2/alerts")[1])]


class Webhook:
    """`answer(path, body)` gives the status, or a tuple that adds headers, and then a body."""

    def __init__(self, answer=lambda path, body: 200):
        self.answer = answer
        self.requests = []
        """Path, headers and body of each request that was answered with success."""
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                answer = hook.answer(self.path, body)
                answer = answer if isinstance(answer, tuple) else (answer, {})
                status, headers, page = (*answer, b"")[:3]
                if status < 300:
                    hook.requests.append((self.path, self.headers, body))
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(page)}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(page)

            def do_GET(self):
                self.do_POST()

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.port = self.server.server_port
        self.url = f"json://127.0.0.1:{self.port}/hook"

    @property
    def messages(self):
        """What Apprise sent: dicts with a `title` and a `message`."""
        return [json.loads(body) for _, _, body in self.requests]

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()


class Daemon(Process):
    """`deformon run`. `settings` is TOML without [http]; without a broker it embeds its own."""

    def __init__(self, folder, settings, *, broker=None, influxdb=None, webhook=None, http=""):
        super().__init__(folder)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.broker_port = broker.port if broker else free_port()
        self.broker_url = f"mqtt://127.0.0.1:{self.broker_port}"
        self.config = self.folder / "deformon.toml"
        self.environment = {"PYTHONPATH": str(ROOT)}
        self.services = f'[http]\nlisten = "127.0.0.1:{self.port}"\n{http}\n'
        if influxdb:
            self.services += f'[influxdb]\nurl = "{influxdb.url}"\nbucket = "deformon"\n'
        if webhook:
            self.services += f'[[notify]]\nurl = "{webhook.url}"\n'
        if broker:  # comes last, so that `settings` can begin with more keys for it
            self.services += f'[mqtt]\nurl = "{broker.url}"\n'
            if broker.login:
                self.services += 'username = "{}"\npassword = "{}"\n'.format(*broker.login)
        else:
            self.services += f'[broker]\nlisten = "127.0.0.1:{self.broker_port}"\n'
        self.configure(settings)

    def configure(self, settings):
        self.config.write_text(self.services + settings, encoding="utf-8")

    def start(self, wait=True, prepare=None):
        self._launch("run", "--config", self.config, prepare=prepare)
        if wait:
            self.wait_until(lambda: self.healthy)
        return self

    _launch = Process.fork

    @property
    def healthy(self):
        return fetch(f"{self.url}/healthz")[0] == 200

    def get(self, path):
        status, text = fetch(self.url + path)
        assert status == 200, f"{status} {text}\n{self.log}"
        return json.loads(text)

    def epochs(self, site):
        return self.get(f"/api/sites/{site}/epochs?limit=100000")

    def alerts(self, site):
        return self.get(f"/api/sites/{site}/alerts?limit=100000")

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        return sum(
            float(line.rpartition(" ")[2])
            for line in fetch(f"{self.url}/metrics")[1].splitlines()
            if line.startswith((name + "{", name + " "))
            and all(f'{key}="{value}"' in line for key, value in labels.items())
        )

    def kill_broker(self):
        """Kills the embedded broker."""

        def find():
            with contextlib.suppress(OSError):  # a thread or a child may end meanwhile
                for children in Path(f"/proc/{self.process.pid}/task").glob("*/children"):
                    for pid in children.read_text().split():
                        if b"nats-server" in Path(f"/proc/{pid}/cmdline").read_bytes():
                            return int(pid)
            return None

        os.kill(wait_for(find, what="the embedded broker"), signal.SIGKILL)

    def command(self, name, *arguments):
        """Runs another command on this daemon's configuration."""
        return deformon(name, "--config", self.config, *arguments, environment=self.environment)


class UnforkedDaemon(Daemon):
    """In a new interpreter, as users start it. Only so are its memory and its imports true."""

    def _launch(self, *arguments, prepare):
        self.spawn(sys.executable, "-m", "monitor", *arguments)


class Client:
    """An instrument or a siren: publishes at QoS 1, reconnects, and keeps what it hears."""

    def __init__(self, port, *, login=None, tls=None, subscribe=None, eager=False, session=""):
        """An eager client knocks without pause, from before there is a broker.

        With a `session`, the broker queues for it while it is away.
        """
        self.port, self.eager = port, eager
        self.heard = []
        self.paho = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, session, not session)
        self.paho.reconnect_delay_set(1, 1)
        self.paho.on_message = lambda _, __, message: self.heard.append(message)
        if subscribe:
            self.paho.on_connect = lambda client, *_: client.subscribe(subscribe, 1)
        if login:
            self.paho.username_pw_set(*login)
        if tls:
            self.paho.tls_set(**tls)

    def send(self, topic, payloads, retain=False):
        """Returns once the broker has acknowledged them all."""
        sent = [
            self.paho.publish(
                topic, each if isinstance(each, bytes) else json.dumps(each), 1, retain
            )
            for each in payloads
        ]
        for message in sent:
            message.rc = mqtt.MQTT_ERR_SUCCESS  # without a connection, paho sends it later
            message.wait_for_publish(60)
            assert message.is_published()

    def is_let_in(self):
        answers = []
        self.paho.on_connect = lambda _, __, ___, code, ____: answers.append(not code.is_failure)
        self.paho.connect("127.0.0.1", self.port)
        wait_for(lambda: self.paho.loop(0.1) or answers)
        self.paho.disconnect()
        return any(answers)

    def __enter__(self):
        if self.eager:
            self.paho.reconnect_delay_set(0.005, 0.005)
            self.paho.connect_async("127.0.0.1", self.port)
            self.paho.loop_start()
            return self
        self.paho.connect("127.0.0.1", self.port)
        self.paho.loop_start()
        wait_for(self.paho.is_connected, 10, "the broker to let a client in")
        return self

    def __exit__(self, *_):
        self.paho.disconnect()
        self.paho.loop_stop()


def publish(port, topic, payloads, **options):
    with Client(port, **options) as client:
        client.send(topic, payloads)
