"""What extends the connection's model: further parameters, and constraints on any parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.geodesy.adjustment import Adjustment, adjust
from monitor.geodesy.arrays import Floats
from monitor.geodesy.names import listed


@dataclass(frozen=True)
class Parameter:
    """An unknown that adds `effect` times its value to current minus reference."""

    name: str
    effect: Mapping[str, ArrayLike] | Callable[[Floats], ArrayLike]
    """A vector for each point that it acts on, or a function of the points' coordinates."""
    sigma: float | None = None
    """Its prior standard deviation about zero. Without one it is free."""

    def column(self, names: Sequence[str], positions: Floats) -> Floats:
        try:
            if callable(self.effect):
                column = np.array(self.effect(positions), dtype=float).reshape(positions.shape)
            else:
                nothing = np.zeros(positions.shape[1])
                vectors = [np.ravel(self.effect.get(name, nothing)) for name in names]
                column = np.array(vectors, dtype=float).reshape(positions.shape)
        except ValueError as error:
            raise InputError(
                f"the parameter {self.name!r} needs an effect of {positions.shape[1]} numbers for "
                f"each point: {error}"
            ) from error
        if not np.isfinite(column).all():
            raise InputError(f"the effect of the parameter {self.name!r} holds what is no number")
        return column

    @property
    def prior_weight(self) -> float:
        if self.sigma is not None and not 0 < self.sigma < np.inf:
            raise InputError(
                f"the parameter {self.name!r} needs a sigma above zero; to fix it, use a constraint"
            )
        return 0.0 if self.sigma is None else self.sigma**-2


@dataclass(frozen=True)
class Constraint:
    """Σ coefficient · parameter = value, for parameters of a transformation or further ones."""

    coefficients: Mapping[str, float]
    value: float = 0.0

    def row(self, names: Sequence[str]) -> Floats:
        if unknown := [name for name in self.coefficients if name not in names]:
            raise InputError(
                f"a constraint names {listed(unknown)}, but the model's parameters are "
                f"{listed(names, 40) or 'none'}"
            )
        if not np.isfinite([self.value, *self.coefficients.values()]).all():
            raise InputError("a constraint holds what is no number: correct it")
        return np.array([self.coefficients.get(name, 0.0) for name in names], dtype=float)


@dataclass(frozen=True)
class Extensions:
    parameters: Sequence[Parameter] = ()
    constraints: Sequence[Constraint] = ()
    subsets: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Points that get a transformation of their own, by the subset's name."""


class Design:
    """Columns with priors, reduced to the combinations that the constraints leave free.

    With x = offset + basis · y, this is eq. 18 and 19 of the extendable-model paper.
    """

    def __init__(self, columns: Floats, priors: Floats, constraints: Floats) -> None:
        self.columns, self._priors = columns, priors
        self._basis: Floats = np.eye(len(priors))
        self.reduced, self.reduced_priors = columns, priors
        if not len(constraints):
            return
        self._units = 1 / np.linalg.norm(columns, axis=(0, 1)).clip(1e-12)
        scaled = constraints * self._units
        self._row_units = 1 / np.linalg.norm(scaled, axis=1).clip(1e-300)
        self._scaled = scaled * self._row_units[:, None]
        _, values, vectors = np.linalg.svd(self._scaled)
        basis = self._units[:, None] * vectors[np.count_nonzero(values > 1e-10) :].T
        # Turned so that the priors of the remaining parameters are independent again.
        _, roots, turn = np.linalg.svd(np.sqrt(priors)[:, None] * basis)
        self._basis = basis @ turn.T
        significant = roots > 1e-10 * (np.sqrt(priors) * self._units).max()
        self.reduced_priors = np.where(significant, roots**2, 0.0)
        self.reduced = columns @ self._basis

    @property
    def free(self) -> Floats:
        return self.reduced[:, :, self.reduced_priors == 0]

    def adjust(
        self, differences: Floats, weights: Floats, defect: Floats, targets: Floats
    ) -> Adjustment:
        """The solution whose constrained combinations equal `targets`; `defect` is set aside."""
        offset = self.offset(targets)
        columns = np.concatenate([self.reduced, defect], axis=2)
        priors = np.concatenate([self.reduced_priors, np.zeros(defect.shape[2])])
        if offset.any():
            differences = differences - self.columns @ offset
        result = adjust(differences, weights, columns, priors)
        own = len(self.reduced_priors)
        evidence = replace(
            result.evidence,
            statistic=result.evidence.statistic + float(self._priors @ offset**2),
            redundancy=result.evidence.redundancy
            + int(np.count_nonzero(self._priors) - np.count_nonzero(priors)),
        )
        return Adjustment(
            offset + self._basis @ result.parameters[:own],
            self._basis @ result.root[:own],
            result.residuals,
            evidence,
        )

    def offset(self, targets: Floats) -> Floats:
        """The parameters that satisfy the constraints at the least cost to the priors."""
        if not len(targets):
            return np.zeros(len(self._priors))
        wanted = targets * self._row_units
        solution = np.linalg.lstsq(self._scaled, wanted)[0]
        if np.abs(self._scaled @ solution - wanted).max() > 1e-9 * (1 + np.abs(wanted).max()):
            raise InputError("the constraints contradict each other: remove one of them")
        offset: Floats = self._units * solution
        held = self.reduced_priors > 0
        basis = self._basis[:, held]
        offset -= basis @ (basis.T @ (self._priors * offset) / self.reduced_priors[held])
        return offset
