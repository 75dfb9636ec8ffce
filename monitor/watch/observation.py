"""One epoch of one instrument, connected and ready to be tested."""

from dataclasses import dataclass, field

import numpy as np

from monitor.geodesy.adjustment import Adjustment
from monitor.geodesy.arrays import Floats, Indices, Mask
from monitor.watch.connection import Design

_ROUNDING = 1e-5


@dataclass(frozen=True)
class Observation:
    rows: Indices
    """The site's point for each channel."""
    design: Design
    differences: Floats
    """Measured minus expected; zero where it was missed."""
    weights: Floats
    testable: Mask
    """Present, with a reference, and among enough others."""
    matrix: Floats | None = None
    """The full covariance of the differences, which then replaces `weights` in the tests."""
    fits: dict[bytes, Adjustment] = field(default_factory=dict)
    """Those already made, by their channels."""

    def fit(self, points: Mask) -> Adjustment:
        """The adjustment on these points of the site, or on none if too few can be tested."""
        points = points[self.rows] & self.testable
        return self.fit_channels(points if self.design.testable(points) else np.zeros_like(points))

    def fit_channels(self, points: Mask) -> Adjustment:
        if (key := points.tobytes()) not in self.fits:
            if self.matrix is None or not points.any():
                weights = self.weights * points[:, None, None]
            else:
                weights = full_weights(self.matrix, self.design, points)
            self.fits[key] = self.design.adjust(self.differences, weights)
        return self.fits[key]


def full_weights(matrix: Floats, design: Design, points: Mask) -> Floats:
    """The inverse over these points, after Velsink's regularisation (eq. 14)."""
    rows = np.flatnonzero(np.repeat(points, design.columns.shape[1]))
    covariance = matrix[np.ix_(rows, rows)]
    datum = np.linalg.qr(design.columns[points][:, :, : design.free].reshape(len(rows), -1))[0]
    scale = max(covariance.trace() / len(rows), 1e-12)
    weights = np.zeros_like(matrix)
    weights[np.ix_(rows, rows)] = np.linalg.inv(
        covariance + scale * (datum @ datum.T + _ROUNDING * np.eye(len(rows)))
    )
    return weights
