"""Writes lines to InfluxDB 1.x, 2.x or 3.x, and understands each of its answers."""

import time
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from monitor.config.services import InfluxSettings
from monitor.outputs.delivery import DeliveryError, root_cause

_TIMEOUT_SECONDS = 20
_LONGEST_RETRY_AFTER = 3600.0
_SOME_LINES_ARE_BAD = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)
_REMEDIES: dict[int, str] = {
    HTTPStatus.UNAUTHORIZED: "check the token, or the username and the password",
    HTTPStatus.FORBIDDEN: "let the token or the user write to the bucket",
    HTTPStatus.NOT_FOUND: "create the bucket (on 1.x, the database), and check url and org",
}


class InfluxWriter:
    def __init__(self, settings: InfluxSettings) -> None:
        self._url = settings.url
        token = settings.token.reveal() if settings.token else None
        if settings.token or settings.org:
            self._path = "/api/v2/write"
            self._query = [("bucket", settings.bucket), ("org", settings.org or "")]
        else:
            self._path, self._query = "/write", [("db", settings.bucket)]
        if settings.username:
            token = f"{settings.username}:{settings.password.reveal() if settings.password else ''}"
        self._client = InfluxDBClient(
            settings.url,
            token,
            timeout=_TIMEOUT_SECONDS * 1000,
            auth_basic=bool(settings.username),
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
        )

    def write(self, lines: Sequence[str]) -> dict[str, str]:
        """Returns the lines that InfluxDB will never take, each with the reason.

        Writing a line twice does no harm, so a refused batch is halved until the bad lines
        stand alone, whatever part of it the server kept.
        """
        reason = self._post(lines) if lines else None
        if reason is None:
            return {}
        if len(lines) == 1:
            return {lines[0]: reason}
        middle = len(lines) // 2
        return self.write(lines[:middle]) | self.write(lines[middle:])

    def probe(self) -> None:
        """Tries the address, the credentials and the bucket with a write of nothing."""
        self._post([])

    def close(self) -> None:
        self._client.close()

    def _post(self, lines: Sequence[str]) -> str | None:
        try:
            # The client's own WriteApi knows only the 2.x path, and drops batches in silence.
            self._client.api_client.call_api(
                self._path,
                "POST",
                query_params=[*self._query, ("precision", "ms")],
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body="\n".join([*lines, ""]).encode() or b"\n",
            )
        except ApiException as answer:
            return self._understand(answer)
        except (HTTPError, OSError) as error:
            raise DeliveryError(
                f"InfluxDB at {self._url} does not answer ({root_cause(error)})"
            ) from None
        return None

    def _understand(self, answer: Any) -> str | None:
        body = (
            answer.body.decode(errors="replace") if isinstance(answer.body, bytes) else answer.body
        )
        words = " ".join(str(body or answer.reason).split())[:300]
        if answer.status in _SOME_LINES_ARE_BAD:
            # The bucket was told to keep nothing so old, and 1.x has written the rest.
            return None if "partial write: points beyond retention policy" in words else words
        remedy = _REMEDIES.get(answer.status)
        raise DeliveryError(
            f"InfluxDB at {self._url} answers {answer.status} {words}"
            + (f": {remedy}" if remedy else ""),
            lasting=remedy is not None,
            retry_after=min(_seconds(answer.retry_after), _LONGEST_RETRY_AFTER),
        )


def _seconds(retry_after: str | None) -> float:
    """`Retry-After` is a number of seconds or a date."""
    if retry_after is None:
        return 0.0
    try:
        if retry_after.isdigit():
            return float(retry_after)
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except ValueError:
        return 0.0
