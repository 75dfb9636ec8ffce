"""The options that `analyse` and `design` share."""

from collections.abc import Collection
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.errors import InputError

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
    import tomllib

    from pydantic import ValidationError

    from monitor.config.explain import explain
    from monitor.config.hypothesis import HypothesisFile

    try:
        declared = HypothesisFile.model_validate(tomllib.loads(path.read_text("utf-8-sig")))
    except OSError as error:
        raise InputError(f"cannot read the hypotheses {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from None
    except ValidationError as error:
        lines = explain(error, HypothesisFile)
        raise InputError("\n".join(f"{path}: {line}" for line in lines)) from None
    return [each.hypothesis() for each in declared.hypotheses]
