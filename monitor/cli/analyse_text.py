"""The result of `analyse` for people: the verdict in words, and then the tables."""

from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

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
    quantity,
    shift_in_words,
)
from monitor.cli.common import console, table
from monitor.geodesy.names import listed
from monitor.values.words import count

_MANNER = {"tilt": "tilted, moving on average", "trough": "formed a trough, moving on average"}
_METHODS = {
    "confidence_ellipsoids": "Confidence ellipsoids",
    "point_snooping": "Point snooping",
    "iwst": "IWST",
}


def print_analysis(result: Summary) -> None:
    screen = console()
    screen.print(headline(result))
    for line in [*_findings(result), "", *_grounds(result), ""]:
        screen.print(line)
    for each in (_moved, _declared, _hypotheses, _points, _transformation, _comparisons):
        if (shown := each(result)).row_count:
            screen.print(shown)


def headline(result: Summary) -> Text:
    points = count(result["points"], "point")
    if moved := len({name for block in result["moved"] for name in block["points"]}):
        return Text(f"Movement found: {moved:,} of {points} moved.", "bold red")
    if result["unexplained"]:
        return Text(f"The epochs disagree, but nothing stands out among {points}.", "bold yellow")
    return Text(f"No movement found in {points}.", "bold green")


def _findings(result: Summary) -> Iterator[str]:
    for block in result["moved"]:
        manner = _MANNER.get(block["kind"], "moved together" if block["points"][1:] else "moved")
        doubt = f" Doubtful: {listed(block['doubtful'])}." if block["doubtful"] else ""
        yield f"  {listed(block['points'], 20)} {manner} {shift_in_words(block['shift'])}.{doubt}"
        for test in result["hypotheses"]:
            if test["points"] == block["points"] and test["kind"] == block["kind"]:
                twins = dict.fromkeys(listed(t["points"]) for t in test["indistinguishable_from"])
                if rivals := " or of ".join(twins):
                    yield f"  The data cannot tell that from a movement of {rivals}."
    if not result["moved"] and result["overall"]["rejected"]:
        causes = (
            "precision that is stated too well, too simple a --model, or thinly spread movement"
        )
        yield f"The overall test rejects: {'' if result['unexplained'] else 'chance, '}{causes}."
    if supported := [test for test in result["declared"] if test["rejected"]]:
        best = max(supported, key=lambda test: test["ratio"])
        yield f"The declared hypothesis that fits best is {best['name']!r}."
    yield from (f"Warning: {warning}." for warning in result["warnings"])


def _grounds(result: Summary) -> Iterator[str]:
    overall, search = result["overall"], result["search"]
    yield (
        f"Overall test, {result['model']} in {result['dimension']}D with redundancy "
        f"{result['redundancy']}: {outcome(overall)}. It rejects {percent(overall['alpha'])} of "
        f"still networks; the verdict above errs on at most {percent(search['alpha'])}."
    )
    if declared := result.get("reference_points"):
        found = outcome(declared["test"]) if declared["test"] else "too few to be tested"
        yield f"Reference points among themselves: {found}."
    elif result["moved"] and result["model"] != "none":
        yield "Movement is relative: without --reference-points, the larger side counts as stable."
    limits = {name: test["mdd"][0] for name, test in result["point_tests"].items()}
    if seen := {name: limit for name, limit in limits.items() if limit is not None}:
        weakest = max(seen, key=seen.__getitem__)
        yield (
            "The point test finds a lone shift, in any direction and with a power of "
            f"{percent(result['levels']['power'])}, from {mm(min(seen.values()))} mm at the "
            f"strongest point and {mm(seen[weakest])} mm at the weakest, {weakest}."
        )
    left_out = {
        "The transformation absorbs a shift, in some direction, of": [*limits.keys() - seen],
        "Not tested, being in the reference only:": result["only_in_reference"],
        "Not tested, being in the current epoch only:": result["only_in_current"],
        "Excluded:": result["excluded"],
    }
    yield from (f"{why} {listed(sorted(names))}." for why, names in left_out.items() if names)
    yield from frame_in_words(result["frame"])


