"""Numbers as spreadsheets write them, with either decimal mark and with grouped digits."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import msgspec

from monitor.errors import InputError
from monitor.formats.common.checks import quoted

_MISSING = frozenset(("", "-", "--", "---", "–", "—", "na", "n/a", "#n/a", "null", "none"))
_FAILED = re.compile(
    r"[+-]?(nan|inf|infinity|1\.#\w+)|#[\w/]+[!?]|[#*?]+|(err(or)?|fail(ed)?)\W*\d*"
)
_NEGATIVE = re.compile(r"\(([\d., ]+)\)|([\d., ]*\d)-")

_SPACERS = str.maketrans("\u2212－＋．，\u00a0\u202f\u2009'’", "--+.,     ")
_NUMERIC = re.compile(r"[+-]?[\d., ]*\d[\d., ]*(e[+-]?\d+)?", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(([., ])\d{2,3}(?=\2))*[., ]\d{3}")
_decode_numbers = msgspec.json.Decoder(list[float | None]).decode


def plain_number(text: str) -> float:
    """A finite number as a program prints it."""
    try:
        if "_" not in text and abs(number := float(text)) < 1e100:
            return number
    except ValueError:
        pass
    raise InputError(f"{quoted(text)} is not a number")


def _normal(cell: str) -> str:
    """With plain marks, and with the minus sign in front, wherever an accountant put it."""
    text = cell.translate(_SPACERS).strip()
    negative = _NEGATIVE.fullmatch(text) if text.endswith((")", "-")) else None
    return f"-{negative[1] or negative[2]}" if negative else text


def is_numeric(cell: str) -> bool:
    return len(cell) < 100 and _NUMERIC.fullmatch(_normal(cell)) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a word for a missing or failed value."""
    text = cell.strip().lower()
    return text in _MISSING or _FAILED.fullmatch(text) is not None


@dataclass(frozen=True)
class NumberStyle:
    decimal: str = "."
    grouped: bool = False
    """Whether the other mark is known to group thousands, so that 1,234 is a whole number."""

    def read(self, cell: str) -> float | None:
        """None where a value is missing, and NaN where its measurement or calculation failed."""
        text = _normal(cell)
        if is_missing(text):
            return None if text.lower() in _MISSING else math.nan
        whole, mark, fraction = text.partition(self.decimal)
        other = "," if self.decimal == "." else "."
        if _GROUPED.fullmatch(whole) and (mark or self.grouped or not _EITHER.fullmatch(whole)):
            whole = whole.replace(other, "").replace(" ", "")
        if other in whole + fraction and is_numeric(text):
            raise InputError(
                f"{quoted(cell)} does not have the decimal mark {self.decimal!r} of this file: "
                "spell all numbers alike, or name the mark with --decimal"
            )
        try:
            if "_" not in text:
                return float(f"{whole}.{fraction}" if mark else whole)
        except ValueError:
            pass
        raise InputError(f"{quoted(cell)} is not a number; leave a missing value empty")

    def read_all(self, cells: Sequence[str]) -> list[float | None]:
        """The same as `read` on each cell, and much faster where all are plain."""
        joined = "\n".join(cells)
        if "_" not in joined and ("," if self.decimal == "." else ".") not in joined:
            plain = joined.replace(",", ".").replace("\n", ",")
            with suppress(ValueError):
                try:  # several times faster than `float`, but takes fewer spellings
                    numbers = _decode_numbers(f"[{plain}]")
                except msgspec.DecodeError:
                    numbers = list(map(float, plain.split(",")))
                if len(numbers) == len(cells):
                    return numbers
        return [self.read(cell) for cell in cells]


def infer_style(cells: Iterable[str], stated: str | None, *, whole_is_likely: bool) -> NumberStyle:
    """The style that a sample of cells shows.

    A cell such as 1,234 shows none. It is taken for a fraction, since nobody monitors in whole
    metres, unless `whole_is_likely`, as it is in millimetres.
    """
    shown, doubtful, grouped = [], [], False
    for cell in cells:
        text = _normal(cell)
        marks = re.findall("[.,]", text) if is_numeric(text) else []
        if len(marks) > 1:
            grouped = True
            shown.append(marks[-1] if marks[0] != marks[-1] else ".,".replace(marks[0], ""))
        elif _EITHER.fullmatch(text):
            doubtful.append(text)
        elif marks:
            shown.append(marks[0])
    if stated:
        return NumberStyle(stated, grouped=set(shown) <= {stated})
    if shown:
        return NumberStyle(max(".,", key=shown.count), grouped)
    if doubtful and "," in doubtful[0]:
        if whole_is_likely:
            raise InputError(
                f"{quoted(doubtful[0])} is ambiguous, since its comma may mark decimals or "
                "thousands: name the decimal mark with --decimal"
            )
        return NumberStyle(",")
    return NumberStyle()
