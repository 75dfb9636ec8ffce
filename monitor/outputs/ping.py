"""One call of a heartbeat's URL, as Healthchecks, Uptime Kuma and their like expect it."""

from urllib.parse import unquote, urlsplit

import urllib3

from monitor.config.services import HeartbeatSettings
from monitor.errors import ConfigError
from monitor.outputs.delivery import DeliveryError, root_cause

_TIMEOUT_SECONDS = 10


class Ping:
    def __init__(self, settings: HeartbeatSettings) -> None:
        try:
            parts = urlsplit(settings.url.reveal())
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
        except ValueError:
            raise ConfigError('write the url of [heartbeat] as "https://host/path"') from None
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        login = parts.username and unquote(f"{parts.username}:{parts.password or ''}")
        self._headers = urllib3.make_headers(basic_auth=login or None, user_agent="deformon")

    def send(self) -> None:
        # A redirect is not followed: a login page that answers 200 would pass for the service.
        try:
            with urllib3.PoolManager(timeout=_TIMEOUT_SECONDS, retries=False) as pool:
                answer = pool.request("GET", self._url, headers=self._headers)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise DeliveryError(f"the heartbeat is not answered ({root_cause(error)})") from None
        if not 200 <= answer.status < 300:
            raise DeliveryError(f"the heartbeat is answered with {answer.status}: check its url")
