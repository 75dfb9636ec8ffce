"""Leica GSI-8 and GSI-16: targets' coordinates, or raw shots where the instrument gives none."""

import math
import re
from collections.abc import Iterator

from monitor.config.source import METRES
from monitor.errors import InputError
from monitor.formats.common.checks import check_name, check_record, quoted
from monitor.formats.common.context import ParseContext, located
from monitor.formats.common.document import Document
from monitor.formats.common.timestamps import UNTIMED
from monitor.formats.total_stations.setups import Setups
from monitor.formats.total_stations.shots import sound_shots, to_gon
from monitor.values.measurements import Record, Setup, Shot

_POINT, _DATE, _YEAR_AND_SECOND, _DAY_AND_MINUTE = "11", "17", "18", "19"
_DIRECTION, _ZENITH, _DISTANCE, _PLAN_DISTANCE = "21", "22", "31", "32"
_PPM_AND_CONSTANT, _PRISM_CONSTANT, _PPM = "51", "58", "59"
_COORDINATES, _STATION = ("81", "82", "83"), ("84", "85", "86")
_TARGET_HEIGHT, _INSTRUMENT_HEIGHT = "87", "88"
_FOOT = METRES["ft"]
_UNITS = {  # metres in the unit, and how many decimals are implied
    **dict.fromkeys("0.", (1.0, 3)),
    **{"1": (_FOOT, 3), "6": (1.0, 4), "7": (_FOOT, 4), "8": (1.0, 5)},
}
_ANGLE_UNITS = {"2": ("gon", 5), "3": ("deg", 5), "4": ("dms", 5), "5": ("mil", 4)}
_WORDS = {size: re.compile(rf"(\d\d[\d.]{{4}})([+-].{{{size}}})(?:\s+|$)") for size in (8, 16)}
_ANGLE = re.compile(r"\s22\.[\d.]{3}[+-]")
_COORDINATE = re.compile(r"\s8[123]\.[\d.]{3}[+-][0.]*[1-9]")
_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")

Word = tuple[str, str]
"""The unit's digit and the signed data."""
Words = dict[str, Word]
"""By word index."""


def recognises(head: str) -> bool:
    word = r"\d\d[\d.]{4}[+-]"
    return re.match(rf"\s*(\*{word}.{{16}}|{word}.{{8}})(\s|$)", head) is not None


def read(document: Document, context: ParseContext) -> Iterator[Record | Shot]:
    context.already_stated(context.source, "unit")
    is_raw = _is_raw(document, context)
    setups = Setups(context, lambda: _setups(document), without_any=Setup())
    for number, words in _blocks(document):
        setup = setups.current() if is_raw and _is_shot(words) else None
        with located(f"line {number}"):
            if _POINT in words and words.keys() & _COORDINATES and not (is_raw and _is_shot(words)):
                yield from _record(words, context)
                continue
            if is_raw and (stated := _setup(words, setups.latest)):
                setups.begin(setup := stated)
            if is_raw and _is_shot(words):
                yield from sound_shots(_shot(words, setup, context), context)
            elif not (is_raw and stated):
                context.skipped["blocks without a target's coordinates"] += 1


def _is_raw(document: Document, context: ParseContext) -> bool:
    """An instrument that computes coordinates leaves them out only while it is being set up."""
    lead_of_shots = 0
    with document.text() as text:
        for line in text:
            has_angles, has_coordinates = bool(_ANGLE.search(line)), bool(_COORDINATE.search(line))
            lead_of_shots += has_angles - has_coordinates
            if has_angles and has_coordinates:
                context.memory["computes coordinates"] = True
                break
    return lead_of_shots >= 0 and not context.memory.get("computes coordinates")


def _blocks(document: Document) -> Iterator[tuple[int, Words]]:
    with document.text() as text:
        for number, line in enumerate(text, 1):
            if block := line.strip("\ufeff\x1a \t\n"):
                with located(f"line {number}"):
                    words = _words(block)
                yield number, words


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


