"""The file of `analyse --extensions`: what the model has beyond one transformation."""

from typing import Any

from pydantic import Field

from monitor.config.base import Positive, Section
from monitor.geodesy.extension import Constraint, Parameter


class ParameterSettings(Section):
    name: str = Field(min_length=1)
    effect: dict[str, tuple[float, ...]]
    sigma: Positive | None = None


class ConstraintSettings(Section):
    coefficients: dict[str, float] = Field(min_length=1)
    value: float = 0.0


class ExtensionFile(Section):
    parameters: tuple[ParameterSettings, ...] = ()
    constraints: tuple[ConstraintSettings, ...] = ()
    subsets: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    cross_covariance: tuple[tuple[float, ...], ...] | None = None

    def keywords(self) -> dict[str, Any]:
        """For `monitor.analyse`."""
        return {
            "parameters": [Parameter(p.name, p.effect, p.sigma) for p in self.parameters],
            "constraints": [Constraint(c.coefficients, c.value) for c in self.constraints],
            "subsets": self.subsets,
            "cross_covariance": self.cross_covariance,
        }
