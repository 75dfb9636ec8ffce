"""`deformon analyse` with more than two epochs: their times, and the result for people."""

from collections.abc import Iterator
from datetime import date

from rich.table import Table

from monitor.cli.analyse_text import declared_table, headline, outcome
from monitor.cli.analyse_words import (
    MOST_ROWS,
    Summary,
    axes_of,
    fixed,
    frame_in_words,
    mm,
    shift_in_words,
)
from monitor.cli.common import console, table
from monitor.errors import InputError
from monitor.geodesy.names import listed

_DAYS_A_YEAR = 365.25


def parse_times(text: str | None) -> tuple[list[float] | None, str]:
    """The epochs' times, and what a velocity is then counted by."""
    if text is None:
        return None, "an epoch"
    words = [word.strip() for word in text.split(",")]
    try:
        if all("-" in word[1:] for word in words):
            return [date.fromisoformat(word).toordinal() / _DAYS_A_YEAR for word in words], "a year"
        return [float(word) for word in words], "per unit of --times"
    except ValueError:
        raise InputError(
            f"--times is {text!r}: give a number for each epoch, or dates such as 2026-03-01"
        ) from None


def print_series(result: Summary, files: list[str], per: str) -> None:
    screen = console()
    screen.print(headline(result))
    for line in _findings(result, files, per):
        screen.print(line)
    tables = [declared_table(result["velocity"]["declared"], f"Declared hypotheses, {per}")]
    tables += [
        declared_table(
            step["declared"], f"Declared hypotheses, as a step to {files[step['epoch']]}"
        )
        for step in result["steps"]
    ]
    for shown in (*tables, _points(result, files, per)):
        if shown.row_count:
            screen.print(shown)


def _findings(result: Summary, files: list[str], per: str) -> Iterator[str]:
    for block in result["moved"]:
        when = per
        if block["pattern"] == "step":
            when = f"in one step, between {files[block['epoch'] - 1]} and {files[block['epoch']]}"
        yield f"  {listed(block['points'], 20)} moved {shift_in_words(block['shift'])} {when}."
    yield from (f"Warning: {warning}." for warning in result["warnings"])
    yield ""
    yield (
        f"Overall test of {result['epochs']} epochs, {result['model']} in {result['dimension']}D "
        f"with redundancy {result['redundancy']}: {outcome(result['overall'])}."
    )
    if once := result["only_in_one_epoch"]:
        yield f"Not tested, being in one epoch only: {listed(once)}."
    yield from frame_in_words(result["frame"])
    yield ""


def _points(result: Summary, files: list[str], per: str) -> Table:
    velocities, title = result["velocity"]["point_tests"], f"Each point alone: mm {per}, or a step"
    steps = {
        name: max((step["point_tests"][name]["ratio"], step["epoch"]) for step in result["steps"])
        for name in velocities
    }
    names = list(velocities)
    if len(names) > MOST_ROWS:
        names.sort(key=lambda name: -max(velocities[name]["ratio"], steps[name][0]))
        title += f"; the {MOST_ROWS} largest ratios (--json has all)"
    speeds = (f"v{axis}" for axis in axes_of(result["dimension"]))
    shown = table("Point", *speeds, "Ratio", "Likeliest step to", "Ratio", title=title)
    for name in names[:MOST_ROWS]:
        test, (ratio, epoch) = velocities[name], steps[name]
        velocity = (mm(value, 2) for value in test["shift"])
        shown.add_row(name, *velocity, fixed(test["ratio"]), files[epoch], fixed(ratio))
    return shown
