"""Prometheus Alertmanager as a notification target."""

import json
import time
from typing import Any
from urllib.parse import unquote, urlsplit

import urllib3

from monitor.errors import ConfigError
from monitor.outputs.delivery import DeliveryError, root_cause
from monitor.values.alerts import Notice
from monitor.values.times import MINUTE, YEAR, rfc3339

SCHEMES = {"alertmanager": "http", "alertmanagers": "https"}
_TIMEOUT_SECONDS = 10


class Alertmanager:
    def __init__(self, name: str, url: str) -> None:
        self._name = name
        try:
            parts = urlsplit(url)
            if not parts.hostname or parts.port == 0:
                raise ValueError
        except ValueError:
            raise ConfigError(
                f'write the url of the [[notify]] target {name!r} as "alertmanager://host:9093"'
            ) from None
        host = parts.netloc.rpartition("@")[2]
        self._url = f"{SCHEMES[parts.scheme]}://{host}{parts.path.rstrip('/')}/api/v2/alerts"
        login = parts.username and unquote(f"{parts.username}:{parts.password or ''}")
        self._pool = urllib3.PoolManager(
            headers=urllib3.make_headers(basic_auth=login or None)
            | {"Content-Type": "application/json"},
            timeout=_TIMEOUT_SECONDS,
            retries=False,
        )

    def validate(self) -> None:
        """The URL was checked as it was taken apart."""

    def close(self) -> None:
        self._pool.clear()

    def send(self, notice: Notice) -> None:
        event, now = notice.alert, time.time()
        identity = {"alertname": "DeformonAlert", "site": event.site, "id": event.id}
        labels = identity | {"kind": event.kind, "severity": event.level}
        annotations = {
            "summary": notice.title,
            "description": notice.body,
            "points": ",".join(event.points),
        }
        # A new level makes a new alert there, so the one at the old level has to be ended.
        matchers = [("filter", f'{label}="{value}"') for label, value in identity.items()]
        alerts = [
            {"labels": known["labels"], "annotations": annotations, "endsAt": rfc3339(now)}
            for known in self._request("GET", fields=matchers)
            if event.state == "cleared" or known["labels"] != labels
        ]
        if event.state != "cleared":
            lifetime = 5 * MINUTE if event.id.startswith("test-") else YEAR
            # Left without an end it would resolve in minutes, and a dead daemon read as all clear.
            times = {"startsAt": rfc3339(now), "endsAt": rfc3339(now + lifetime)}
            alerts.append({"labels": labels, "annotations": annotations, **times})
        if alerts:
            self._request("POST", body=json.dumps(alerts))

    def _request(self, method: str, **content: Any) -> Any:
        problem = f"the notification target {self._name!r} (Alertmanager)"
        try:
            answer = self._pool.request(method, self._url, **content)
            if answer.status != 200:
                raise DeliveryError(f"{problem} answers {answer.status}")
            return json.loads(answer.data or "null")
        except (urllib3.exceptions.HTTPError, OSError, ValueError) as error:
            raise DeliveryError(f"{problem} does not answer ({root_cause(error)})") from None
