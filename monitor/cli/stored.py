"""What the commands that work on the stored state share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from monitor.config.load import Config
    from monitor.store.database import Database
    from monitor.store.journal import Message

SinceOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="From this time on; UTC unless it has a zone.")
]
UntilOption = Annotated[str | None, typer.Option(metavar="TIME", help="Only before this time.")]


@contextmanager
def opened(path: Path, *, create: bool = False) -> Iterator[tuple["Config", "Database"]]:
    """A configuration and its database, whether or not the daemon runs."""
    import sqlite3

    from monitor.config.load import load_config
    from monitor.errors import InputError
    from monitor.store.database import Database

    config = load_config(path)
    with Database(config.storage.path, create=create) as database:
        try:
            yield config, database
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"cannot use {database.path} ({error}): check its permissions and the free space"
            ) from None


def period(since: str | None, until: str | None) -> tuple[float, float]:
    from monitor.formats.common.timestamps import TimeReader

    read = TimeReader().read
    return read(since) if since else float("-inf"), read(until) if until else float("inf")


def message_as_dict(message: "Message") -> dict[str, Any]:
    """A payload that is not UTF-8 is spelt in Base64, so that every byte can be had back."""
    import base64

    from monitor.values.times import rfc3339

    line = {"time": rfc3339(message.received), "site": message.site, "topic": message.topic}
    if message.rejected is not None:
        line["reason"] = message.rejected
    try:
        return line | {"payload": message.payload.decode()}
    except UnicodeDecodeError:
        return line | {"payload_base64": base64.b64encode(message.payload).decode()}
