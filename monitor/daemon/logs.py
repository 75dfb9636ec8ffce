"""The log: in UTC, one line an event whatever a publisher sends, and free of secrets."""

import logging
import os
import re
import sys
import time
from collections.abc import Iterator
from urllib.parse import unquote

from pydantic import BaseModel

from monitor.config.fields import Secret

_SHORTEST_SECRET = 4
_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.DEBUG: 7}
"""As the journal reads them from the start of a line."""
_hidden: set[str] = set()


def secrets_in(settings: object) -> Iterator[str]:
    """Reads every secret of a configuration, or of a part of one."""
    if isinstance(settings, Secret):
        yield settings.reveal()
    elif isinstance(settings, BaseModel):
        yield from secrets_in([value for _, value in settings])
    elif isinstance(settings, list | tuple):
        for item in settings:
            yield from secrets_in(item)


def hide(settings: object) -> None:
    """Keeps the secrets of a configuration out of all that passes through `redact`."""
    global _hidden
    found = set()
    for secret in secrets_in(settings):
        found.add(secret)
        if "://" in secret:
            # A library may quote a part of a URL: its password, or a token in its path or query.
            found.update(re.findall(r"://[^/@:]*:(.+)@", secret))
            found.update(re.findall(r"[\w-]{16,}", secret))
    found |= {unquote(secret) for secret in found}
    _hidden = _hidden | {secret for secret in found if len(secret) >= _SHORTEST_SECRET}


def redact(text: str) -> str:
    for secret in sorted(_hidden, key=len, reverse=True):
        text = text.replace(secret, "[secret]")
    return text


class _Formatter(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        line = super().formatMessage(record)
        return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], line)

    def format(self, record: logging.LogRecord) -> str:
        text = redact(super().format(record))
        if not _in_journal():
            return text
        priority = _PRIORITIES.get(record.levelno, 6)
        return "\n".join(f"<{priority}>{line}" for line in text.split("\n"))


def _in_journal() -> bool:
    """A terminal inherits the variable from the service that started the desktop."""
    return "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty()


def start_logging(level: int = logging.INFO) -> None:
    stamp = "" if _in_journal() else "%(asctime)s "  # the journal adds its own
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(stamp + "%(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("deformon").setLevel(level)
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    logging.raiseExceptions = False  # a log on a full disk
