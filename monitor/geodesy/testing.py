"""The tests of Velsink 2015, §4: overall, w, point and any other, with what each can detect."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.errors import InputError
from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import (
    Floats,
    Indices,
    definite_inverses,
    times_vectors,
    traces,
    transposed,
)
from monitor.geodesy.levels import BMethod, critical_statistic

DEFAULT_ALPHA0 = 0.001

ABSORBED = 1e-9
"""A direction that keeps less than this share of its weight cannot be tested."""

TOO_GOOD = (
    "the epochs agree far better than their stated precision allows: check that they are two "
    "measurements, and that standard deviations are in metres"
)


def check_probability(option: str, value: float | None) -> None:
    if value is not None and not 1e-100 <= value < 1:
        raise InputError(
            f"{option} is {value}: give a probability between 0 and 1, not a percentage"
        )


def check_sigma(sigma: float | None) -> None:
    if sigma is not None and not 1e-12 < sigma < 1e6:
        raise InputError(f"--sigma is {sigma}: give a standard deviation in metres, above zero")


def choose_levels(
    alpha0: float | None, alpha_overall: float | None, power: float, redundancy: int
) -> BMethod:
    """The B-method, from the level of the w-test or from that of the overall test."""
    if alpha0 is not None and alpha_overall is not None:
        raise InputError("--alpha0 and --alpha-overall each fix the other: give only one of them")
    for option, value in {"alpha0": alpha0, "alpha-overall": alpha_overall, "power": power}.items():
        check_probability(f"--{option}", value)
    alpha, q = (alpha_overall, redundancy) if alpha_overall else (alpha0 or DEFAULT_ALPHA0, 1)
    if power <= alpha:
        raise InputError(f"--power is {power}: it must exceed the level of the test, {alpha}")
    return BMethod.from_level(alpha, power, q)


@dataclass(frozen=True)
class OverallTest:
    """Eq. 36, as F = V / q."""

    statistic: float
    q: int
    critical: float
    alpha: float

    @classmethod
    def of(cls, evidence: Evidence, levels: BMethod) -> "OverallTest":
        q = evidence.redundancy
        return cls(evidence.statistic, q, levels.critical_f(q), levels.alpha(q))

    @property
    def f(self) -> float:
        return self.statistic / self.q

    @property
    def ratio(self) -> float:
        return self.f / self.critical

    @property
    def rejected(self) -> bool:
        return self.ratio > 1

    @property
    def is_too_good(self) -> bool:
        """As when millimetres were given for metres, which would hide any movement."""
        return self.f < 0.01 and self.statistic < critical_statistic(1 - 1e-4, self.q)


@dataclass(frozen=True)
class PointTests:
    """The point test (eq. 41) and the w-tests (eq. 38) of every point, a row each.

    A direction that the transformation absorbs has no shift, and an infinite `mdd`.
    """

    evidence: Evidence
    levels: BMethod

    @cached_property
    def _principal(self) -> tuple[Floats, Floats]:
        """The variance of the shift along each principal axis, largest first, and those axes."""
        values, vectors = np.linalg.eigh(self.evidence.point_normals)
        testable = values > ABSORBED * traces(self.evidence.weights)[:, None]
        return np.divide(1, values, out=np.full(values.shape, np.inf), where=testable), vectors

    @cached_property
    def _inverses(self) -> Floats | None:
        """If every direction is testable, as usual, the tests need no principal axes."""
        if (inverses := definite_inverses(self.evidence.point_normals)) is None:
            return None
        is_testable = traces(inverses) * traces(self.evidence.weights) < 1 / ABSORBED
        return inverses if is_testable.all() else None

    @cached_property
    def q(self) -> Indices:
        if self._inverses is not None:
            return np.full(len(self._inverses), self._inverses.shape[1])
        return np.asarray(np.isfinite(self._principal[0]).sum(axis=1))

    @cached_property
    def covariances(self) -> Floats:
        if self._inverses is not None:
            return self._inverses
        variances, vectors = self._principal
        return vectors * np.nan_to_num(variances, posinf=0.0)[:, None] @ transposed(vectors)

    @property
    def sigmas(self) -> Floats:
        return np.asarray(np.sqrt(np.einsum("nii->ni", self.covariances)))

    @cached_property
    def shifts(self) -> Floats:
        """Eq. 42: how far each point moved, if it alone did."""
        return times_vectors(self.covariances, self.evidence.reciprocal_residuals)

    @cached_property
    def f(self) -> Floats:
        statistics = np.einsum("ni,ni->n", self.shifts, self.evidence.reciprocal_residuals)
        return np.asarray(statistics.clip(0) / self.q.clip(1))

    @cached_property
    def ratios(self) -> Floats:
        dimension = self.shifts.shape[1]
        critical = np.array([self.levels.critical_f(max(q, 1)) for q in range(dimension + 1)])
        return np.asarray(self.f / critical[self.q])

    @cached_property
    def w(self) -> Floats:
        normals = np.einsum("nii->ni", self.evidence.point_normals)
        testable = normals > ABSORBED * traces(self.evidence.weights)[:, None]
        sigmas: Floats = np.sqrt(np.where(testable, normals, np.inf))
        return self.evidence.reciprocal_residuals / sigmas

    @cached_property
    def mdd(self) -> Floats:
        """The semi-axes of the minimal detectable shift (eq. 47), largest first."""
        semi_axes: Floats = np.sqrt(self.levels.lambda0 * self._principal[0])
        return semi_axes

    @cached_property
    def mdd_axes(self) -> Floats:
        """The unit vector of each semi-axis, as rows."""
        return with_fixed_signs(transposed(self._principal[1]))


def with_fixed_signs(directions: Floats) -> Floats:
    """Rows with their largest element positive, since an eigenvector's sign is arbitrary."""
    largest = np.take_along_axis(directions, np.abs(directions).argmax(-1)[..., None], axis=-1)
    signs: Floats = np.sign(largest)
    return directions * signs
