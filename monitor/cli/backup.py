"""`deformon backup`: a copy of the state."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import ConfigOption
from monitor.cli.stored import opened


def backup(
    config: ConfigOption, file: Annotated[Path, typer.Argument(help="The file to write.")]
) -> None:
    """Copy the whole state into one file. The daemon may be running."""
    from monitor.store.backup import back_up

    with opened(config) as (_, database):
        back_up(database, file)
    print(f"Wrote {file}, {file.stat().st_size / 1e6:,.1f} MB.")
