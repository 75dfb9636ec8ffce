"""`deformon design`: what a planned network can detect."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from monitor.cli.analyse_options import (
    Alpha0Option,
    AlphaOverallOption,
    ExcludeOption,
    HypothesesOption,
    ModelChoice,
    ModelOption,
    PowerOption,
    SigmaOption,
    read_hypotheses,
    split_names,
)
from monitor.cli.analyse_words import (
    MOST_ROWS,
    Summary,
    axes_of,
    caveats,
    fixed,
    frame_in_words,
    mm,
    mm_list,
    percent,
)
from monitor.cli.common import JsonOption, ReadingOptions, console, print_json, reads_files, table
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.geodesy.field import PointField


@reads_files
def design(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    station: Annotated[
        list[str] | None,
        typer.Option(metavar="X,Y,Z|NAME", help="Where a total station stands. May be repeated."),
    ] = None,
    angle_mgon: Annotated[
        float | None, typer.Option(metavar="MGON", help="The data sheet's sigma of an angle.")
    ] = None,
    angle_arcsec: Annotated[
        float | None, typer.Option(metavar="ARCSEC", help="The same, in seconds of arc.")
    ] = None,
    distance_mm: Annotated[
        float, typer.Option(metavar="MM", help="The data sheet's sigma of a distance.")
    ] = 1.0,
    distance_ppm: Annotated[
        float, typer.Option(metavar="PPM", help="The part of it that grows with the distance.")
    ] = 0.0,
    target_mm: Annotated[
        float, typer.Option(metavar="MM", help="How well a prism stands for its point.")
    ] = 0.5,
    reach: Annotated[
        float | None, typer.Option(metavar="METRES", help="A station's longest sight.")
    ] = None,
    sigma: SigmaOption = None,
    model: ModelOption = ModelChoice.congruence,
    alpha0: Alpha0Option = None,
    alpha_overall: AlphaOverallOption = None,
    power: PowerOption = 0.8,
    exclude: ExcludeOption = None,
    hypotheses: HypothesesOption = None,
    as_json: JsonOption = False,
    *,
    reading: ReadingOptions,
) -> None:
    """Say how small a movement a planned network can detect, and name its weakest points."""
    import monitor

    planned, places = monitor.read_field(file, **reading), station or []
    if sum(angle is not None for angle in (angle_mgon, angle_arcsec)) != bool(places):
        raise InputError("--station goes with either --angle-mgon or --angle-arcsec: give both")
    if not places and (distance_mm, distance_ppm, target_mm, reach) != (1.0, 0.0, 0.5, None):
        raise InputError("a data sheet needs a place for its instrument: add --station")
    angle = (angle_mgon or 0) * math.pi / 200_000 + math.radians((angle_arcsec or 0) / 3600)
    sheet = angle, distance_mm / 1000, distance_ppm, math.inf if reach is None else reach
    result = monitor.design(
        planned,
        stations=[monitor.Station(_position(place, planned), *sheet) for place in places],
        target=target_mm / 1000,
        model=model.value,
        alpha0=alpha0,
        alpha_overall=alpha_overall,
        power=power,
        exclude=split_names(exclude, planned.names) + [p for p in places if p in planned.names],
        sigma=sigma,
        hypotheses=read_hypotheses(hypotheses),
    ).to_dict()
    if as_json:
        print_json(result)
        return
    screen = console()
    tables = [each for each in (_declared(result), _points(result)) if each.row_count]
    for part in (*_verdict(result), "", *tables):
        screen.print(part)


def _position(place: str, planned: "PointField") -> tuple[float, ...]:
    if place in planned.names:
        return tuple(planned.coordinates[planned.names.index(place)])
    try:
        return tuple(float(number) for number in place.split(","))
    except ValueError:
        raise InputError(
            f"--station is {place!r}: give a point of the file, or coordinates such as 100,250,12.5"
        ) from None


def _verdict(result: Summary) -> Iterator[str]:
    limits = {name: test["mdd"][0] for name, test in result["point_tests"].items()}
    if seen := [limit for limit in limits.values() if limit is not None]:
        yield (
            f"The point test finds a lone shift from {mm(min(seen))} to {mm(max(seen))} mm "
            f"(median {mm(median(seen))} mm), whatever its direction."
        )
    weakest = (
        f"{name} ({'untestable' if limits[name] is None else mm(limits[name]) + ' mm'})"
        for name in result["weakest"]
    )
    yield f"Weakest points: {', '.join(weakest)}."
    yield (
        f"That is for two epochs of {result['points']} points under the model {result['model']}, "
        f"with a power of {percent(result['levels']['power'])} at a level of "
        f"{percent(result['levels']['alpha0'])}."
    )
    yield from frame_in_words(result["frame"])
    yield from (f"Warning: {warning}." for warning in result["warnings"])


def _declared(result: Summary) -> Table:
    headings = "Name", "Kind", "Note", "q", "Detectable mm"
    shown = table(*headings, title="Declared hypotheses", text_columns=3)
    for test in result["declared"]:
        note = "\n".join(caveats(test))
        shown.add_row(test["name"], test["kind"], note, str(test["q"]), mm(test["mdd_shift"]))
    return shown


def _points(result: Summary) -> Table:
    tests = sorted(result["point_tests"].items(), key=lambda item: -(item[1]["mdd"][0] or math.inf))
    title = "Minimal detectable shifts, weakest first"
    if len(tests) > MOST_ROWS:
        title += f": {MOST_ROWS} points (--json has all)"
    direction = f"Weakest direction {', '.join(axes_of(result['dimension']))}"
    shown = table("Point", "Semi-axes mm", direction, title=title)
    for name, test in tests[:MOST_ROWS]:
        shown.add_row(
            name, mm_list(test["mdd"]), " ".join(f"{fixed(v):>5}" for v in test["mdd_axes"][0])
        )
    return shown
