"""JSON text to plain values, within the limits."""

import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.document import Document
from monitor.formats.common.limits import MAX_MESSAGE_OBJECTS, MAX_MESSAGE_VALUES, MAX_NESTING

_decode = msgspec.json.Decoder().decode
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_OPENING = re.compile(  # comments are let through, so that the error can name them
    r"""(?:\s*+(?:/[/*]|\#|```).*+\n){0,20}+\s*+
    (?:\{\s*+(?:$|["'“}/]|\w++\s*+:)|\[\s*+(?:$|[\[\]{"/]|[\d.]++\s*+[,\]]))""",
    re.VERBOSE,
)
_SPACE = re.compile(r"[\s\ufeff\x1a\x1e]*")


def looks_like_json(head: str) -> bool:
    return _OPENING.match(head) is not None


def message_values(text: str) -> list[Any]:
    """The JSON values of a message, refused before they are built if they would be too many."""
    if text.count("{") + text.count("[") > MAX_MESSAGE_OBJECTS:
        raise InputError(f"more than {MAX_MESSAGE_OBJECTS:,} objects and arrays: split the message")
    if text.count(",") > MAX_MESSAGE_VALUES or text.count('"') > 20 * MAX_MESSAGE_OBJECTS:
        raise InputError("too many values for one message: split it, or send a smaller matrix")
    return [value for _, value in _values(text, 1)]


def document_values(document: Document) -> Iterator[tuple[int, Any]]:
    """Each JSON value of a file with its line. JSON Lines are read one at a time."""
    with document.text() as stream:
        for number, line in enumerate(stream, 1):
            try:
                _check_nesting(line)
                value = _decode(line)
            except (msgspec.DecodeError, InputError):
                if not _SPACE.fullmatch(line):
                    yield from _values(line + stream.read(), number)
            else:
                yield number, value


def _values(text: str, line: int) -> Iterator[tuple[int, Any]]:
    _check_nesting(text)
    try:
        whole = _decode(text)
    except msgspec.DecodeError:
        yield from _several_values(text, line)
    else:
        yield line, whole


def _several_values(text: str, first_line: int) -> Iterator[tuple[int, Any]]:
    """The standard library is slower, but reads value after value and says where a fault is."""
    decoder = json.JSONDecoder()
    line, start, end = first_line, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line += text.count("\n", start, space.end())
        start = space.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            rest = text[error.pos : error.pos + 20]
            raise InputError(
                f"line {first_line + error.lineno - 1}, column {error.colno}: not valid JSON at "
                f"{quoted(rest) if rest else 'its end'} ({_hint(text, error)})"
            ) from None
        except ValueError:
            raise InputError(f"line {line}: a number has thousands of digits") from None
        if not isinstance(value, dict | list):
            raise InputError(f"line {line}: {quoted(value)} stands outside any JSON object")
        yield line, value


def _hint(text: str, error: json.JSONDecodeError) -> str:
    rest = text[error.pos : error.pos + 200].lstrip()
    if not rest or error.msg.startswith("Unterminated"):
        return "it is cut short"
    if rest[0] in "/#`":
        return "JSON has no comments: remove it"
    if rest[0] in "'‘’“”":
        return "JSON needs straight double quotes"
    if re.match(r",\s*[\]}]", rest) or (rest[0] in "]}" and text[: error.pos].rstrip()[-1:] == ","):
        return "remove the trailing comma"
    return error.msg.lower()


def _check_nesting(text: str) -> None:
    if text.count("{") + text.count("[") <= MAX_NESTING:
        return
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    steps = b"".join(marks.split(b'"')[::2]).translate(_DEPTH_STEPS)
    depth = np.frombuffer(steps, np.int8).cumsum(dtype=np.int32)
    if depth.max(initial=0) > MAX_NESTING:
        raise InputError(f"the JSON is nested more than {MAX_NESTING} deep")
