"""Prometheus Alertmanager as a notification target.

Alertmanager tells people only when an alert with new labels appears. So each notice is an alert
of its own there, numbered by the label `notice`. Ending the one before it would send "[RESOLVED]",
so they all fire until deformon clears the alert, and each inhibits the one before it.

An inhibit rule can only ask for equal labels. Notices n and n + 1 have the same `half_up` if n is
odd and the same `half_down` if n is even, so two rules serve for any n (see
deploy/prometheus/alertmanager.yml).
"""

import hashlib
import json
import time
from typing import Any
from urllib.parse import unquote, urlsplit

import urllib3

from monitor.errors import ConfigError
from monitor.outputs.alert_test import TEST_PREFIX
from monitor.outputs.delivery import DeliveryError, Message, root_cause
from monitor.values.alerts import AlertEvent
from monitor.values.times import MINUTE, YEAR, rfc3339

SCHEMES = {"alertmanager": "http", "alertmanagers": "https"}

_NAME = "DeformonAlert"
_TIMEOUT_SECONDS = 10
_CLOCKS_DIFFER = MINUTE
"""Two daemons give an event that the clock causes nearly, but not quite, the same time."""

Posted = dict[str, Any]
"""An alert as Alertmanager's API spells it."""


class Alertmanager:
    def __init__(self, name: str, url: str) -> None:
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
        self.firing: dict[str, Posted] = {}
        """The last notice of each open alert. Alertmanager forgets them when it restarts."""
        self._missing: set[str] = set()

    def addresses(self) -> list[str]:
        return [""]

    def close(self) -> None:
        self._pool.clear()

    def send(self, message: Message, address: str = "") -> None:
        if (event := message.alert) is None:
            raise DeliveryError("Alertmanager takes only alerts", lasting=True)
        key = _key(event.site, event.id)
        known = self._known(site=event.site, id=event.id)
        ours = [self.firing[key]] if key in self.firing else []
        if event.state == "cleared":
            ended = {"annotations": _annotations(message, event), "endsAt": rfc3339(time.time())}
            distinct = {json.dumps(each["labels"], sort_keys=True): each for each in ours + known}
            self._post([{"labels": each["labels"], **ended} for each in distinct.values()])
            self.firing.pop(key, None)
            return
        # The other daemon of a pair may have sent this very notice, or we did before a crash.
        last = max(map(_number, ours), default=0)
        copies = [each for each in known if _number(each) > last and _tells(each, message, event)]
        number = max(map(_number, copies), default=0) or 1 + max([last, *map(_number, known)])
        alert = {"labels": _labels(event, number), "annotations": _annotations(message, event)}
        self._post([_fired(alert)])
        if not event.id.startswith(TEST_PREFIX):
            self.firing[key] = alert

    def restore(self) -> None:
        """Posts again the open alerts that Alertmanager lacks for the second time in a row.

        The first time, the other daemon of a pair may just have cleared them before us.
        """
        present = {_key(each["labels"]["site"], each["labels"]["id"]) for each in self._known()}
        missing = self.firing.keys() - present
        self._post([_fired(self.firing[key]) for key in missing & self._missing])
        self._missing = missing - self._missing

    def forget(self, event: AlertEvent) -> None:
        self.firing.pop(_key(event.site, event.id), None)

    def _known(self, **labels: str) -> list[Posted]:
        wanted = {"alertname": _NAME, **labels}
        answer = self._request("GET", fields=[("filter", f'{k}="{v}"') for k, v in wanted.items()])
        try:
            return [
                each
                for each in answer
                if wanted.items() <= each["labels"].items() and {"site", "id"} <= {*each["labels"]}
            ]
        except (TypeError, KeyError, AttributeError):
            raise DeliveryError("the server at its url is no Alertmanager") from None

    def _post(self, alerts: list[Posted]) -> None:
        if alerts:
            self._request("POST", body=json.dumps(alerts))

    def _request(self, method: str, **content: Any) -> Any:
        try:
            answer = self._pool.request(method, self._url, **content)
            if answer.status != 200:
                raise DeliveryError(f"Alertmanager answers {answer.status}")
            return json.loads(answer.data or "null")
        except (urllib3.exceptions.HTTPError, OSError, ValueError) as error:
            raise DeliveryError(f"Alertmanager does not answer ({root_cause(error)})") from None


def _key(site: str, alert: str) -> str:
    return f"{site}/{alert}"


def _number(alert: Posted) -> int:
    return int(alert["labels"].get("notice", 0))


def _labels(event: AlertEvent, number: int) -> dict[str, str]:
    return {
        "alertname": _NAME,
        "site": event.site,
        "id": event.id,
        "kind": event.kind,
        "severity": event.level,
        "notice": str(number),
        "half_up": str((number + 1) // 2),
        "half_down": str(number // 2),
    }


def _annotations(message: Message, event: AlertEvent) -> dict[str, str]:
    facts = json.dumps([event.state, event.level, event.points, message.title])
    return {
        "summary": message.title,
        "description": message.body,
        "points": ",".join(event.points),
        "event": f"{hashlib.sha256(facts.encode()).hexdigest()[:8]} {event.time:.0f}",
    }


def _tells(alert: Posted, message: Message, event: AlertEvent) -> bool:
    """Whether an alert that Alertmanager has is this notice."""
    digest, _, when = alert.get("annotations", {}).get("event", "").partition(" ")
    if digest != _annotations(message, event)["event"].partition(" ")[0]:
        return False
    return event.state == "raised" or abs(float(when) - event.time) <= _CLOCKS_DIFFER


def _fired(alert: Posted) -> Posted:
    # Left without an end it would resolve in minutes, and a dead daemon would read as all clear.
    lifetime = 5 * MINUTE if alert["labels"]["id"].startswith(TEST_PREFIX) else YEAR
    now = time.time()
    return alert | {"startsAt": rfc3339(now), "endsAt": rfc3339(now + lifetime)}
