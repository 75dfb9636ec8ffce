"""DiSTFA (Kamiński 2009): a change in GNSS baselines as one rotation and a strain for each.

The model v = A₁ s + A₂ ε − l (eq. 6) cannot separate s from ε, since A₂ = A₁ K, where K turns the
points about their centroid. Its Moore-Penrose solution is therefore the free adjustment x̂, split
as x̂ = s + K ε with the least norm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.errors import InputError
from monitor.geodesy.analysis import Analysis, analyse
from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.baselines import (
    Baseline,
    FreeNetwork,
    adjust_baselines,
    covariance_of,
    is_definite,
    piece_means,
    vector_of,
)
from monitor.geodesy.covariance import as_full
from monitor.geodesy.field import PointField
from monitor.geodesy.levels import critical_statistic
from monitor.geodesy.plain import Summary, plain
from monitor.geodesy.testing import DEFAULT_ALPHA0, check_sigma


def splitting(positions: Floats, pieces: Indices) -> tuple[Floats, Floats]:
    """K, as (points, 3, 3), and the gain G of the same shape, with ε = Gᵀ x̂.

    ε has the paper's sign: it turns the frame, so a vector b changes by b × ε.
    """
    centred = positions - piece_means(pieces) @ positions
    turns = np.cross(centred[:, None, :], np.eye(3)).swapaxes(1, 2)
    return turns, turns @ np.linalg.inv(np.eye(3) + np.einsum("nij,nik->jk", turns, turns))


def split_change(positions: Floats, changes: Floats, pieces: Indices) -> tuple[Floats, Floats]:
    """Δε (eq. 8), and the Δs of each point, whose differences are the strains (eq. 7)."""
    turns, gain = splitting(positions, pieces)
    centred = changes - piece_means(pieces) @ changes
    rotation = np.einsum("nij,ni->j", gain, centred)
    return rotation, centred - turns @ rotation


@dataclass(frozen=True, eq=False)
class BaselineEpoch:
    """One epoch's adjustment, with its accuracy (eq. 12 to 20)."""

    pairs: list[tuple[str, str]]
    observed: Floats
    cofactors: Floats
    is_stated: bool
    """Whether the cofactors are a precision, rather than mere equal weights."""

    @cached_property
    def network(self) -> FreeNetwork:
        return adjust_baselines(self.pairs, self.observed, self.cofactors)

    @property
    def adjusted(self) -> Floats:
        return self.observed + self.network.residuals

    @property
    def variance_factor(self) -> float:
        """m₀², from the residuals. Without a closed loop: 1 for stated precision, else NaN."""
        if self.network.redundancy:
            return self.network.statistic / self.network.redundancy
        return 1.0 if self.is_stated else np.nan

    @property
    def closes_badly(self) -> bool:
        statistic, q = self.network.statistic, self.network.redundancy
        return self.is_stated and q > 0 and statistic > critical_statistic(DEFAULT_ALPHA0, q)

    @property
    def parameter_covariance(self) -> Floats:
        """Of s, by point and axis, and then ε."""
        network = self.network
        turns, gain = (a.reshape(-1, 3) for a in splitting(network.coordinates, network.pieces))
        split = np.vstack([np.eye(len(gain)) - turns @ gain.T, gain.T])
        return self.variance_factor * split @ network.cofactors.reshape(len(gain), -1) @ split.T

    @property
    def adjusted_covariance(self) -> Floats:
        return self.variance_factor * self._adjusted_cofactors

    @property
    def residual_covariance(self) -> Floats:
        return self.variance_factor * (as_full(self.cofactors) - self._adjusted_cofactors)

    @cached_property
    def residual_sigmas(self) -> Floats:
        """NaN for a baseline that no loop checks."""
        own = np.einsum("nii->ni", self.cofactors)
        by_axis, (start, end) = np.einsum("miki->mki", self.network.cofactors), self.network.ends.T
        left = own - (by_axis[start, start] + by_axis[end, end] - 2 * by_axis[start, end])
        return np.sqrt(self.variance_factor * np.where(left > 1e-9 * own, left, np.nan))

    @property
    def standardised_residuals(self) -> Floats:
        # Loops that close to the nanometre have residuals of rounding alone.
        sigmas = self.residual_sigmas
        return self.network.residuals / np.where(sigmas < 1e-9, np.inf, sigmas)

    @property
    def field(self) -> PointField:
        """The adjusted coordinates, with the covariance that the stated precision gives them."""
        network = self.network
        covariance = network.cofactors.reshape(network.coordinates.size, -1)
        return PointField(network.names, network.coordinates, covariance)

    @cached_property
    def _adjusted_cofactors(self) -> Floats:
        differences = self.network.differences
        by_rows = differences(self.network.cofactors).transpose(2, 3, 0, 1)
        return differences(by_rows).reshape(self.observed.size, -1)


