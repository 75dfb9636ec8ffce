"""`deformon init`: a first configuration, from a history."""

import re
import shlex
import sys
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
    *,
    reading: ReadingOptions,
) -> None:
    """Look at a history, and write a commented configuration that suits it."""
    from monitor.config.fields import check_topic_level
    from monitor.formats.files import context_for, read_measurements
    from monitor.starter.draft import draft, epoch_starts
    from monitor.starter.survey import Survey

    stem = re.sub(r"[^\w-]+", "-", files[0].name.split(".")[0]).strip("-")[:64]
    try:
        name = check_topic_level(site or stem or "site")
    except ValueError as error:
        raise InputError(f"--site: {error}") from None
    survey = Survey()
    with counted(read_measurements(files, source=source, **reading), "read", every=1000) as found:
        survey.add(found)
    with counted(read_measurements(files, source=source, **reading), "sorted", every=1000) as again:
        starts = epoch_starts(again, survey.epoch())
    text = draft(survey, name, starts, context_for(files[0], None, source, reading).overrides)
    if output:
        _write_new(output, text)
    else:
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the console is

    command = ["deformon", "replay", "--config", str(output or "deformon.toml")]
    for option, value in (("--source", source), ("--time", reading.get("time"))):
        command += [option, value] if value else []
    step = f"Wrote {output}." if output else "Save this as deformon.toml."
    console(stderr=True).print(
        f"{step} To see what the daemon would have said:\n  "
        + shlex.join([*command, *map(str, files)]),
        soft_wrap=True,
    )


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already: remove it, or choose another --output") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
