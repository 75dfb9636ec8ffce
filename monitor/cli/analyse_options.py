"""The options that `analyse` and `design` share."""

from collections.abc import Collection
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from monitor.geodesy.hypotheses import Hypothesis


class ModelChoice(StrEnum):
    none = "none"
    translation = "translation"
    levelled = "levelled"
    congruence = "congruence"
    similarity = "similarity"
    affine = "affine"


ModelOption = Annotated[
    ModelChoice, typer.Option(help="What may differ between the epochs without being movement.")
]
Alpha0Option = Annotated[
    float | None, typer.Option(metavar="P", help="The level of the w-test. Default: 0.001.")
]
AlphaOverallOption = Annotated[
    float | None, typer.Option(metavar="P", help="The level of the overall test, instead.")
]
PowerOption = Annotated[float, typer.Option(metavar="P", help="The power of every test.")]
ExcludeOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAMES", help="Points to leave out, such as S1,S2 or '49*'."),
]
SigmaOption = Annotated[
    float | None,
    typer.Option(metavar="METRES", help="Of one coordinate, where a file states no precision."),
]
HypothesesOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Named hypotheses to test, in TOML.")
]


def split_names(values: list[str] | None, known: Collection[str]) -> list[str]:
    """Names from repeated options and from lists with commas. A name may itself hold a comma."""
    return [
        name
        for value in values or ()
        for name in ([value] if value in known else map(str.strip, value.split(",")))
        if name
    ]


def read_hypotheses(path: Path | None) -> "list[Hypothesis]":
    if path is None:
        return []
    from monitor.config.hypothesis import HypothesisFile
    from monitor.config.toml_file import read_toml

    return [each.hypothesis() for each in read_toml(path, HypothesisFile).hypotheses]


def read_extensions(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    from monitor.config.extension import ExtensionFile
    from monitor.config.toml_file import read_toml

    return read_toml(path, ExtensionFile).keywords()
