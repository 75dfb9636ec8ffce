"""`deformon convert`: any supported file as JSON Lines."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import ReadingOptions, SourceOption, counted, print_json, reads_files


@reads_files
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    source: SourceOption = None,
    *,
    reading: ReadingOptions,
) -> None:
    """Print a file of any supported format as records, in JSON Lines."""
    from monitor.formats.files import read_file
    from monitor.formats.json.records import to_dict
    from monitor.formats.ordering import in_order

    with counted(read_file(file, source=source, **reading), "records read", every=1000) as read:
        # One key for all keeps the file's order, and still prints nothing of a faulty file.
        for measurement in in_order(read, key=lambda _: 0.0):
            print_json(to_dict(measurement))
