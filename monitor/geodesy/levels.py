"""Critical values: Baarda's B-method gives tests of every dimension the same power."""

from dataclasses import dataclass
from functools import lru_cache

from scipy import special


@lru_cache(maxsize=1024)
def critical_statistic(alpha: float, q: int) -> float:
    """The V that a test of dimension q exceeds by chance at the rate alpha."""
    return float(special.chdtri(q, alpha))


@lru_cache(maxsize=1024)
def noncentrality(alpha: float, q: int, power: float) -> float:
    """The λ at which a test of size alpha and dimension q has the given power (eq. 45)."""
    return float(special.chndtrinc(critical_statistic(alpha, q), q, 1 - power))


@lru_cache(maxsize=1024)
def _reached_statistic(noncentrality: float, power: float, q: int) -> float:
    return float(special.chndtrix(1 - power, q, noncentrality))


@dataclass(frozen=True)
class BMethod:
    lambda0: float
    power: float

    @classmethod
    def from_level(cls, alpha: float, power: float, q: int = 1) -> "BMethod":
        """From α₀, or from the level of a test of dimension q such as the overall test."""
        return cls(noncentrality(alpha, q, power), power)

    def critical_f(self, q: int) -> float:
        return _reached_statistic(self.lambda0, self.power, q) / q

    def alpha(self, q: int) -> float:
        return float(special.chdtrc(q, q * self.critical_f(q)))
