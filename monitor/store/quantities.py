"""The quantities of a point table as they are stored, and how finely each is kept.

All are single precision, which keeps a displacement of a metre to a tenth of a micrometre. What
the model derives is rounded further, far below its own uncertainty, because digits that mean
nothing would take most of the disk.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from monitor.store import columns
from monitor.values.results import Cause, Floats, PointTable

Singles = NDArray[np.float32]


class Quantity(NamedTuple):
    width: int
    step: float = 0.0
    """It is rounded to a multiple of this, if there is one."""
    dropped: int = 0
    """Otherwise so many of its 24 significant bits are rounded away."""

    def to_integers(self, values: Singles) -> NDArray[np.int32]:
        """Meaningless where a value is not a number."""
        if self.step:
            with np.errstate(invalid="ignore", over="ignore"):
                return np.asarray(np.rint(values / self.step), np.int32)
        return (values.view(np.int32) + (1 << self.dropped >> 1)) >> self.dropped

    def from_integers(self, numbers: columns.Integers) -> Singles:
        if self.step:
            return numbers.astype(np.float32) * np.float32(self.step)
        return (numbers << self.dropped).view(np.float32)

    def rounded(self, exact: Floats) -> Singles:
        values = exact.astype(np.float32)
        if self.step:
            return np.asarray(np.rint(values / self.step) * self.step, np.float32)
        if self.dropped:
            return np.where(np.isnan(values), values, self.from_integers(self.to_integers(values)))
        return values


_MICROMETRE = 2.0**-20
_STANDARD_DEVIATION = Quantity(3, dropped=10)

USUAL = {
    "displacement": Quantity(3),
    "sigma": _STANDARD_DEVIATION,
    "velocity": Quantity(3, step=_MICROMETRE / 16),
    "velocity_sigma": _STANDARD_DEVIATION,
    "ratio": Quantity(1),
    "mdd": Quantity(1, dropped=10),
}
"""What every row holds, in this order. Its extras follow."""
_PREDICTION = {"expected": Quantity(3, step=_MICROMETRE), "expected_sigma": _STANDARD_DEVIATION}
_CAUSES = dict.fromkeys(get_args(Cause), Quantity(3, step=_MICROMETRE))
QUANTITIES = USUAL | _PREDICTION | _CAUSES


def of_table(table: PointTable) -> dict[str, Floats]:
    """The quantities that a table has, by name, in the order in which they are stored."""
    own = {name: getattr(table, name) for name in (*USUAL, *_PREDICTION)}
    causes = {cause: table.explained.get(cause) for cause in _CAUSES}
    return {name: values for name, values in (own | causes).items() if values is not None}


def as_fields(found: dict[str, Singles]) -> dict[str, Any]:
    """The other way: the fields of a `PointTable`."""
    fields = {name: values.astype(np.float64) for name, values in found.items()}
    explained = {cause: fields.pop(cause) for cause in _CAUSES if cause in fields}
    return {**fields, "explained": explained}


def shape(name: str) -> tuple[int, ...]:
    """Of one point's value."""
    return () if QUANTITIES[name].width == 1 else (QUANTITIES[name].width,)


def row_type(extras: Iterable[str]) -> np.dtype[np.void]:
    return np.dtype([(name, "<f4", shape(name)) for name in (*USUAL, *extras)])
