"""A reader's desk: the folder in which a page's commands run.

It holds copies of the repository's examples, a site `pit` in deformon.toml whose daemon has an open
alert, and its history in pit.csv. The ports that the manual names are mapped to free ones: 1883 is
the broker, 9464 is HTTP (with the token $TOKEN), and 9000 receives notifications.
"""

import os
import re
import shlex
import shutil
import sys
import time
from contextlib import ExitStack

from monitor.simulation.pit import Pit
from monitor.values.times import HOUR, rfc3339
from tests.deploy.shipped import run
from tests.docs.pages import ROOT
from tests.system.servers import Process, fetch, free_port, wait_for

TOKEN = "the-readers-token"
_HOURS = 60
_SETTINGS = """[http]
listen = "127.0.0.1:9464"
token = {{ env = "TOKEN" }}

[[notify]]
url = "json://127.0.0.1:9000/hook"

[[sites]]
name = "pit"
epoch = "1h"
reference_points = {pit.reference_points}

[sites.sources.rts1]
kind = "total-station"
station = [481000.0, 7455000.0, 620.0]
"""


class Desk:
    def __init__(self, folder, webhook):
        self.folder, self._home = folder / "desk", folder
        self.folder.mkdir()
        self.ports = {"1883": free_port(), "9464": free_port(), "9000": webhook.port}
        self.url = f"http://127.0.0.1:{self.ports['9464']}"
        program = folder / "deformon"
        program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -P -m tests.docs.confined "$@"\n')
        program.chmod(0o755)
        self._environment = {
            "PATH": os.pathsep.join([str(folder), sys.prefix + "/bin", os.environ["PATH"]]),
            "PYTHONPATH": str(ROOT),
            "PORTS": " ".join(map(str, self.ports.values())),
            "TOKEN": TOKEN,
            "XDG_STATE_HOME": str(folder),
            "no_proxy": "127.0.0.1,localhost",
        }

    def lay(self, pit):
        """`pit` is the folder of a desk that has been through `watch_a_pit`."""
        unused = shutil.ignore_patterns("state", "secrets", ".env")
        for name in ("config", "deploy", "docs", "systemd"):
            shutil.copytree(ROOT / name, self.folder / name, ignore=unused)
        shutil.copytree(pit, self.folder, dirs_exist_ok=True)
        self.write("deformon.toml", _SETTINGS.format(pit=Pit(1)))

    def watch_a_pit(self):
        pit = Pit(1, start=(time.time() // HOUR - _HOURS) * HOUR)
        pit.step(pit.block(6), (0.02, 0.0, -0.02), at=_HOURS - 8)
        records = [record for hour in range(_HOURS + 1) for record in pit.records(hour)]
        rows = [f"{rfc3339(r.time)},{r.point},{r.source},{r.x},{r.y},{r.z}\n" for r in records]
        self.write("pit.csv", "time,point,source,x,y,z\n" + "".join(rows))
        self.write("deformon.toml", _SETTINGS.format(pit=pit))
        with self.daemon():
            self.shell("deformon publish --broker mqtt://127.0.0.1:1883 --site pit pit.csv")
            last = f"{self.url}/api/sites/pit/epochs?since={rfc3339(pit.time(_HOURS - 1))}"
            wait_for(lambda: '"analysed"' in fetch(last)[1])

    def _mapped(self, text):
        return re.sub(r"(?<=:)(1883|9464|9000)\b", lambda port: str(self.ports[port[0]]), text)

    def write(self, name, text, *, append=False):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a" if append else "w", encoding="utf-8") as file:
            file.write("\n" * append + self._mapped(text))

    def _run(self, *command):
        finished = run(*command, cwd=self.folder, env=os.environ | self._environment, input="")
        printed = finished.stdout + finished.stderr
        assert finished.returncode == 0, f"{command[-1]}\n{printed[-3000:]}"
        for port, mapped in self.ports.items():
            printed = printed.replace(f":{mapped}", f":{port}")
        return printed

    def python(self, text):
        return self._run(sys.executable, "-c", text)

    def shell(self, text):
        """What it prints. A line `deformon run` keeps running until the end of the text."""
        ours = rf"(127\.0\.0\.1|localhost):({'|'.join(self.ports)})"
        for address in re.findall(r"\w://([^/\s'\"]+)", text):
            assert re.fullmatch(ours, address), f"{address} is not the tests': mark it not-run"
        printed = ""
        with ExitStack() as daemons:
            for part in re.split(r"(?m)^(deformon run .*)$", text):
                if part.startswith("deformon run "):
                    daemons.enter_context(self.daemon(part.partition("#")[0].rstrip("& ")))
                elif part.strip():
                    printed += self._run("bash", "-ec", self._mapped(part))
        return printed

    def daemon(self, line="deformon run --config deformon.toml"):
        script = f"cd {shlex.quote(str(self.folder))} && exec {line}"
        return _Daemon(self._home / "daemon", script, self._environment, self.url)


class _Daemon(Process):
    def __init__(self, folder, script, environment, url):
        super().__init__(folder)
        self.script, self.environment, self.url = script, environment, url

    def start(self):
        self.spawn("bash", "-c", self.script)
        self.wait_until(lambda: fetch(f"{self.url}/healthz")[0] == 200)
        return self
