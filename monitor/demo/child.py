"""The real daemon as a child process, on free loopback ports."""

import http.client
import json
import secrets
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Self

from monitor.config.load import load_config
from monitor.daemon.mqtt.ports import ReservedPort

_START_SECONDS = 60


class DemoError(Exception):
    """The demo did not go as it should."""


class ChildDaemon:
    def __init__(self, folder: Path, settings: str) -> None:
        """`settings` is the configuration without its addresses."""
        self._reserved = ReservedPort(), ReservedPort()
        broker_port, self._port = (port.number for port in self._reserved)
        self.broker_url = f"mqtt://127.0.0.1:{broker_port}"
        self.url = f"http://127.0.0.1:{self._port}"
        self.config, self._log = folder / "deformon.toml", folder / "daemon.log"
        self.token = secrets.token_hex(16)
        self.config.write_text(
            f'[broker]\nlisten = "127.0.0.1:{broker_port}"\n\n'
            f'[http]\nlisten = "127.0.0.1:{self._port}"\ntoken = "{self.token}"\n\n{settings}',
            encoding="utf-8",
        )
        load_config(self.config)

    def __enter__(self) -> Self:
        # -P: a folder called `monitor` where the user happens to stand is not this package.
        command = [sys.executable, "-P", "-m", "monitor", "run", "--config", str(self.config)]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        try:
            self._process.wait(20)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        for port in self._reserved:
            port.close()

    def wait_until_healthy(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self.get("/healthz") is None:
            if time.monotonic() > deadline:
                raise self.failure("the daemon did not start")
            time.sleep(0.05)

    def get(self, path: str) -> bytes | None:
        if self._process.poll() is not None:
            raise self.failure("the daemon ended")
        connection = http.client.HTTPConnection("127.0.0.1", self._port, timeout=10)
        try:
            connection.request("GET", path)
            answer = connection.getresponse()
            return answer.read() if answer.status == http.client.OK else None
        except (OSError, http.client.HTTPException):
            return None
        finally:
            connection.close()

    def events(self, path: str) -> list[dict[str, Any]]:
        events: list[dict[str, Any]] = json.loads(self.get(path) or "[]")
        return events

    def failure(self, what: str) -> DemoError:
        ending = self._log.read_text(errors="replace").splitlines()[-15:]
        return DemoError("\n  ".join([f"{what}. Its log ends:", *ending]))
