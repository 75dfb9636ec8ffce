"""`deformon restore`: makes a backup the state."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import ConfigOption


def restore(
    config: ConfigOption,
    file: Annotated[Path, typer.Argument(help="What `deformon backup` wrote.")],
    replace: Annotated[bool, typer.Option("--replace", help="Move a present state aside.")] = False,
) -> None:
    """Make a backup the state. The daemon must be stopped."""
    from monitor.config.load import load_config
    from monitor.store import backup

    folder = load_config(config).storage.path
    aside = backup.restore(file, folder, replace=replace)
    print(f"Restored {file} to {folder}." + (f" The former state is in {aside}." if aside else ""))
