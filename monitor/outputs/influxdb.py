"""Writes lines to InfluxDB 1.x, 2.x or 3.x, and understands each of its answers."""

import re
import time
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any, NamedTuple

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
_TOO_OLD = re.compile(
    r"partial write: (points beyond|dropped \d+ points outside) retention policy(?!.*write window)"
)
_NOTHING_TO_WRITE = re.compile(r"write was empty|writing requires points")
_REMEDIES: dict[int, str] = {
    HTTPStatus.BAD_REQUEST: "check the url and the bucket, and on 2.x give the org",
    HTTPStatus.UNAUTHORIZED: "check the token, or the username and the password",
    HTTPStatus.FORBIDDEN: "let the token or the user write to the bucket",
    HTTPStatus.NOT_FOUND: "create the bucket (on 1.x, the database), and check url and org",
}


class _Refusal(NamedTuple):
    status: int
    words: str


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
        refusal = self._post(lines) if lines else None
        # If a write of nothing gets the same answer, it is not the lines that are wrong.
        if refusal and refusal == self._post([]):
            raise self._error(*refusal)
        return self._bad_lines(lines, refusal)

    def probe(self) -> None:
        """Tries the address, the credentials and the bucket with a write of nothing."""
        refusal = self._post([])
        if refusal and not _NOTHING_TO_WRITE.search(refusal.words):
            raise self._error(*refusal)

    def close(self) -> None:
        self._client.close()

    def _bad_lines(self, lines: Sequence[str], refusal: _Refusal | None) -> dict[str, str]:
        if refusal is None:
            return {}
        if len(lines) == 1:
            return {lines[0]: refusal.words}
        first, rest = lines[: len(lines) // 2], lines[len(lines) // 2 :]
        return self._bad_lines(first, self._post(first)) | self._bad_lines(rest, self._post(rest))

    def _post(self, lines: Sequence[str]) -> _Refusal | None:
        """Returns an answer that may be about the lines, and raises one that cannot be."""
        try:
            # The client's own WriteApi knows only the 2.x path, and drops batches in silence.
            answer = self._client.api_client.call_api(
                self._path,
                "POST",
                query_params=[*self._query, ("precision", "ms")],
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body="\n".join([*lines, ""]).encode() or b"\n",
                _preload_content=False,  # it would fail on an answer that is not UTF-8
                _return_http_data_only=True,
            )
            page = answer.data
        except ApiException as failure:
            return self._understand(failure)
        except (HTTPError, OSError) as error:
            raise DeliveryError(
                f"InfluxDB at {self._url} does not answer ({root_cause(error)})"
            ) from None
        if page.lstrip().startswith(b"<"):
            text = f"{self._url} answers with a web page, as no InfluxDB does: check the url"
            raise DeliveryError(text, lasting=True)
        return None

    def _understand(self, answer: Any) -> _Refusal | None:
        body = answer.body.decode(errors="replace") if answer.body else str(answer.reason)
        if _TOO_OLD.search(body):  # the bucket keeps nothing so old, and has taken the rest
            return None
        words = " ".join(body.split())[:300]
        if answer.status in _SOME_LINES_ARE_BAD:
            return _Refusal(answer.status, words)
        raise self._error(answer.status, words, answer.retry_after)

    def _error(self, status: int, words: str, retry_after: str | None = None) -> DeliveryError:
        remedy = _REMEDIES.get(status)
        return DeliveryError(
            f"InfluxDB at {self._url} answers {status} {words}" + (f": {remedy}" if remedy else ""),
            lasting=remedy is not None,
            retry_after=min(_seconds(retry_after), _LONGEST_RETRY_AFTER),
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
