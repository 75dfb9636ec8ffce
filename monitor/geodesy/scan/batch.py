"""The screen's candidates, tested on many sets of residuals that all have the same weights."""

import numpy as np
from scipy import special

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, definite_inverses, transposed
from monitor.geodesy.scan.screen import Screen

_DIFFERENT_SHIFTS = 0.2
"""The hypotheses of different shifts get this share of what those of the same shift get."""


class BatchScreen:
    """The normal matrices are inverted once, so that each further set costs only its sums.

    Those are taken in single precision, which is twice as fast, and ample for a first look.
    """

    def __init__(self, screen: Screen, evidence: Evidence) -> None:
        self.screen, self._evidence = screen, evidence
        normals = np.moveaxis(screen.normals(evidence), -1, 0)
        inverses = definite_inverses(normals)
        values, vectors = np.linalg.eigh(np.linalg.pinv(normals) if inverses is None else inverses)
        # Where the parameters absorb a candidate's shift, only the ridge is left of its normals.
        weights = screen.sums(np.einsum("nii->n", evidence.weights))
        roots = np.sqrt(np.where(values * weights[:, None] < 1e5, values, 0.0).clip(0))
        self._whitening = _single((transposed(vectors) * roots[:, :, None]).transpose(1, 2, 0))
        count, dimension, unknowns = evidence.absorbed.shape
        spread = np.linalg.pinv(evidence.weights, hermitian=True) @ evidence.absorbed
        self._absorbed = _single(evidence.absorbed.reshape(count * dimension, unknowns))
        self._solving = _single(spread.reshape(count * dimension, unknowns).T)
        """Uᵀ W⁻¹"""
        self.freedom = screen.sums((np.einsum("nii->ni", evidence.weights) > 0).sum(axis=1) * 1.0)
        """q of each candidate's different shifts."""

    def statistics(self, weighted: Floats, squares: Floats) -> tuple[Floats, Floats]:
        """V of each candidate's same shift and of its different shifts, as (sets, candidates).

        `weighted` is W d as (points, axes, sets), and `squares` is dᵀ W d as (points, sets).
        """
        count, dimension, sets = weighted.shape
        solved = self._solving @ weighted.reshape(count * dimension, sets)
        reciprocal = weighted - (self._absorbed @ solved).reshape(weighted.shape)
        both = np.concatenate([reciprocal, squares[:, None]], axis=1, dtype=np.float32)
        sums = self.screen.sums(both)
        whitened = np.einsum("ijm,jsm->ism", self._whitening, sums[:dimension])
        return np.einsum("ism,ism->sm", whitened, whitened), sums[dimension]

    def critical(self, alpha: float) -> tuple[Floats, Floats]:
        """The critical V of each batch's same shift, and of each candidate's different shifts."""
        levels, dimension = alpha * self.screen.shares, self._evidence.weights.shape[1]
        pairs = np.column_stack([self.freedom.clip(1), levels * _DIFFERENT_SHIFTS])
        kinds, which = np.unique(pairs, axis=0, return_inverse=True)
        different = special.chdtri(*kinds.T)[which.ravel()]
        different[self.screen.sizes == 1] = np.inf  # a single point has none
        return special.chdtri(dimension, levels[self.screen.firsts]), different


def _single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float32)
