"""Leica GSI-8 and GSI-16: the blocks that hold a target's coordinates."""

import re
from collections.abc import Iterator

from monitor.config.source import METRES
from monitor.errors import InputError
from monitor.formats.common.checks import check_name, check_record, quoted
from monitor.formats.common.context import ParseContext, located
from monitor.formats.common.document import Document
from monitor.formats.common.timestamps import UNTIMED
from monitor.values.measurements import Record

_POINT, _DATE, _YEAR_AND_SECOND, _DAY_AND_MINUTE, _DISTANCE = "11", "17", "18", "19", "31"
_COORDINATES = ("81", "82", "83")
_FOOT = METRES["ft"]
_UNITS = {  # metres in the unit, and how many decimals are implied
    **dict.fromkeys("0.", (1.0, 3)),
    **{"1": (_FOOT, 3), "6": (1.0, 4), "7": (_FOOT, 4), "8": (1.0, 5)},
}
_WORDS = {size: re.compile(rf"(\d\d[\d.]{{4}})([+-].{{{size}}})(?:\s+|$)") for size in (8, 16)}

Words = dict[str, tuple[str, str]]
"""The unit's digit and the signed data, by word index."""


def recognises(head: str) -> bool:
    word = r"\d\d[\d.]{4}[+-]"
    return re.match(rf"\s*(\*{word}.{{16}}|{word}.{{8}})(\s|$)", head) is not None


def read(document: Document, context: ParseContext) -> Iterator[Record]:
    context.already_stated(context.source, "unit")
    with document.text() as text:
        for number, line in enumerate(text, 1):
            if block := line.strip("\ufeff\x1a \t\n"):
                with located(f"line {number}"):
                    record = _record(_words(block), context)
                if record:
                    yield record


def _words(block: str) -> Words:
    pattern, position = (_WORDS[16], 1) if block.startswith("*") else (_WORDS[8], 0)
    words = {}
    while position < len(block):
        if not (word := pattern.match(block, position)):
            raise InputError(f"{quoted(block[position:])} is not a GSI word: is it cut short?")
        # Digital levels use a third digit for words that are not those of two digits.
        index = word[1][:2] if word[1][:2] in (_POINT, "41") else word[1][:3].rstrip(".")
        words[index] = word[1][5], word[2]
        position = word.end()
    return words


def _record(words: Words, context: ParseContext) -> Record | None:
    if _POINT not in words or not words.keys() & _COORDINATES:
        context.skipped["blocks without a target's coordinates"] += 1
        return None
    x, y, z, distance = (_length(words.get(index)) for index in (*_COORDINATES, _DISTANCE))
    if distance == 0 or x == y == 0 or x is y is z is None:
        context.skipped["failed shots"] += 1
        return None
    point = check_name(words[_POINT][1][1:].strip().lstrip("0") or "0")
    return check_record(Record(_time(words, context), point, context.source, x, y, z))


def _length(word: tuple[str, str] | None) -> float | None:
    if word is None or word[1].endswith("-"):  # dashes stand for no value
        return None
    unit, data = word
    if unit not in _UNITS or not re.fullmatch(r"[+-][0-9]+(\.[0-9]+)?", data):
        raise InputError(f"{quoted(data)} with the unit code {unit} is not a length")
    metres, decimals = _UNITS[unit]
    return float(data if "." in data else f"{data}e-{decimals}") * metres + 0.0


def _time(words: Words, context: ParseContext) -> float:
    if _DAY_AND_MINUTE not in words:
        return UNTIMED
    clock, second = words[_DAY_AND_MINUTE][1][-8:], "00"
    if _YEAR_AND_SECOND in words:
        digits = words[_YEAR_AND_SECOND][1][-8:]
        year, second = f"20{digits[:2]}", digits[2:4]
    elif _DATE in words:
        year = words[_DATE][1][-4:]
    else:
        return UNTIMED
    spelt = f"{year}-{clock[:2]}-{clock[2:4]} {clock[4:6]}:{clock[6:]}:{second}"
    return context.times(context.source).read(spelt, near=context.received)
