"""The screen's candidates, tested on many sets of residuals that all have the same weights."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Floats, definite_inverses, transposed
from monitor.geodesy.scan.screen import Screen

_DIFFERENT_SHIFTS = 0.2
"""The hypotheses of different shifts get this share of what those of the same shift get."""


class BatchScreen:
    """The normal matrices are inverted once, so that each further set costs only its sums."""

    def __init__(self, screen: Screen, evidence: Evidence) -> None:
        self.screen, self._evidence = screen, evidence
        normals = np.moveaxis(screen.normals(evidence), -1, 0)
        inverses = definite_inverses(normals)
        values, vectors = np.linalg.eigh(np.linalg.pinv(normals) if inverses is None else inverses)
        # Where the parameters absorb a candidate's shift, only the ridge is left of its normals.
        weights = screen.sums(np.einsum("nii->n", evidence.weights))
        roots = np.sqrt(np.where(values * weights[:, None] < 1e5, values, 0.0).clip(0))
        self._whitening = np.ascontiguousarray(
            (transposed(vectors) * roots[:, :, None]).transpose(1, 2, 0)
        )
        self.freedom = screen.sums((np.einsum("nii->ni", evidence.weights) > 0).sum(axis=1) * 1.0)
        """q of each candidate's different shifts."""
        self.critical = lru_cache(maxsize=16)(self._critical)

    def statistics(self, weighted: Floats, squares: Floats) -> tuple[Floats, Floats]:
        """V of each candidate's same shift and of its different shifts, as (sets, candidates).

        `weighted` is W d as (points, axes, sets), and `squares` is dᵀ W d as (points, sets).
        """
        count, dimension, sets = weighted.shape
        absorbed = self._evidence.absorbed.reshape(count * dimension, -1)
        solved = self._solving @ weighted.reshape(count * dimension, sets)
        reciprocal = weighted - (absorbed @ solved).reshape(weighted.shape)
        sums = self.screen.sums(np.concatenate([reciprocal, squares[:, None]], axis=1))
        whitened = np.einsum("ijm,jsm->ism", self._whitening, sums[:dimension])
        return np.einsum("ism,ism->sm", whitened, whitened), sums[dimension]

    @cached_property
    def _solving(self) -> Floats:
        """Uᵀ W⁻¹"""
        evidence = self._evidence
        spread = np.linalg.pinv(evidence.weights, hermitian=True) @ evidence.absorbed
        return np.ascontiguousarray(spread.reshape(spread.shape[0] * spread.shape[1], -1).T)

    def _critical(self, alpha: float) -> tuple[Floats, Floats]:
        """The critical V of both kinds. A single point has no different shifts."""
        levels, dimension = alpha * self.screen.shares, self._evidence.weights.shape[1]
        kinds, which = np.unique(
            np.column_stack([self.freedom, levels]), axis=0, return_inverse=True
        )
        same = special.chdtri(dimension, kinds[:, 1])[which.ravel()]
        different = special.chdtri(kinds[:, 0].clip(1), kinds[:, 1] * _DIFFERENT_SHIFTS)[
            which.ravel()
        ]
        return same, np.where(self.screen.sizes > 1, different, np.inf)
