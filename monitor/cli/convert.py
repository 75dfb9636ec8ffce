"""`deformon convert`: any supported file as JSON Lines."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import (
    ReadingOptions,
    SiteOption,
    SourceOption,
    counted,
    print_json,
    reads_files,
)


@reads_files
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    source: SourceOption = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", "-c", metavar="FILE", help="Use a site's stations, prisms and frames."
        ),
    ] = None,
    site: SiteOption = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="Print angles and distances as they are, not as records.")
    ] = False,
    *,
    reading: ReadingOptions,
) -> None:
    """Print a file of any supported format as records, in JSON Lines."""
    from monitor.config.load import load_config
    from monitor.formats.common.frames import to_site_frame
    from monitor.formats.files import read_file
    from monitor.formats.json.records import to_dict
    from monitor.formats.ordering import in_order
    from monitor.formats.reduced import as_records

    settings = load_config(config).site(site) if config else None
    found = read_file(file, site=settings, source=source, **reading)
    if not raw:
        found = as_records(to_site_frame(found, settings) if settings else found, settings)
    with counted(found, "records read", every=1000) as read:
        # One key for all keeps the file's order, and still prints nothing of a faulty file.
        for measurement in in_order(read, key=lambda _: 0.0):
            print_json(to_dict(measurement))