def outcome(test: Summary) -> str:
    word = "rejected" if test["rejected"] else "accepted"
    return f"F = {test['f']:.2f} against {test['critical']:.2f}, {word}"


def _moved(result: Summary) -> Table:
    shifts = (f"d{axis} mm" for axis in axes_of(result["dimension"]))
    shown = table("Points", "Kind", *shifts, "Ratio", title="What moved", text_columns=2)
    for block in result["moved"]:
        pairs = zip(block["shift"], block["sigma"], strict=True)
        cells = (f"{mm(shift)} ± {mm(sigma)}" for shift, sigma in pairs)
        shown.add_row(", ".join(block["points"]), block["kind"], *cells, fixed(block["ratio"]))
    return shown


def _declared(result: Summary) -> Table:
    return declared_table(result["declared"], "Declared hypotheses")


def declared_table(tests: list[Summary], title: str) -> Table:
    headings = "Name", "Kind", "Estimate", "q", "F", "Ratio", "Detectable mm"
    shown = table(*headings, title=title, text_columns=3)
    for test in tests:
        values = zip(test["unknowns"], test["estimate"] or (), test["sigma"] or (), strict=False)
        lines = [f"{n} {quantity(n, value)} ± {quantity(n, sigma)}" for n, value, sigma in values]
        shown.add_row(
            test["name"],
            test["kind"],
            "\n".join(lines + caveats(test)),
            str(test["q"]),
            fixed(test["f"]),
            fixed(test["ratio"]),
            mm(test["mdd_shift"]),
        )
    return shown


def _hypotheses(result: Summary) -> Table:
    title = f"The best of {count(result['tested'], 'hypothesis', 'hypotheses')}"
    if untestable := result["search"]["untestable"]:
        title += f" ({untestable:,} untestable)"
    shown = table("Points", "Kind", "q", "F", "Ratio", "Shift mm", title=title, text_columns=2)
    for test in result["hypotheses"]:
        one_shift = len(test["estimate"]) == result["dimension"]
        twins = [
            f"  the same test as {listed(each['points'])}"
            for each in test["indistinguishable_from"]
        ]
        shown.add_row(
            "\n".join([listed(test["points"]), *twins]),
            test["kind"],
            str(test["q"]),
            fixed(test["f"]),
            fixed(test["ratio"]),
            mm_list(test["estimate"]) if one_shift else "",
        )
    return shown


def _points(result: Summary) -> Table:
    tests, title = list(result["point_tests"].items()), "Each point, if it alone moved"
    if len(tests) > MOST_ROWS:
        tests = sorted(tests, key=lambda item: -item[1]["ratio"])[:MOST_ROWS]
        title += f": the {MOST_ROWS} largest ratios (--json has all)"
    shifts = (f"d{axis} mm" for axis in axes_of(result["dimension"]))
    shown = table("Point", *shifts, "Largest w", "F", "Ratio", "Detectable mm", title=title)
    for name, test in tests:
        numbers = map(fixed, (max(test["w"], key=abs), test["f"], test["ratio"]))
        style = "bold" if test["ratio"] > 1 else None
        shown.add_row(name, *map(mm, test["shift"]), *numbers, mm(test["mdd"][0]), style=style)
    return shown


def _transformation(result: Summary) -> Table:
    shown = table("Parameter", "Value", "Sigma", title="From current to reference")
    for name, each in result["transformation"]["parameters"].items():
        shown.add_row(name, quantity(name, each["value"]), quantity(name, each["sigma"]))
    return shown


def _comparisons(result: Summary) -> Table:
    shown = table("Method", "Points that it names", title="For comparison", text_columns=2)
    for method, points in result.get("comparisons", {}).items():
        shown.add_row(_METHODS[method], listed(list(points), MOST_ROWS) or "none")
    return shown
