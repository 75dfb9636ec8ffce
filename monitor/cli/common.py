"""What the commands share: options, consoles, tables and progress."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

T = TypeVar("T")

ConfigOption = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", help="The configuration, in TOML.")
]
SiteOption = Annotated[
    str | None, typer.Option("--site", metavar="NAME", help="The site, if there are several.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]


def console(*, stderr: bool = False) -> Console:
    """A console on which users' text stays text. Style it with `rich.text.Text`."""
    screen = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not screen.is_terminal:
        screen.width = 200  # a file or a pipe has no edge to wrap at
    return screen


def table(*headings: str, title: str | None = None, text_columns: int = 1) -> Table:
    """A plain table: first the columns of text, and then those of numbers."""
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
