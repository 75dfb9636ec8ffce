"""What the commands share: options, consoles, tables and progress."""

import inspect
import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

if TYPE_CHECKING:  # the daemon draws nothing, and is spared rich's memory
    from rich.console import Console
    from rich.table import Table

T = TypeVar("T")

ConfigOption = Annotated[
    Path,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        envvar="DEFORMON_CONFIG",
        help="The configuration, in TOML.",
    ),
]
SiteOption = Annotated[
    str | None, typer.Option("--site", metavar="NAME", help="The site, if there are several.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
SourceOption = Annotated[
    str | None,
    typer.Option("--source", metavar="NAME", help="The instrument, for records that name none."),
]

ReadingOptions = dict[str, Any]

_READING_OPTIONS = {
    "columns": (
        "LIST",
        "A table's columns: all in order (point,east,north,up,time; - skips one), or some by "
        "heading or number (x=Rechts,time=5).",
    ),
    "sensor_columns": ("LIST", "The columns that hold sensors' readings: air=AirTemp_Avg,Rain."),
    "sheet": ("NAME", "The one sheet to read from a workbook."),
    "coordinates": (
        "current|reference",
        "What a table's coordinates are. Displacements are added to reference coordinates.",
    ),
    "displacement_unit": ("UNIT", "Of displacements without one: m, cm, mm, ft, us-ft or in."),
    "positive": ("up|down", "How a table counts settlement or vertical displacement."),
    "quality_codes": ("nmea|rtklib", "What the numbers in a column of GNSS quality mean."),
    "point": ("NAME", "The point's name, for a file that has none."),
    "time": (
        "TIME",
        "For a file that has none: a date and time, `name` for the date in the file's name, or "
        "`modified`.",
    ),
    "timezone": ("ZONE", "Of times without a zone, such as Europe/Prague or +08:00. Default: UTC."),
    "date_order": ("dmy|mdy|ymd", "How to read a date such as 01/02/2026."),
    "time_format": ("FORMAT", "unix, unix-ms, excel, year, or a pattern such as '%Y%j %H%M'."),
    "time_system": ("gpst|utc", "Of RTKLIB lines without a header. Default: gpst."),
    "decimal": ("MARK", "The decimal mark, a point or a comma."),
    "encoding": ("NAME", "The code page of a file that is not Unicode, such as cp1250."),
    "axes": ("AXES", "Where x and y point, such as north-east. Default: east-north."),
    "unit": ("UNIT", "Of lengths without one: m, cm, mm, ft or us-ft. Default: m."),
    "angle_unit": ("UNIT", "Of angles without one: gon, deg, dms (ddd.mmss) or rad."),
    "crs": ("CODE", "The frame of x, y and z, such as EPSG:4978 for geocentric."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options for reading files.

    The command declares `*, reading: ReadingOptions`, and hands `**reading` to a reader.
    """

    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _READING_OPTIONS}
        with _columns_shown():
            command(**arguments, reading={k: v for k, v in given.items() if v is not None})

    own = inspect.signature(command, eval_str=True).parameters
    parameters = [parameter for name, parameter in own.items() if name != "reading"]
    for name, (metavar, text) in _READING_OPTIONS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        kind, annotation = inspect.Parameter.KEYWORD_ONLY, Annotated[str | None, option]
        parameters.append(inspect.Parameter(name, kind, default=None, annotation=annotation))
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {p.name: p.annotation for p in parameters}
    with_options.__doc__ = command.__doc__
    return with_options


class _ColumnsHandler(logging.Handler):
    """Says how each table was read, but only once for files that were read alike."""

    def __init__(self) -> None:
        super().__init__()
        self._first: dict[object, object] = {}

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        match record.args:
            case (name, account) if (first := self._first.setdefault(account, name)) != name:
                text = f"{name} was read as {first} was"
        print(text, file=sys.stderr)


@contextmanager
def _columns_shown() -> Iterator[None]:
    log, handler = logging.getLogger("deformon.columns"), _ColumnsHandler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)


def console(*, stderr: bool = False) -> "Console":
    """A console on which users' text stays text. Style it with `rich.text.Text`."""
    from rich.console import Console

    screen = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not screen.is_terminal:
        screen.width = 200  # a file or a pipe has no edge to wrap at
    return screen


def table(*headings: str, title: str | None = None, text_columns: int = 1) -> "Table":
    """A plain table: first the columns of text, and then those of numbers."""
    from rich import box
    from rich.table import Table

    result = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for index, heading in enumerate(headings):
        justify_left = index < text_columns
        result.add_column(heading, justify="left" if justify_left else "right", overflow="fold")
    return result


def print_json(value: Any) -> None:
    """Prints one line of JSON, in ASCII so that it survives any console's code page."""
    print(json.dumps(value, allow_nan=False))


@contextmanager
def counted(items: Iterable[T], noun: str, *, every: int = 1) -> Iterator[Iterator[T]]:
    """Passes items through, and counts them on standard error if that is a terminal."""
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    screen = console(stderr=True)
    if not screen.is_terminal:
        yield iter(items)
        return
    columns = SpinnerColumn(), TextColumn("{task.completed:,} {task.description}", markup=False)
    progress = Progress(
        *columns,
        TimeElapsedColumn(),
        console=screen,
        transient=True,
        # Output for the same terminal goes above the counter; output for a file is left alone.
        redirect_stdout=console().is_terminal,
    )
    task = progress.add_task(noun, total=None)

    def count() -> Iterator[T]:
        for number, item in enumerate(items, 1):
            if number % every == 0:
                progress.update(task, completed=number)
            yield item

    with progress:
        yield count()
