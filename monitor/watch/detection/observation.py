"""One instrument's differences with their weights, as the connection adjustment takes them."""

from dataclasses import dataclass, field, replace

import numpy as np

from monitor.geodesy.adjustment import Adjustment, Evidence
from monitor.geodesy.arrays import Floats, Indices, Mask, inverses, times_vectors, transposed
from monitor.watch.model.instrument import Design
from monitor.watch.model.points import Points

_ROUNDING = 1e-5


@dataclass(frozen=True)
class Observation:
    """Of one epoch, or gathered over the epochs since an onset. On the instrument's axes."""

    rows: Indices
    """The site's point for each channel."""
    design: Design
    differences: Floats
    """Measured minus expected; zero where it was missed."""
    weights: Floats
    testable: Mask
    fast: Mask
    """The channels that are tested against the others' transformation, but take no part in it."""
    matrix: Floats | None = None
    """The full covariance of the differences, which then replaces `weights` in the tests."""
    fits: dict[bytes, Adjustment] = field(default_factory=dict)
    """Those already made, by their channels."""

    def fit(self, points: Mask | None = None) -> Adjustment:
        """The adjustment on these points of the site, or on none if too few can be tested."""
        chosen = self.testable if points is None else points[self.rows] & self.testable
        return self.fit_channels(chosen if self.design.testable(chosen) else np.zeros_like(chosen))

    def fit_mainly(self, points: Mask, shift: Floats) -> Adjustment:
        """On these points. Where they fix it poorly, those that moved by about `shift` help."""
        if self.matrix is not None:
            return self.fit(points)
        doubt = 9 * float(shift @ shift) * ~points[self.rows] * len(self.rows)
        spread = inverses(self.weights) + doubt[:, None, None] * np.eye(self.weights.shape[1])
        return replace(self, weights=inverses(spread), fits={}).fit()

    def fit_channels(self, chosen: Mask) -> Adjustment:
        if (key := chosen.tobytes()) not in self.fits:
            self.fits[key] = self._adjusted(chosen)
        return self.fits[key]

    def _adjusted(self, chosen: Mask) -> Adjustment:
        if self.matrix is not None and chosen.any():
            weights = _full_weights(self.matrix, self.design, chosen)
            return self.design.adjust(self.differences, weights)
        outside = chosen & self.fast
        if not (outside.any() and self.design.testable(chosen & ~outside)):
            return self.design.adjust(self.differences, self.weights * chosen[:, None, None])
        fit = self.fit_channels(chosen & ~outside)
        return Adjustment(fit.parameters, fit.root, fit.residuals, self.against(fit, outside))

    def against(self, fit: Adjustment, outside: Mask) -> Evidence:
        """An adjustment's evidence, with that of channels which took no part in it."""
        evidence, residuals = fit.evidence, fit.residuals[outside]
        reach = self.design.columns[outside] @ fit.root
        normals = inverses(inverses(self.weights[outside]) + reach @ transposed(reach))
        reciprocal, weights = evidence.reciprocal_residuals.copy(), evidence.weights.copy()
        reciprocal[outside], weights[outside] = times_vectors(normals, residuals), normals
        statistic = evidence.statistic + float(np.vdot(reciprocal[outside], residuals))
        redundancy = evidence.redundancy + residuals.size
        return Evidence(reciprocal, weights, evidence.absorbed, statistic, redundancy)


def correlated(stated: Floats | None, points: Points, variances: Floats) -> Floats | None:
    """A full matrix with the correlations that were stated, and these variances on its own axes."""
    if stated is None:
        return None
    count, dimension = variances.shape
    blocks, basis = stated.reshape(count, dimension, count, dimension), points.basis
    own = np.einsum("nai,ninj,naj->na", basis, blocks, basis)
    fixed = own <= 1e-9 * own.max()
    scales = transposed(basis) * np.sqrt(variances / np.where(fixed, np.inf, own))[:, None] @ basis
    scaled = np.einsum("nai,nimj,mbj->namb", scales, blocks, scales, optimize=True).copy()
    np.einsum("ninj->nij", scaled)[...] += points.blocks(variances * fixed)
    return np.asarray(scaled.reshape(stated.shape))


def _full_weights(matrix: Floats, design: Design, chosen: Mask) -> Floats:
    """The inverse over these channels, after Velsink's regularisation (eq. 14)."""
    rows = np.flatnonzero(np.repeat(chosen, design.columns.shape[1]))
    covariance = matrix[np.ix_(rows, rows)]
    datum = np.linalg.qr(design.columns[chosen][:, :, : design.free].reshape(len(rows), -1))[0]
    scale = max(covariance.trace() / len(rows), 1e-12)
    weights = np.zeros_like(matrix)
    weights[np.ix_(rows, rows)] = np.linalg.inv(
        covariance + scale * (datum @ datum.T + _ROUNDING * np.eye(len(rows)))
    )
    return weights
