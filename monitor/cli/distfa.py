"""`deformon distfa`: rotation and strains from two epochs of GNSS baselines."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from monitor.cli.analyse_options import SigmaOption
from monitor.cli.analyse_words import Summary, cc, fixed, mm, mm_list
from monitor.cli.common import JsonOption, ReadingOptions, console, print_json, reads_files, table
from monitor.geodesy.names import listed
from monitor.values.words import count


@reads_files
def distfa(
    primary: Annotated[Path, typer.Argument(metavar="PRIMARY", show_default=False)],
    current: Annotated[Path, typer.Argument(metavar="CURRENT", show_default=False)],
    sigma: SigmaOption = None,
    no_covariances: Annotated[
        bool, typer.Option("--no-covariances", help="Leave the large matrices out of the JSON.")
    ] = False,
    as_json: JsonOption = False,
    *,
    reading: ReadingOptions,
) -> None:
    """Describe the change in a network of GNSS baselines as a rotation and strains."""
    import monitor

    epochs = (monitor.read_baselines(path, **reading) for path in (primary, current))
    result = monitor.distfa(*epochs, sigma=sigma)
    summary = result.to_dict(covariances=as_json and not no_covariances)
    if as_json:
        print_json(summary)
        return
    screen = console()
    for part in (*_verdict(summary), "", _changes(summary), _adjustment(summary)):
        screen.print(part)


def _verdict(result: Summary) -> Iterator[str]:
    turns = (f"{cc(turn)} cc about {a}" for turn, a in zip(result["rotation"], "xyz", strict=True))
    compared = [each for each in result["baselines"] if each["strain"] is not None]
    most = max(compared, key=lambda each: each["linear_strain"])
    where = f", from {most['from']} to {most['to']}" if most["linear_strain"] >= 5e-5 else ""
    yield f"Rotation: {', '.join(turns)}. Largest strain: {mm(most['linear_strain'])} mm{where}."
    yield (
        "That describes the change, but does not locate it: one point that moves shows as a "
        "rotation and as strain on every baseline."
    )
    yield from _located(result)
    yield from (f"Warning: {warning}." for warning in result["warnings"])
    if new := len(result["baselines"]) - len(compared):
        yield f"Not compared, for want of a primary measurement: {count(new, 'baseline')}."
    if lost := [name for name in result["primary"]["points"] if name not in result["points"]]:
        yield f"Not compared, being in the primary epoch only: {', '.join(lost)}."
    if not result["redundancy"]:
        yield "No baselines form a loop, so nothing checks them."


def _located(result: Summary) -> Iterator[str]:
    if (connection := result["connection"]) is None:
        return
    tests = f"The connection adjustment of the coordinates ({connection['model']})"
    if connection["moved"]:
        yield f"{tests} finds movement:"
    elif connection["unexplained"]:
        yield f"{tests} finds that the epochs disagree, but no point or block stands out."
    else:
        yield f"{tests} finds no movement."
    for block in connection["moved"]:
        yield f"  {listed(block['points'], 20)} by {mm_list(block['shift'])} mm in x, y, z."


def _changes(result: Summary) -> Table:
    headings = [f"{kind} {axis}" for kind in ("Strain", "Change") for axis in "xyz"]
    headings.insert(3, "Linear strain")
    shown = table("From", "To", *headings, title="Current minus primary, in mm", text_columns=2)
    for each in result["baselines"]:
        if each["strain"] is not None:
            values = *each["strain"], each["linear_strain"], *each["displacement"]
            shown.add_row(each["from"], each["to"], *map(mm, values))
    return shown


def _adjustment(result: Summary) -> Table:
    headings = *(f"d{axis} m" for axis in "xyz"), "Residuals mm", "Standardised"
    title = f"The current baselines, adjusted with redundancy {result['redundancy']}"
    shown = table("From", "To", *headings, title=title, text_columns=2)
    for each in result["baselines"]:
        shown.add_row(
            each["from"],
            each["to"],
            *(fixed(value, 4) for value in each["adjusted"]),
            " ".join(f"{mm(value):>4}" for value in each["residual"]),
            " ".join(f"{fixed(value, 1):>4}" for value in each["standardised_residual"]),
        )
    return shown
