"""Notices for people, through any service that Apprise knows, or through Alertmanager."""

import base64
import json
import subprocess
import sys
from pathlib import Path
from typing import Any, Protocol

from monitor.config.services import NotifySettings
from monitor.errors import ConfigError
from monitor.outputs.alertmanager import SCHEMES, Alertmanager
from monitor.outputs.delivery import DeliveryError, LoginError, Message

PATIENCE_SECONDS = 60

_CHILD = Path(__file__).with_name("apprise_child.py")
_QUIET_TYPES = {"cleared": "success", "acknowledged": "info"}
_addresses: dict[str, list[str]] = {}
"""By URL. Starting Apprise to ask takes a second."""


class Target(Protocol):
    def addresses(self) -> list[str]:
        """Names of the URL's recipients, fit to be shown; "" if it is a single recipient.

        Raises `ConfigError` for a URL that cannot work. It sends nothing.
        """

    def send(self, message: Message, address: str = "") -> None:
        """Raises `DeliveryError` unless the service has taken it."""

    def close(self) -> None:
        """Frees what it holds, until the next `send`."""


def takes_only_alerts(settings: NotifySettings) -> bool:
    return settings.url.reveal().partition("://")[0] in SCHEMES


def open_target(name: str, settings: NotifySettings) -> Target:
    kind = Alertmanager if takes_only_alerts(settings) else _AppriseTarget
    return kind(name, settings.url.reveal())


class _AppriseTarget:
    def __init__(self, name: str, url: str) -> None:
        self._name, self._url = name, url
        self._child: subprocess.Popen[bytes] | None = None

    def addresses(self) -> list[str]:
        if self._url not in _addresses:
            try:
                _addresses[self._url] = self._ask()["addresses"]
            except DeliveryError as error:
                raise ConfigError(
                    f"the [[notify]] target {self._name!r} cannot be used, as {error}: write "
                    'one such as "mailtos://user:password@example.org" or "json://host:9000/path"'
                ) from None
            finally:
                self.close()
        return _addresses[self._url]

    def send(self, message: Message, address: str = "") -> None:
        self._ask(
            address=address,
            title=message.title,
            body=message.body,
            type=_QUIET_TYPES.get(message.alert.state, "warning") if message.alert else "info",
            attachments=[(n, base64.b64encode(file).decode()) for n, file in message.attachments],
        )

    def close(self) -> None:
        if child := self._child:
            self._child = None
            child.terminate()
            child.communicate()

    def _ask(self, **request: object) -> Any:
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
            answer = json.loads(child.stdout.readline())
        except OSError as error:
            self.close()
            raise DeliveryError(f"Apprise cannot be run ({error.strerror})") from None
        except ValueError:
            self.close()
            raise DeliveryError(
                f"Apprise crashed, or had no answer in {PATIENCE_SECONDS} s"
            ) from None
        if answer.get("refused") == "login":
            raise LoginError(f"{answer['failure']}; check the user and the password")
        if "failure" in answer:
            raise DeliveryError(answer["failure"], lasting=answer.get("refused") == "address")
        return answer
