"""`deformon replay`: what the daemon would have said about a history."""

import gc
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.common import (
    ConfigOption,
    JsonOption,
    ReadingOptions,
    SiteOption,
    SourceOption,
    console,
    counted,
    print_json,
    reads_files,
)
from monitor.cli.stored import opened
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.formats.ordering import Event
    from monitor.values.checkpoint import Checkpoint


@reads_files
def replay(
    config: ConfigOption,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Without files, the daemon's own journal."),
    ] = None,
    site: SiteOption = None,
    source: SourceOption = None,
    as_json: JsonOption = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the site's report, as HTML.")
    ] = None,
    *,
    reading: ReadingOptions,
) -> None:
    """Run the daemon's logic over a history at full speed, storing and sending nothing."""
    from threadpoolctl import threadpool_limits

    from monitor.cli.replay_summary import Summary
    from monitor.config.load import load_config
    from monitor.formats.common.frames import to_site_frame
    from monitor.formats.files import read_history
    from monitor.watch.site import replay as analyse

    settings = load_config(config).site(site)
    summary = Summary(settings)
    with ExitStack() as stack:
        listeners: list[Callable[[Any], None]] = [summary.add]
        if report:
            from monitor.reports.replay import replay_report

            listeners.append(stack.enter_context(replay_report(report, settings)))
        if files:
            start, history = None, read_history(files, site=settings, source=source, **reading)
        else:
            start, history = _journal(config, settings.name, stack)
        stack.enter_context(threadpool_limits(1))  # threads only slow down small matrices
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(50_000)  # rows are many and short-lived, and form no cycles
        history = stack.enter_context(counted(history, "records replayed", every=500))
        for event in analyse(settings, to_site_frame(history, settings), start=start):
            for listener in listeners:
                listener(event)
            if as_json:
                print_json(event.to_dict())
    if not summary.epochs:
        raise InputError(f"there are no measurements to replay for site {settings.name}")
    if not as_json:
        summary.print(console())


def _journal(
    config: Path, site: str, stack: ExitStack
) -> tuple["Checkpoint | None", Iterator["Event"]]:
    from monitor.daemon.sites.restart import origin
    from monitor.store import history

    settings, database = stack.enter_context(opened(config))
    db = stack.enter_context(database.reading())
    start = origin(db, settings.site(site))
    items = history.items(db, site, start.time if start else -math.inf, now=time.time())
    return start, (item for item, held in items if not held)
