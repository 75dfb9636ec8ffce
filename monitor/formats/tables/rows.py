"""A table's text as cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import IO

from monitor.errors import InputError

Row = list[str]
Columns = Sequence[Sequence[str]]

SPACES, SPACES_BUT_IN_TIMES, WIDE_SPACES = " ", " :", "  "
SEPARATORS = ("\t", ";", "|", ",", WIDE_SPACES, SPACES_BUT_IN_TIMES, SPACES)

_CELLS = {
    SPACES: re.compile(r'"[^"]*"|\S+(?: [\[(]\S*[\])])?'),
    SPACES_BUT_IN_TIMES: re.compile(r'"[^"]*"|\S+(?: [\[(]\S*[\])]| \d\d?:\d\d\S*(?: [AP]M\b)?)?'),
    WIDE_SPACES: re.compile(r'"[^"]*"|\S+(?: \S+)*'),
}
DEGREES = "degrees"
_SIXTIETHS = r"([0-5]?\d(?:[.,]\d+)?)"
_DEGREES = re.compile(
    rf"([NSEW])? ?([+-]?\d+(?:[.,]\d+)?)(?:[°ºd: ]+{_SIXTIETHS}(?:['′’m: ]+{_SIXTIETHS})?)?"
    r"[°º'′’\"″” ]*([NSEW])?"
)
_BLOCK_CHARACTERS = 2**16
_BLOCK_ROWS = 2000


@dataclass
class Block:
    """Successive rows."""

    first_line: int
    columns: Columns | None
    """None unless every row has a cell for each column."""
    ragged: list[Row] | None = None

    @property
    def rows(self) -> list[Row]:
        return self.ragged or list(map(list, zip(*self.columns or (), strict=True)))


def is_spaces(separator: str) -> bool:
    return separator in _CELLS


def split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator not in _CELLS:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ([cell.strip('"') for cell in _CELLS[separator].findall(line)] for line in lines)


def without_suffixes(row: Row, suffixes: dict[int, str]) -> Row:
    """With bare numbers in these columns. The suffix `DEGREES` stands for any way to spell them."""
    row = [*row]
    for at, suffix in suffixes.items():
        if at < len(row):
            cell = row[at].strip()
            is_angle = suffix == DEGREES
            row[at] = (
                in_degrees(row[at : at + 2]) or cell if is_angle else cell.removesuffix(suffix)
            )
    return row


def in_degrees(cells: Row) -> str | None:
    """A latitude or longitude with minutes or a hemisphere, which may fill the next cell."""
    text = cells[0].strip()[:50] + "".join(c for c in cells[1:] if c.strip() in [*"NSEW"])
    if not (parts := _DEGREES.fullmatch(text)) or not any(parts.group(1, 3, 5)):
        return None
    numbers = [float((part or "0").replace(",", ".")) for part in parts.group(2, 3, 4)]
    degrees = abs(numbers[0]) + numbers[1] / 60 + numbers[2] / 3600
    sign = "-" * bool({*"SW"} & {parts[1], parts[5]} or parts[2][0] == "-")
    return f"{sign}{degrees:.11f}".replace(".", "," if "," in text else ".")


def blocks(text: IO[str], separator: str, width: int, skipped_lines: int) -> Iterator[Block]:
    """The rows after the header. Text without quotation marks is split a block at a time."""
    line = sum(1 for _ in islice(text, skipped_lines)) + 1
    part = ""
    while not is_spaces(separator) and (part := text.read(_BLOCK_CHARACTERS) + text.readline()):
        if '"' in part:
            break
        part = part.removesuffix("\n")
        count = part.count("\n") + 1
        cells = part.replace("\n", f"{separator}\n{separator}").split(separator)
        if len(cells) == count * (width + 1) - 1 and set(cells[width :: width + 1]) <= {"\n"}:
            yield Block(line, [cells[index :: width + 1] for index in range(width)])
        else:
            yield Block(line, None, [row.split(separator) for row in part.split("\n")])
        line += count
    rows = split(chain(io.StringIO(part), text), separator)
    try:
        while some := list(islice(rows, _BLOCK_ROWS)):
            is_even = set(map(len, some)) == {width}
            yield Block(line, list(zip(*some, strict=True)) if is_even else None, some)
            line += len(some) + "".join(map("".join, some)).count("\n")
    except csv.Error as error:
        raise InputError(f"a quotation mark is not closed, or this is no table ({error})") from None
