"""The options that `analyse` and `design` share."""

import json
from collections.abc import Collection
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config.base import Section
    from monitor.geodesy.hypotheses import Hypothesis

File = TypeVar("File", bound="Section")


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

    return [each.hypothesis() for each in _read_toml(path, HypothesisFile).hypotheses]


def read_extensions(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    from monitor.config.extension import ExtensionFile

    return _read_toml(path, ExtensionFile).keywords()


def _read_toml(path: Path, schema: type[File]) -> File:
    import tomllib

    from pydantic import ValidationError

    from monitor.config.explain import explain

    try:
        raw = path.read_bytes()
        return schema.model_validate(tomllib.loads(raw.decode(json.detect_encoding(raw))))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text goes in straight quotes, and numbers have "
            "a decimal point"
        ) from None
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in explain(error, schema))) from None
