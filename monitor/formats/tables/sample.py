"""What a table's first rows show about each column, whatever its heading says."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.formats.common.checks import FAILURE_CODES
from monitor.formats.common.numbers import infer_style, is_missing, is_numeric
from monitor.formats.common.timestamps import is_clock, is_date, zone_named
from monitor.formats.common.units import LENGTHS, unit_named
from monitor.formats.tables.rows import Columns

Numbers = NDArray[np.float64]

_CELLS_JUDGED = 60
_MOST = 0.9
"""The share that counts as all, so that a failed shot or a replaced prism decides nothing."""
_PLAIN_NUMBERS = re.compile(r"(-?\d+([.,]\d+)?;)+")
_KINDS: dict[str, Callable[[str], object]] = {
    "date": is_date,  # 1.3.2026 would pass for a number
    "number": is_numeric,
    "clock": is_clock,
    "am_pm": re.compile(r"[ap](\.? ?m\.?)?", re.IGNORECASE).fullmatch,
    "unit": lambda cell: unit_named(cell) in LENGTHS,
    "zone": zone_named,
}


class Sample:
    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.size = len(columns[0])
        self.points: Sequence[str] = [""] * self.size
        """The name in each row. Set it before asking how a column changes."""
        self.kind, self.numbers = cache(self._kind), cache(self._numbers)

    def distinct(self, at: int) -> list[str]:
        cells = dict.fromkeys(map(str.strip, dict.fromkeys(self.columns[at])))
        return [cell for cell in cells if cell]

    def _filled(self, at: int) -> list[str]:
        cells = self.columns[at]
        spread = [c for c in cells[:: len(cells) // _CELLS_JUDGED + 1] if not is_missing(c)]
        cells = spread or [c for c in self.distinct(at) if not is_missing(c)][:_CELLS_JUDGED]
        return [cell.strip()[:100] for cell in cells]

    def _kind(self, at: int) -> str:
        """What most cells hold: number, date, clock, am_pm, unit, zone or text. Or `empty`."""
        cells = self._filled(at)
        if _PLAIN_NUMBERS.fullmatch(";".join([*cells, ""])):
            return "number"
        for kind, fits in _KINDS.items():
            if sum(n for cell, n in Counter(cells).items() if fits(cell)) > len(cells) / 2:
                return kind
        return "text" if cells else "empty"

    def _numbers(self, at: int) -> Numbers:
        """NaN where a cell holds no number, or a code for a failure."""
        style = infer_style(self._filled(at), None, whole_is_likely=False)
        values = dict.fromkeys(self.columns[at], np.nan)
        for cell in values:
            with suppress(InputError):
                value = style.read(cell)
                if value is not None and abs(value) < 1e15 and value not in FAILURE_CODES:
                    values[cell] = value
        return np.array([values[cell] for cell in self.columns[at]], float)

    def known(self, at: int) -> Numbers:
        values = self.numbers(at)
        return values[~np.isnan(values)]

    def largest(self, at: int) -> float:
        return float(np.abs(self.known(at)).max(initial=0))

    def decimals(self, at: int) -> int:
        """How many decimals its numbers are written with."""
        cells = (cell for cell in self._filled(at) if is_numeric(cell))
        found = (re.search(r"[.,](\d*)(?:[eE]([+-]?\d{1,3}))?\W*$", cell) for cell in cells)
        return max((len(f[1]) - int(f[2] or 0) for f in found if f), default=0)

    @cached_property
    def pairs(self) -> NDArray[np.intp]:
        """Each row that repeats a point, beside that point's row before."""
        last: dict[str, int] = {}
        pairs = []
        for row, point in enumerate(self.points):
            if point in last:
                pairs.append((last[point], row))
            last[point] = row
        return np.array(pairs, np.intp).reshape(-1, 2)

    def steps(self, at: int) -> Numbers:
        """The change over each of `pairs`. NaN where either value is missing or a failed shot."""
        before, after = self.numbers(at)[self.pairs].T
        failed = (before * after == 0) & (np.abs(after - before) > 100)
        return np.where(failed, np.nan, after - before)

    def changes(self, at: int) -> bool:
        return len(self.pairs) > 0 and bool((np.abs(self.steps(at)) > 0).any())

    def stands_while(self, at: int, other: int) -> bool:
        """Whether a column keeps its value where another, of the same point, changes."""
        steps = self.steps(at)[np.abs(self.steps(other)) > 0]
        steps = steps[~np.isnan(steps)]
        return len(steps) > 0 and bool(np.mean(steps == 0) >= _MOST)

    def starts_at_zero(self, at: int) -> bool:
        """Whether each point's first value is zero, or its last, as that of a displacement is."""
        for repeats in self.pairs.T if len(self.pairs) else ():
            ends = np.delete(self.numbers(at), repeats)
            if np.sum(ends == 0) >= max(1, _MOST * np.sum(~np.isnan(ends))):
                return True
        return False

    def is_shared(self, at: int) -> bool:
        """Whether a column mostly keeps its value from one point to the next."""
        rows = pairwise(zip(self.points, self.columns[at], strict=True))
        kept = [a == b for (one, a), (other, b) in rows if one != other]
        return 2 * sum(kept) > len(kept)

    def gap(self, at: int, other: int) -> float:
        """The typical difference between two columns."""
        gaps = np.abs(self.numbers(at) - self.numbers(other))
        gaps = gaps[~np.isnan(gaps)]
        return float(np.median(gaps)) if len(gaps) else np.inf

    def typical_step(self, at: int) -> float:
        steps = np.abs(self.steps(at))
        steps = steps[~np.isnan(steps)]
        return float(np.median(steps)) if len(steps) else np.inf
