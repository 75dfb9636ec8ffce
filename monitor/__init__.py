"""Geodetic deformation analysis: which points moved, how far, how surely.

    result = monitor.analyse(monitor.read_field("before.csv"), monitor.read_field("after.csv"))
    result.to_dict()["moved"]

The names in `__all__` are the library. They load on first use, so that importing stays cheap.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.formats.fields import read_baselines, read_field
    from monitor.geodesy.analysis import analyse
    from monitor.geodesy.design import Station, design
    from monitor.geodesy.distfa import distfa
    from monitor.geodesy.extension import Constraint, Parameter
    from monitor.geodesy.field import PointField
    from monitor.geodesy.hypotheses import Hypothesis
    from monitor.geodesy.series import analyse_series

__all__ = [
    "Constraint",
    "Hypothesis",
    "InputError",
    "Parameter",
    "PointField",
    "Station",
    "analyse",
    "analyse_series",
    "design",
    "distfa",
    "read_baselines",
    "read_field",
]

_HOMES = {
    "Constraint": "geodesy.extension",
    "Hypothesis": "geodesy.hypotheses",
    "Parameter": "geodesy.extension",
    "PointField": "geodesy.field",
    "Station": "geodesy.design",
    "analyse": "geodesy.analysis",
    "analyse_series": "geodesy.series",
    "design": "geodesy.design",
    "distfa": "geodesy.distfa",
    "read_baselines": "formats.fields",
    "read_field": "formats.fields",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
