"""`deformon report`: a site and a period as one printable file."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import ConfigOption, SiteOption
from monitor.cli.stored import SinceOption, UntilOption, opened, period
from monitor.errors import InputError


def report(
    config: ConfigOption,
    site: SiteOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    last: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Instead of --since: this long, such as 7d."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML file to write.")
    ] = Path("report.html"),
) -> None:
    """Write a printable report: movement, alerts, availability and detectable sizes."""
    import time

    from monitor.reports.document import check_destination, write
    from monitor.reports.site import site_report
    from monitor.values.times import parse_duration

    (start, end), now = period(since, until), time.time()
    if last and since:
        raise InputError("--last and --since both set the start: give one of them")
    if last:
        start = min(end, now) - parse_duration(last)
    check_destination(output)
    with opened(config) as (settings, database), database.reading() as db:
        write(output, site_report(db, settings.site(site), start, end, now=now))
    print(f"Wrote {output}")
