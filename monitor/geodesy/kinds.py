"""The kinds of hypothesis. A configuration names them, and need not load SciPy for that."""

from typing import Literal

Kind = Literal[
    "point",
    "same-shift",
    "different-shifts",
    "scaled-shift",
    "shift-and-turn",
    "affine",
    "matrix",
    "several",
]
