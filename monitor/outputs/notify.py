"""Notices for people, through any service that Apprise knows, or through Alertmanager."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path
from typing import Protocol

from monitor.config.services import NotifySettings
from monitor.errors import ConfigError
from monitor.outputs.alertmanager import SCHEMES, Alertmanager
from monitor.outputs.delivery import DeliveryError
from monitor.values.alerts import Notice

PATIENCE_SECONDS = 60

_CHILD = Path(__file__).with_name("apprise_child.py")
_QUIET_TYPES = {"cleared": "success", "acknowledged": "info"}


class Target(Protocol):
    def validate(self) -> None:
        """Raises `ConfigError` for a URL that cannot work. It sends nothing."""

    def send(self, notice: Notice) -> None:
        """Raises `DeliveryError` unless the service has taken it."""

    def close(self) -> None:
        """Frees what it holds, until the next `send`."""


def open_target(name: str, settings: NotifySettings) -> Target:
    url = settings.url.reveal()
    if url.partition("://")[0] in SCHEMES:
        return Alertmanager(name, url)
    return _AppriseTarget(name, url)


class _AppriseTarget:
    def __init__(self, name: str, url: str) -> None:
        self._name, self._url = name, url
        self._child: subprocess.Popen[bytes] | None = None

    def validate(self) -> None:
        with contextlib.closing(self):
            if failure := self._ask():
                raise ConfigError(
                    f"the [[notify]] target {self._name!r} cannot be used, as {failure}: write "
                    'one such as "mailtos://user:password@example.org" or "json://host:9000/path"'
                )

    def send(self, notice: Notice) -> None:
        kind = _QUIET_TYPES.get(notice.alert.state, "warning")
        if failure := self._ask(title=notice.title, body=notice.body, type=kind):
            raise DeliveryError(
                f"the notification target {self._name!r} does not take messages ({failure})"
            )

    def close(self) -> None:
        if child := self._child:
            self._child = None
            child.kill()
            child.communicate()

    def _ask(self, **request: str) -> str | None:
        try:
            child = self._child = self._child or subprocess.Popen(
                [sys.executable, "-P", _CHILD, str(PATIENCE_SECONDS)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,  # a traceback could show the URL
                start_new_session=True,
            )
            assert child.stdin and child.stdout
            child.stdin.write(json.dumps(request | {"url": self._url}).encode() + b"\n")
            child.stdin.flush()
            failure: str | None = json.loads(child.stdout.readline())
        except OSError as error:
            failure = f"Apprise cannot be run: {error.strerror}"
        except ValueError:
            failure = f"Apprise crashed, or had no answer in {PATIENCE_SECONDS} s"
        else:
            return failure
        self.close()
        return failure
