"""Notices for people, through any service that Apprise knows, or through Alertmanager."""

from typing import Protocol

from monitor.config.services import NotifySettings
from monitor.errors import ConfigError
from monitor.outputs.alertmanager import SCHEMES, Alertmanager
from monitor.outputs.delivery import DeliveryError
from monitor.values.alerts import Notice


class Target(Protocol):
    def send(self, notice: Notice) -> None:
        """Raises `DeliveryError` unless the service has taken it."""


def open_target(name: str, settings: NotifySettings) -> Target:
    url = settings.url.reveal()
    if url.partition("://")[0] in SCHEMES:
        return Alertmanager(name, url)
    return _AppriseTarget(name, url)


class _AppriseTarget:
    def __init__(self, name: str, url: str) -> None:
        import apprise  # 18 MB, which a daemon without targets can spare

        self._name = name
        self._apprise = apprise.Apprise()
        # One service each: a retry for one of several would repeat the notice to the others.
        service = apprise.Apprise.instantiate(url)
        if service is None or not self._apprise.add(service):
            raise ConfigError(
                f"the url of the [[notify]] target {name!r} is not one that Apprise knows: write "
                'one such as "mailtos://user:password@example.org" or "json://host:9000/path"'
            )
        self._service = str(service.service_name)

    def send(self, notice: Notice) -> None:
        quiet = {"cleared": "success", "acknowledged": "info"}
        kind = quiet.get(notice.alert.state, "warning")
        # Told that this is text, Apprise escapes it for the services that render HTML.
        if not self._apprise.notify(notice.body, notice.title, kind, body_format="text"):
            raise DeliveryError(
                f"the notification target {self._name!r} ({self._service}) does not take messages"
            )
