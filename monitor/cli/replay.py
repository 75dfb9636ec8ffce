"""`deformon replay`: what the daemon would have said about a history."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import (
    ConfigOption,
    JsonOption,
    ReadingOptions,
    SourceOption,
    console,
    reads_files,
)
from monitor.errors import InputError


@reads_files
def replay(
    config: ConfigOption,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Without files, the daemon's own journal."),
    ] = None,
    site: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Repeat it for several. Without files, the default is all."
        ),
    ] = None,
    source: SourceOption = None,
    as_json: JsonOption = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the site's report: .html, .pdf or .xlsx."),
    ] = None,
    *,
    reading: ReadingOptions,
) -> None:
    """Run the daemon's logic over a history at full speed, storing and sending nothing."""
    from monitor.cli.replay_jobs import Job, run_jobs
    from monitor.config.load import load_config

    loaded = load_config(config)
    if site:
        chosen = [loaded.site(name) for name in dict.fromkeys(site)]
    else:
        chosen = [loaded.site(None)] if files or report else list(loaded.sites)
    if len(chosen) > 1 and report:
        raise InputError("a report is of one site: give --site once")
    if len(chosen) > 1 and (pipe := next((f for f in files or () if f.is_fifo()), None)):
        raise InputError(f"{pipe} can be read only once: save it to a file, or give --site once")
    jobs = [
        Job(config, one, files or [], source, reading, as_json, report, loaded.letterhead)
        for one in chosen
    ]
    empty = []
    for job, summary in zip(jobs, run_jobs(jobs), strict=True):
        if summary.is_empty:
            empty.append(job.settings.name)
        elif not as_json:
            summary.print(console())
            if job is not jobs[-1]:
                print()
    if empty:
        raise InputError(f"there are no measurements to replay for site {', '.join(empty)}")
