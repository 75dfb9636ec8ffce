"""`deformon report`: a site and a period as a printable file or a workbook."""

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
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write: a .pdf, the data as an .xlsx workbook, or else HTML.",
        ),
    ] = Path("report.html"),
) -> None:
    """Write a printable report: movement, alerts, the diary, sensors and availability."""
    import time

    from monitor.reports.document import check_destination, write
    from monitor.reports.files import FORMS, form_of, report_file
    from monitor.reports.period import read_period
    from monitor.values.times import parse_duration

    (start, end), now = period(since, until), time.time()
    if last and since:
        raise InputError("--last and --since both set the start: give one of them")
    if last:
        start = min(end, now) - parse_duration(last)
    check_destination(output, FORMS)
    with opened(config) as (settings, database), database.reading() as db:
        reported = read_period(db, settings.site(site), start, end, now)
        write(output, report_file(db, reported, form_of(output), settings.letterhead))
    print(f"Wrote {output}")
