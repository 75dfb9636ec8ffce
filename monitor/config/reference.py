"""Writes the reference of settings: `python -m monitor.config.reference > docs/settings.md`.

A setting's description is the docstring under it in its model.
"""

import ast
import datetime
import inspect
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from monitor.config.base import Section
from monitor.config.fields import Address, Secret
from monitor.config.load import Config
from monitor.values.times import DAY, HOUR, MINUTE, WEEK

_INTRODUCTION = """\
# Settings

<!-- Generated: python -m monitor.config.reference > docs/settings.md -->

This page lists every key of the configuration file, with its default or, where it has none, the
kind of value that it takes. Lengths are metres. A duration is written as `"30s"`, `"5m"`, `"1h"`,
`"1d"` or `"2w"`. [Configuration](configuration.md) explains the file and its secrets.
"""
_KINDS = {bool: "true or false", int: "number", float: "number", Path: "path", Secret: "secret"}


def page() -> str:
    return "\n".join([_INTRODUCTION, *_tables(Config, "", {})])


def undescribed(section: type[Section] = Config) -> Iterator[str]:
    for key, field in section.model_fields.items():
        if not _description(section, key):
            yield f"{section.__name__}.{key}"
        if nested := _nested(field):
            yield from undescribed(nested)


def _tables(section: type[Section], prefix: str, given: dict[str, str]) -> Iterator[str]:
    """The list of a table's own keys, and then the tables within it.

    `given` has the lines so far, each with its table. None is repeated.
    """
    fields = section.model_fields
    lines, repeated = [], defaultdict(list)
    for key in (key for key in _own_keys_first(section) if not _nested(fields[key])):
        line = f"- `{key}` ({_value(fields[key])}): {_description(section, key)}\n"
        if (table := given.setdefault(line, prefix)) == prefix:
            lines.append(line)
        else:
            repeated[table].append(f"`{key}`")
    lines += [f"- {', '.join(keys)}: As in `{table[:-1]}`.\n" for table, keys in repeated.items()]
    if lines:
        yield "".join(lines)
    for key in sorted(fields, key=lambda key: key != "sites"):
        if nested := _nested(fields[key]):
            shape = get_origin(_alternatives(fields[key].annotation)[0])
            name = f"{prefix}{key}{'.NAME' if shape is dict else ''}"
            heading = f"[[{name}]]" if shape in (list, tuple) else f"[{name}]"
            yield f"{'###' if prefix else '##'} `{heading}`\n\n{_description(section, key)}\n"
            if issubclass(section, nested):
                yield "Each takes the keys above.\n"
            else:
                yield from _tables(nested, f"{name}.", given)


def _own_keys_first(section: type[Section]) -> list[str]:
    declared = (key for owner in section.__mro__ for key in inspect.get_annotations(owner))
    return [key for key in dict.fromkeys(declared) if key in section.model_fields]


def _description(section: type[Section], key: str) -> str:
    owners = (owner for owner in section.__mro__ if key in inspect.get_annotations(owner))
    return next(filter(None, (_docstrings(owner).get(key) for owner in owners)), "")


@cache
def _docstrings(section: type) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(section)).body
    found = {}
    for statement, following in pairwise(ast.iter_child_nodes(definition)):
        match statement, following:
            case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                found[key] = " ".join(text.split())
    return found


def _alternatives(annotation: Any) -> list[Any]:
    """The types of a union, without None and without their constraints."""
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for each in get_args(annotation) for kind in _alternatives(each)]
    return [] if annotation is NoneType else [annotation]


def _nested(field: FieldInfo) -> type[Section] | None:
    """The model of the table, or the tables, that a key holds."""
    outer = _alternatives(field.annotation)[0]
    for kind in (outer, *(kind for each in get_args(outer) for kind in _alternatives(each))):
        if inspect.isclass(kind) and issubclass(kind, Section) and kind is not Secret:
            return kind
    return None


def _value(field: FieldInfo) -> str:
    """The default first, and then the other choices; or else the kind of value."""
    kinds = _alternatives(field.annotation)
    choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    is_duration = float in kinds and _takes_a_duration(field)
    if default not in (None, (), [], {}, ""):
        spelt = f"`{_toml(_duration(default) if is_duration else default)}`"
        others = ", ".join(f"`{_toml(choice)}`" for choice in choices if choice != default)
        return f"{spelt}, or {others}" if others else spelt
    words = [f"`{_toml(choice)}`" for choice in choices]
    words += ["duration" if is_duration else _kind(k) for k in kinds if get_origin(k) != Literal]
    return ", ".join([*dict.fromkeys(words), *["required"] * field.is_required()])


def _takes_a_duration(field: FieldInfo) -> bool:
    try:
        return bool(TypeAdapter(field.rebuild_annotation()).validate_python("1h") == HOUR)
    except ValidationError:
        return False


def _kind(kind: Any) -> str:
    shapes = {tuple: "list", list: "list", dict: "table"}
    return shapes.get(get_origin(kind)) or _KINDS.get(kind, "text")


def _duration(length: float) -> str:
    units = ((WEEK, "w"), (DAY, "d"), (HOUR, "h"), (MINUTE, "m"))
    whole = (f"{length / unit:g}{name}" for unit, name in units if length and length % unit == 0)
    return next(whole, f"{length:g}s")


def _toml(value: object) -> str:
    if isinstance(value, datetime.time):
        value = value.isoformat("minutes")
    return json.dumps(str(value) if isinstance(value, Address | Path) else value)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