@dataclass(frozen=True, eq=False)
class Distfa:
    """The result of `distfa`. Arrays have a row for each current baseline.

    A baseline whose ends the primary epoch does not connect has NaN.
    """

    primary: BaselineEpoch
    current: BaselineEpoch
    rotation: Floats
    strains: Floats
    displacements: Floats
    """The change of each adjusted baseline, its rotation included."""
    before: Floats
    """Each baseline as the primary epoch's adjustment gives it."""

    @property
    def linear_strains(self) -> Floats:
        """The length of each strain vector, in metres."""
        lengths: Floats = np.linalg.norm(self.strains, axis=1)
        return lengths

    def locate(self) -> Analysis:
        """The usual tests of the coordinates that the baselines give, in the baselines' axes."""
        for epoch in self.primary, self.current:
            if not epoch.is_stated:
                raise InputError("the baselines state no precision; add sx, sy, sz, or --sigma")
            if np.ptp(epoch.network.pieces):
                raise InputError("the baselines form separate networks; give each its own files")
        try:
            return analyse(self.primary.field, self.current.field)
        except InputError:  # too few points to fix a rotation, or all on one line
            return analyse(self.primary.field, self.current.field, model="translation")

    def to_dict(self, *, covariances: bool = True) -> Summary:
        """What `deformon distfa --json` prints.

        `rotation` is current minus primary, and turns the frame: a baseline b changes by
        b × `rotation`. A baseline's `displacement` is its `strain` and that rotation together, and
        its `residual` is adjusted minus observed. Its strain is None if the primary epoch does not
        connect its ends, and its standardised residual if no loop checks it. `variance_factor` is
        estimated from the loops, and scales all sigmas. `covariances` orders the parameters by
        `points` and then the rotation, and grows with the square of the network.
        """
        summary = _epoch_summary(self.current, covariances)
        lengths = [np.linalg.norm(each, axis=1) for each in (self.before, self.current.adjusted)]
        columns = {
            "strain": self.strains,
            "linear_strain": self.linear_strains,
            "displacement": self.displacements,
            "length_change": lengths[1] - lengths[0],
        }
        for row, baseline in enumerate(summary["baselines"]):
            known = np.isfinite(self.strains[row]).all()
            baseline |= {key: plain(own[row]) if known else None for key, own in columns.items()}
        primary = _epoch_summary(self.primary, covariances)
        return {"rotation": plain(self.rotation), **summary, "primary": primary, **self._located()}

    def _located(self) -> Summary:
        warnings = [
            f"the {label} loops close {np.sqrt(epoch.variance_factor):.1f} times worse than the "
            "stated precision: look for a blunder among the standardised residuals"
            for label, epoch in {"primary": self.primary, "current": self.current}.items()
            if epoch.closes_badly
        ]
        try:
            analysis = self.locate().to_dict()
        except InputError as error:
            return {"connection": None, "warnings": [*warnings, f"no point is tested: {error}"]}
        connection = {key: analysis[key] for key in ("model", "overall", "moved", "unexplained")}
        return {"connection": connection, "warnings": warnings + analysis["warnings"]}


def distfa(
    primary: Sequence[Baseline], current: Sequence[Baseline], *, sigma: float | None = None
) -> Distfa:
    """Rotation and strains, current minus primary, of any two networks that share points.

    `sigma` is for the baselines that state no precision, where others do.
    """
    check_sigma(sigma)
    old, new = _epoch(primary, "primary", sigma), _epoch(current, "current", sigma)
    old_row = {name: row for row, name in enumerate(old.network.names)}
    rows = np.array([old_row.get(name, -1) for name in new.network.names])
    common = rows >= 0
    # Points are comparable where both epochs connect them.
    pieces = np.where(common, old.network.pieces[rows] * len(rows) + new.network.pieces, -1)
    start, end = pieces[new.network.ends.T]
    known = (start == end) & (start >= 0)
    if not known.any():
        raise InputError(
            "too few common points: no current baseline joins two points that the primary epoch "
            "connects; check that both files spell the names alike"
        )
    before = old.network.coordinates[rows]
    changes = new.network.coordinates - before
    rotation, shifts = split_change(before[common], changes[common], pieces[common])
    strained = np.zeros_like(changes)
    strained[common] = shifts
    strains, displacements, vectors = (
        np.where(known[:, None], new.network.differences(values), np.nan)
        for values in (strained, changes, before)
    )
    return Distfa(old, new, rotation, strains, displacements, vectors)


def _epoch(baselines: Sequence[Baseline], label: str, sigma: float | None) -> BaselineEpoch:
    if not baselines:
        raise InputError(f"the {label} epoch has no baselines: give from, to, dx, dy and dz")
    stated = [covariance_of(baseline) for baseline in baselines]
    is_stated = sigma is not None or any(block is not None for block in stated)
    for baseline, block in zip(baselines, stated, strict=True):
        partly = any(getattr(baseline, name, None) is not None for name in ("sx", "sy", "sz"))
        fault = None
        if baseline.start == baseline.end or not np.isfinite(vector_of(baseline)).all():
            fault = "needs two different ends, and numbers for dx, dy and dz"
        elif block is None and (partly or (is_stated and sigma is None)):
            fault = "lacks sx, sy or sz: give all three, or none and --sigma"
        elif block is not None and not is_definite(block):
            fault = "has a singular or indefinite covariance: check sx to cyz, in m and m²"
        if fault:
            raise InputError(
                f"the {label} baseline from {baseline.start} to {baseline.end} {fault}"
            )
    default = (sigma or 1.0) ** 2 * np.eye(3)
    return BaselineEpoch(
        [(baseline.start, baseline.end) for baseline in baselines],
        np.array([vector_of(baseline) for baseline in baselines]),
        np.array([default if block is None else block for block in stated]),
        is_stated,
    )


def _epoch_summary(epoch: BaselineEpoch, covariances: bool) -> Summary:
    columns = {
        "adjusted": epoch.adjusted,
        "residual": epoch.network.residuals,
        "residual_sigma": epoch.residual_sigmas,
        "standardised_residual": epoch.standardised_residuals,
    }
    summary: Summary = {
        "baselines": [
            {"from": start, "to": end} | {key: plain(own[row]) for key, own in columns.items()}
            for row, (start, end) in enumerate(epoch.pairs)
        ],
        "points": list(epoch.network.names),
        "redundancy": epoch.network.redundancy,
        "variance_factor": plain(epoch.variance_factor),
    }
    if covariances:
        summary["covariances"] = {
            "parameters": plain(epoch.parameter_covariance),
            "residuals": plain(epoch.residual_covariance),
            "adjusted": plain(epoch.adjusted_covariance),
        }
    return summary
