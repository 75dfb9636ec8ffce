"""`deformon analyse`: the comparison of two epochs."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.analyse_options import (
    Alpha0Option,
    AlphaOverallOption,
    ExcludeOption,
    HypothesesOption,
    ModelChoice,
    ModelOption,
    PowerOption,
    SigmaOption,
    read_extensions,
    read_hypotheses,
    split_names,
)
from monitor.cli.common import JsonOption, ReadingOptions, print_json, reads_files
from monitor.errors import InputError


class SearchChoice(StrEnum):
    auto = "auto"
    exhaustive = "exhaustive"
    scan = "scan"


@reads_files
def analyse(
    reference: Annotated[Path, typer.Argument(metavar="REFERENCE", show_default=False)],
    current: Annotated[Path, typer.Argument(metavar="CURRENT", show_default=False)],
    later: Annotated[list[Path] | None, typer.Argument(metavar="LATER")] = None,
    model: ModelOption = ModelChoice.congruence,
    alpha0: Alpha0Option = None,
    alpha_overall: AlphaOverallOption = None,
    power: PowerOption = 0.8,
    search: Annotated[
        SearchChoice, typer.Option(help="Every subset, or blocks of neighbours; auto goes by size.")
    ] = SearchChoice.auto,
    max_size: Annotated[
        int | None,
        typer.Option(metavar="N", help="The exhaustive search's largest subset. Default: half."),
    ] = None,
    max_hypotheses: Annotated[
        int, typer.Option(metavar="N", help="The exhaustive search's cap.")
    ] = 2_000_000,
    alpha_search: Annotated[
        float, typer.Option(metavar="P", help="How often a still network is said to have moved.")
    ] = 0.01,
    reference_points: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Points believed stable, such as R1,R2,R3 or 'R*'."),
    ] = None,
    exclude: ExcludeOption = None,
    sigma: SigmaOption = None,
    hypotheses: HypothesesOption = None,
    extensions: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Further parameters, constraints and subsets, in TOML."),
    ] = None,
    times: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Each epoch's date, or a number, to test velocities."),
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Add confidence ellipsoids, point snooping and IWST.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a report with a plan, in HTML.")
    ] = None,
    as_json: JsonOption = False,
    *,
    reading: ReadingOptions,
) -> None:
    """Compare two epochs of coordinates: which points moved, how far, how surely.

    With later epochs, all go into one adjustment, and are tested for steps and for velocities.
    """
    import monitor
    from monitor.cli.analyse_series import parse_times, print_series
    from monitor.cli.analyse_text import print_analysis

    paths = [reference, current, *(later or ())]
    fields = [monitor.read_field(path, **reading) for path in paths]
    known = {name for field in fields for name in field.names}
    options: dict[str, Any] = {
        "model": model.value,
        "alpha0": alpha0,
        "alpha_overall": alpha_overall,
        "power": power,
        "alpha_search": alpha_search,
        "reference_points": split_names(reference_points, known),
        "exclude": split_names(exclude, known),
        "sigma": sigma,
        "hypotheses": read_hypotheses(hypotheses),
    }
    if later or times:
        if search == "exhaustive" or max_size or extensions or compare or report:
            raise InputError(
                "--search exhaustive, --max-size, --extensions, --compare and --report are for "
                "two epochs without --times: leave them out, or compare the epochs in pairs"
            )
        moments, per = parse_times(times)
        summary = monitor.analyse_series(fields, moments, **options).to_dict()
        if as_json:
            return print_json(summary)
        return print_series(summary, [str(path) for path in paths], per)
    if report:
        from monitor.reports.document import check_destination

        check_destination(report)
    result = monitor.analyse(
        fields[0],
        fields[1],
        search=search.value,
        max_size=max_size,
        max_hypotheses=max_hypotheses,
        compare=compare,
        **options,
        **read_extensions(extensions),
    )
    if report:
        from monitor.reports.analysis import write_analysis_report

        write_analysis_report(report, result, (reference.name, current.name))
    return (print_json if as_json else print_analysis)(result.to_dict())
