"""`deformon publish`: files go to a broker."""

import os
import signal
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import unquote, urlsplit

import typer

from monitor.cli.common import ReadingOptions, SourceOption, console, counted, reads_files
from monitor.errors import ConfigError, InputError

if TYPE_CHECKING:
    from monitor.config.services import MqttSettings

PASSWORD_VARIABLE = "DEFORMON_MQTT_PASSWORD"
POLL_SECONDS = 0.5


def _file_option(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


@reads_files
def publish(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)],
    broker: Annotated[str, typer.Option(metavar="URL", help="mqtt://HOST:PORT, or mqtts://.")],
    site: Annotated[str, typer.Option(metavar="NAME", help="The site that they belong to.")],
    source: SourceOption = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep sending what is added to the files or folders.")
    ] = False,
    state: Annotated[Path | None, _file_option("Where --follow keeps its bookmarks.")] = None,
    config: Annotated[
        Path | None, _file_option("Read as this configuration's source does.")
    ] = None,
    batch: Annotated[int, typer.Option(min=1, max=10_000, help="Records in one message.")] = 500,
    username: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"The password is in ${PASSWORD_VARIABLE}.")
    ] = None,
    password_file: Annotated[Path | None, _file_option("Or the password is in here.")] = None,
    ca_file: Annotated[Path | None, _file_option("The authority to trust for TLS.")] = None,
    cert_file: Annotated[Path | None, _file_option("A client certificate.")] = None,
    key_file: Annotated[Path | None, _file_option("The client certificate's key.")] = None,
    *,
    reading: ReadingOptions,
) -> None:
    """Send files to a broker, merged in time order, and wait until it has them all."""
    from monitor.config.load import load_config
    from monitor.formats.files import context_for, read_measurements
    from monitor.formats.topics import solutions_topic
    from monitor.publishing import bookmarks
    from monitor.publishing.client import Publisher, messages
    from monitor.publishing.follow import Follower
    from monitor.values.measurements import DEFAULT_SOURCE, Measurement

    certificates = {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    connection = _connection(broker, username, password_file, certificates)
    settings = load_config(config).site(site) if config else None
    solutions_topic(site, source or DEFAULT_SOURCE)
    context_for(Path(), settings, source, reading | {"time": None})  # bad options show at once
    for path in files:
        if not (path.absolute().parent if follow else path).exists():
            raise InputError(f"{path}: there is no such file or folder")
    screen = console(stderr=True)

    def send(measurements: Iterable[Measurement]) -> int:
        count = 0

        def tally(measurement: Measurement) -> Measurement:
            nonlocal count
            count += 1
            return measurement

        publisher.send(messages(map(tally, measurements), site, batch))
        if count:
            screen.print(f"{connection.url} acknowledged {count:,} measurements for site {site}.")
        return count

    if not follow:
        found = read_measurements(files, site=settings, source=source, **reading)
        with Publisher(connection) as publisher, counted(found, "sent", every=100) as counting:
            if not send(counting):
                raise InputError("there is nothing to send")
        return
    identity = connection.url, site, source or "", *sorted(str(path.absolute()) for path in files)
    follower = Follower(
        files,
        state or bookmarks.default_path(*identity),
        lambda path: context_for(path, settings, source, reading),
        send,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Publisher(connection, patience=None) as publisher:
        screen.print(f"Following {', '.join(map(str, files))}. Ctrl-C stops.")
        while True:
            follower.poll()
            time.sleep(POLL_SECONDS)


def _connection(
    url: str, username: str | None, password_file: Path | None, certificates: dict[str, Path | None]
) -> "MqttSettings":
    from pydantic import ValidationError

    from monitor.config.services import MqttSettings

    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
    except ValueError:
        raise ConfigError("--broker: write mqtt://HOST:PORT") from None
    username = username or unquote(parts.username or "") or None
    password = unquote(parts.password or "") or (username and os.environ.get(PASSWORD_VARIABLE))
    settings = {
        "url": f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}",
        "username": username,
        "password": {"file": password_file} if password_file else password or None,
    }
    try:
        return MqttSettings.model_validate(settings | certificates)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise ConfigError(f"--broker: {reason}") from None