def _is_shot(words: Words) -> bool:
    has_distance = _DISTANCE in words or _PLAN_DISTANCE in words
    return has_distance and words.keys() >= {_POINT, _DIRECTION, _ZENITH}


def _record(words: Words, context: ParseContext) -> Iterator[Record]:
    x, y, z, distance = (_length(words.get(index)) for index in (*_COORDINATES, _DISTANCE))
    if distance == 0 or x == y == 0 or x is y is z is None:
        context.skipped["failed shots"] += 1
    else:
        yield check_record(Record(_time(words, context), _name(words), context.source, x, y, z))


def _setups(document: Document) -> Iterator[Setup]:
    setup = None
    for number, words in _blocks(document):
        with located(f"line {number}"):
            if stated := _setup(words, setup):
                yield (setup := stated)


def _setup(words: Words, before: Setup | None) -> Setup | None:
    """What a block says of the station. Directions are recorded oriented."""
    x, y, z, height = (_length(words.get(index)) for index in (*_STATION, _INSTRUMENT_HEIGHT))
    position = None if x is None or y is None else (x, y, z or 0.0)
    if position is None and height is None:
        return None
    before = before or Setup()
    name = _name(words) if _POINT in words and not _is_shot(words) else before.name
    if height is None:
        height = before.height if position == before.position else 0.0
    return Setup(name, position or before.position, height)


def _shot(words: Words, setup: Setup | None, context: ParseContext) -> Shot:
    direction, zenith = _angle(words[_DIRECTION]), _angle(words[_ZENITH])
    distance = _length(words.get(_DISTANCE))
    if direction is None or zenith is None:
        direction = zenith = distance = 0.0
    elif _DISTANCE not in words and (sine := abs(math.sin(zenith * math.pi / 200))):
        distance = round((_length(words[_PLAN_DISTANCE]) or 0.0) / sine, 6)
    ppm, constant = _corrections(words)
    return Shot(
        *(_time(words, context), _name(words), direction, zenith, distance or 0.0),
        source=context.source,
        setup=setup,
        target_height=_length(words.get(_TARGET_HEIGHT)) or 0.0,
        prism_constant=constant,
        ppm=ppm,
    )


def _corrections(words: Words) -> tuple[float, float]:
    """The ppm and the prism constant that the instrument has put into the distance."""
    ppm = constant = 0.0
    if both := re.fullmatch(r"([+-][0-9]+)([+-][0-9]+)", words.get(_PPM_AND_CONSTANT, "  ")[1]):
        ppm, constant = float(both[1]), float(both[2]) / 1000
    if _PPM in words:
        ppm = _decimal(words[_PPM][1], 4)
    if (own := _length(words.get(_PRISM_CONSTANT))) is not None:
        constant = own
    return ppm, constant


def _name(words: Words) -> str:
    return check_name(words[_POINT][1][1:].strip().lstrip("0") or "0")


def _length(word: Word | None) -> float | None:
    if word is None or word[1].endswith("-"):  # dashes stand for no value
        return None
    unit, data = word
    if unit not in _UNITS or not _NUMBER.fullmatch(data):
        raise InputError(f"{quoted(data)} with the unit code {unit} is not a length")
    metres, decimals = _UNITS[unit]
    return _decimal(data, decimals) * metres + 0.0


def _angle(word: Word) -> float | None:
    code, data = word
    if data.endswith("-"):
        return None
    if code not in _ANGLE_UNITS:
        raise InputError(f"{quoted(data)} with the unit code {code} is not an angle")
    unit, decimals = _ANGLE_UNITS[code]
    return to_gon(_decimal(data, decimals), unit)


def _decimal(data: str, implied: int) -> float:
    if not _NUMBER.fullmatch(data):
        raise InputError(f"{quoted(data)} is not a number")
    return float(data if "." in data else f"{data}e-{implied}")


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
