"""The commands: each is a function in the module of its name; operators' actions share one.

A command imports what is heavy inside its function, so that the others start quickly.
"""

import io
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from monitor.errors import InputError

BAD_INPUT = 2

_ACTIONS = (
    "acknowledge",
    "silence",
    "accept",
    "replace-prism",
    "add-point",
    "retire-point",
    "move-instrument",
    "new-reference",
    "note",
)
COMMANDS = (
    "demo",
    "simulate",
    "init",
    "run",
    "check",
    "test-alert",
    "status",
    *_ACTIONS,
    "account",
    "replay",
    "report",
    "publish",
    "export",
    "rejected",
    "held",
    "backup",
    "restore",
    "rewrite-influxdb",
    "convert",
    "analyse",
    "design",
    "distfa",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print(f"deformon {version('deformon')}")
        except PackageNotFoundError:
            print("deformon, from a checkout that is not installed")
        raise typer.Exit


def _deformon(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, help="Print the version and stop."),
    ] = False,
) -> None:
    """Continuous geodetic deformation monitoring: which points moved, how far, how surely."""


def _application() -> typer.Typer:
    application = typer.Typer(
        callback=_deformon,
        no_args_is_help=True,
        add_completion=False,
        # Plain help keeps `[mqtt]` from being read as markup; plain tracebacks show no secrets.
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in COMMANDS:
        identifier = name.replace("-", "_")
        module = import_module(f"{__name__}.{'actions' if name in _ACTIONS else identifier}")
        command = getattr(module, identifier)
        if isinstance(command, typer.Typer):
            application.add_typer(command, name=name)
        else:
            application.command(name)(command)
    return application


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Runs one command. The exit status is 0 when it did its job, and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console with a legacy code page must not stop a command over one point's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _application()(args=arguments, prog_name="deformon")
    except InputError as error:
        print(f"deformon: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    sys.exit(0)
