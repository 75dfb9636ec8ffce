"""Validation errors in the words of the file that the user wrote."""

import difflib
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_PLAIN = {
    "missing": "is required: add it",
    "tuple_type": "must be a list: write [a, b] for values, or [[double brackets]] for sections",
    "list_type": "must be a list of sections: write its name in [[double brackets]]",
    "model_type": "must be one section: write its name in [single brackets]",
    "string_type": "must be text: put it in quotes",
}


def explain(error: ValidationError, root: type[BaseModel]) -> list[str]:
    """A line for each fault. No line repeats a value, since it could be a secret."""
    faults = error.errors(include_input=False, include_url=False)
    return [_line(fault, root) for fault in faults]


def _line(fault: ErrorDetails, root: type[BaseModel]) -> str:
    where = _place(fault["loc"])
    if fault["type"] == "extra_forbidden":
        return f"{where}: unknown key; {_suggestion(fault['loc'], root)}"
    if fault["type"] in _PLAIN:
        return f"{where} {_PLAIN[fault['type']]}"
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return f"{where}: {message}" if where else message


def _place(path: Sequence[str | int]) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path)
    return "".join(steps).removeprefix(".")


def _suggestion(path: Sequence[str | int], root: type[BaseModel]) -> str:
    key = str(path[-1])
    known = _fields(_section_at(path[:-1], root))
    nearest = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0)[0]
    if not difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.8) and (
        homes := list(_homes(key, root))
    ):
        return f"it belongs under {' or '.join(homes)} (the nearest key here is {nearest!r})"
    return f"did you mean {nearest!r}?"


def _fields(section: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in section.model_fields.items()}


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if inner := get_args(annotation):
        return next(filter(None, map(_section_in, inner)), None)
    is_section = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return annotation if is_section else None


def _section_at(path: Sequence[str | int], section: type[BaseModel]) -> type[BaseModel]:
    for step in path:  # positions in lists, and the names of sources, lead nowhere new
        section = _section_in(_fields(section).get(str(step))) or section
    return section


def _homes(key: str, section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, annotation in _fields(section).items():
        if inner := _section_in(annotation):
            if key in _fields(inner):
                yield prefix + name
            else:
                yield from _homes(key, inner, f"{prefix}{name}.")
