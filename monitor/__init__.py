"""Geodetic deformation analysis: which points moved, how far, how surely.

    result = monitor.analyse(monitor.read_field("before.csv"), monitor.read_field("after.csv"))
    result.to_dict()["moved"]

The names in `__all__` are the library. They load on first use, so that importing stays cheap.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.formats.fields import read_field
    from monitor.geodesy.analysis import analyse
    from monitor.geodesy.extension import Constraint, Parameter
    from monitor.geodesy.field import PointField
    from monitor.geodesy.hypotheses import Hypothesis

__all__ = [
    "Constraint",
    "Hypothesis",
    "InputError",
    "Parameter",
    "PointField",
    "analyse",
    "read_field",
]

_HOMES = {
    "Constraint": "geodesy.extension",
    "Hypothesis": "geodesy.hypotheses",
    "Parameter": "geodesy.extension",
    "PointField": "geodesy.field",
    "analyse": "geodesy.analysis",
    "read_field": "formats.fields",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
