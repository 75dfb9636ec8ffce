"""Alternative hypotheses, and the specification matrix C of each (Velsink 2015, §5.3)."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from monitor.errors import InputError
from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.kinds import Kind
from monitor.geodesy.names import check_known
from monitor.geodesy.transformation import AXES, Model, parameter_names, transformation_columns

_AS_TRANSFORMATION: dict[str, Model] = {"shift-and-turn": "congruence", "affine": "affine"}
_SHIFTS = ("point", "same-shift", "different-shifts", "scaled-shift")


@dataclass(frozen=True)
class Specification:
    """The rows of C that are not zero."""

    members: Indices
    columns: Floats
    """As (members, axes, q)."""
    labels: tuple[str, ...]
    """What each element of ∇ means."""


@dataclass(frozen=True)
class Hypothesis:
    """A way in which some points may have moved, while all others stood still."""

    name: str
    points: tuple[str, ...] = ()
    kind: Kind = "same-shift"
    scales: tuple[float, ...] | None = None
    """For `scaled-shift`: each point's share of the one shift."""
    direction: tuple[float, ...] | None = None
    """Confines a shift to one line, such as the vertical."""
    matrix: ArrayLike | None = None
    """For `matrix`: C, with a row for each coordinate of `points`, by point and then axis."""
    parts: tuple["Hypothesis", ...] = ()
    """For `several`: the subsets, each with unknowns of its own."""

    def __post_init__(self) -> None:
        points = (self.points,) if isinstance(self.points, str) else map(str, self.points)
        object.__setattr__(self, "points", tuple(points))
        if fault := next(self._faults(), None):
            raise InputError(f"the hypothesis {self.name!r} {fault}")

    def _faults(self) -> Iterator[str]:
        if self.kind not in get_args(Kind):
            yield f"has the unknown kind {self.kind!r}: choose from {', '.join(get_args(Kind))}"
        given = {"scaled-shift": self.scales, "matrix": self.matrix, "several": self.parts or None}
        for kind, key in {"scaled-shift": "scales", "matrix": "matrix", "several": "parts"}.items():
            if (self.kind == kind) != (given[kind] is not None):
                yield f"needs both the kind {kind} and `{key}`, or neither"
        if (self.kind == "several") == bool(self.points):
            yield "needs `points`, or else `parts` that have them"
        if len(set(self.points)) < len(self.points):
            yield "names a point twice: give each once"
        if self.kind == "point" and len(self.points) > 1:
            yield "has several points: make its kind same-shift or different-shifts"
        if self.scales is not None and _shape(self.scales) != (len(self.points),):
            yield f"needs {len(self.points)} `scales`, one for each point"
        if self.direction is not None and self.kind not in _SHIFTS:
            yield f"has a `direction`, which only the kinds {', '.join(_SHIFTS)} can have"
        if self.direction is not None and not (_shape(self.direction) and any(self.direction)):
            yield "needs a `direction` of numbers that are not all zero"
        if self.matrix is not None and len(_shape(self.matrix)) not in (1, 2):
            yield "needs a `matrix` of numbers, in rows of equal length"

    @property
    def all_points(self) -> tuple[str, ...]:
        inner = (name for part in self.parts for name in part.all_points)
        return tuple(dict.fromkeys((*self.points, *inner)))

    def check_dimension(self, dimension: int) -> None:
        if self.direction is not None and len(self.direction) != dimension:
            raise InputError(
                f"the hypothesis {self.name!r} needs a `direction` of {dimension} numbers, "
                f"for {', '.join(AXES[dimension])}"
            )
        rows = len(self.points) * dimension
        if self.matrix is not None and _shape(self.matrix)[0] != rows:
            raise InputError(
                f"the `matrix` of the hypothesis {self.name!r} has the wrong size: "
                f"{len(self.points)} points in {dimension}D need {rows} rows"
            )
        for part in self.parts:
            part.check_dimension(dimension)

    def specification(self, rows: Mapping[str, int], positions: Floats) -> Specification:
        """C for those of the points that `rows` has. Turns are about their centroid."""
        dimension = positions.shape[1]
        self.check_dimension(dimension)
        if self.parts:
            return self._side_by_side(rows, positions)
        present = np.array([name in rows for name in self.points])
        names = [name for name in self.points if name in rows]
        members = np.array([rows[name] for name in names], dtype=np.intp)
        shift, labels = np.eye(dimension), tuple(f"d{axis}" for axis in AXES[dimension])
        if self.direction is not None:
            shift, labels = np.c_[list(self.direction)] / np.linalg.norm(self.direction), ("along",)
        columns: Floats
        if model := _AS_TRANSFORMATION.get(self.kind):
            own = positions[members]
            columns = transformation_columns(model, own - own.sum(axis=0) / max(len(own), 1))
            labels += parameter_names(model, dimension)[dimension:]
        elif self.matrix is not None:
            matrix = np.asarray(self.matrix, dtype=float)
            columns = matrix.reshape(len(present), dimension, -1)[present]
            labels = tuple(f"c{number + 1}" for number in range(columns.shape[2]))
        elif self.kind == "different-shifts":
            labels = tuple(f"{name}.{label}" for name in names for label in labels)
            columns = np.kron(np.eye(len(names)), shift).reshape(len(names), dimension, len(labels))
        else:
            scales = np.ones(len(present)) if self.scales is None else np.array(self.scales)
            columns = scales[present, None, None] * shift
        return Specification(members, columns, labels)

    def _side_by_side(self, rows: Mapping[str, int], positions: Floats) -> Specification:
        parts = [part.specification(rows, positions) for part in self.parts]
        labels = tuple(
            f"{part.name or number}.{label}"
            for number, (part, own) in enumerate(zip(self.parts, parts, strict=True), 1)
            for label in own.labels
        )
        members, place = np.unique(np.concatenate([p.members for p in parts]), return_inverse=True)
        stacked = [block_diag(*(p.columns[:, a] for p in parts)) for a in range(positions.shape[1])]
        columns = np.zeros((len(members), positions.shape[1], len(labels)))
        np.add.at(columns, place, np.stack(stacked, axis=1))
        return Specification(members, columns, labels)


def check_declared(hypotheses: Iterable[Hypothesis], known: Collection[str]) -> list[Hypothesis]:
    declared: dict[str, Hypothesis] = {}
    for hypothesis in hypotheses:
        check_known(hypothesis.all_points, known, f"the hypothesis {hypothesis.name!r}")
        if declared.setdefault(hypothesis.name, hypothesis) is not hypothesis:
            raise InputError(f"two hypotheses are named {hypothesis.name!r}: rename one")
    return list(declared.values())


def groups_of(hypotheses: Sequence[Hypothesis], names: Sequence[str]) -> dict[str, Indices]:
    """The rows of each declared structure, for the scan to try as a block."""
    rows = {name: row for row, name in enumerate(names)} if hypotheses else {}
    groups = {
        hypothesis.name: [rows[name] for name in hypothesis.points if name in rows]
        for hypothesis in hypotheses
    }
    return {name: np.array(own, dtype=np.intp) for name, own in groups.items() if len(own) > 1}


def _shape(numbers: ArrayLike) -> tuple[int, ...]:
    """The shape of an array of finite numbers, or () for anything else."""
    try:
        array = np.asarray(numbers, dtype=float)
    except (TypeError, ValueError):
        return ()
    return array.shape if array.size and np.isfinite(array).all() else ()
