"""`deformon init`: a first configuration, from a history."""

import logging
import math
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import ReadingOptions, SourceOption, console, counted, reads_files
from monitor.errors import InputError


@reads_files
def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A new file. Default: print it."),
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the first file's name.")
    ] = None,
    source: SourceOption = None,
    station: Annotated[
        str | None, typer.Option(metavar="E,N,U", help="Where the total station stands, in metres.")
    ] = None,
    replay: Annotated[
        bool, typer.Option(help="End with what the settings make of the history.")
    ] = True,
    *,
    reading: ReadingOptions,
) -> None:
    """Look at a history, write a commented configuration that suits it, and try it."""
    from monitor.config.fields import check_topic_level
    from monitor.formats.files import context_for, read_measurements
    from monitor.starter.draft import comment, draft, epoch_starts
    from monitor.starter.survey import Survey

    stem = re.sub(r"[^\w-]+", "-", files[0].name.split(".")[0]).strip("-")[:64]
    try:
        name = check_topic_level(site or stem or "site")
    except ValueError as error:
        raise InputError(f"--site: {error}") from None
    position = _position(station) if station else None
    if output and output.exists():
        raise _exists(output)
    survey = Survey()
    with counted(read_measurements(files, source=source, **reading), "read", every=1000) as found:
        survey.add(found)
    with _without_warnings():
        again = read_measurements(files, source=source, **reading)
        with counted(again, "sorted", every=1000) as found:
            starts = epoch_starts(found, survey.epoch())
        overrides = context_for(files[0], None, source, reading).overrides
        text = draft(survey, name, starts, overrides, position)
        outcome = _try(text, files, source, reading.get("time")) if replay else ""
    text += f"\n{comment(outcome)}" if outcome else ""
    if output:
        _write_new(output, text)
    else:
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the console is

    command = ["deformon", "replay", "--config", str(output or "deformon.toml")]
    for option, value in (("--source", source), ("--time", reading.get("time"))):
        command += [option, value] if value else []
    step = f"Wrote {output}." if output else "Save this as deformon.toml."
    screen = console(stderr=True)
    if outcome:
        screen.print(outcome)
    screen.print(
        f"{step} To see what the daemon would have said:\n  "
        + shlex.join([*command, *map(str, files)]),
        soft_wrap=True,
    )


@contextmanager
def _without_warnings() -> Iterator[None]:
    """The first reading of the files has given them all."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _position(text: str) -> list[float]:
    try:
        position = [float(part) for part in text.split(",")]
    except ValueError:
        position = []
    if len(position) != 3 or not all(map(math.isfinite, position)):
        raise InputError(f"--station: {text!r} is no position: write it as 1000.0,2000.0,50.0")
    return position


def _try(configuration: str, files: list[Path], source: str | None, time: str | None) -> str:
    """Replay the files as the user is about to: with the configuration, and no other options."""
    import tomllib

    from threadpoolctl import threadpool_limits

    from monitor.config.site import SiteSettings
    from monitor.formats.common.frames import to_site_frame
    from monitor.formats.files import read_history
    from monitor.starter.trial import trial

    (table,) = tomllib.loads(configuration)["sites"]
    site = SiteSettings.model_validate(table)
    history = read_history(files, site=site, source=source, time=time)
    with threadpool_limits(1), counted(history, "records replayed", every=500) as replayed:
        return trial(site, to_site_frame(replayed, site))


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists already: remove it, or choose another --output")


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
