"""The scan's false-find rate at levels too small to count, by importance sampling.

The scan finds nothing unless one of its sampled shapes comes near its critical value. So each draw
is a still network made to have one such shape, and is weighted by how much rarer that is by chance.
The mean weight of the draws with a find is an unbiased estimate of the rate.
"""

import numpy as np
from scipy import special

from benchmarks.search_cases import Pair
from monitor.geodesy.adjustment import adjust
from monitor.geodesy.scan import Scanner
from monitor.geodesy.scan.sample import sample_of
from monitor.geodesy.scan.screen import WORTH_A_LOOK
from monitor.geodesy.scan.shapes import Shapes
from monitor.geodesy.scan.sums import Region

_HEIGHTS = np.array([WORTH_A_LOOK, 0.8, 0.9, 1.0])
"""Of the critical value. An equal share of the draws lies above each."""


def rare_rate(pair: Pair, alpha: float, draws: int) -> tuple[float, float]:
    """The rate for this still network, and its standard error."""
    random, (count, dimension) = pair.random, pair.shifts.shape
    batches = sample_of(Shapes(pair.positions - pair.positions.mean(axis=0)))[1]
    masks = np.array([np.isin(range(count), rows) for b in batches for rows in b.members], float)
    shares = np.array([batch.share for batch in batches for _ in batch.members])
    thresholds = _HEIGHTS[:, None] * special.chdtri(dimension, alpha * shares)
    chances = special.chdtrc(dimension, thresholds)
    expected = chances.sum(axis=1)
    weights, columns = np.linalg.inv(2 * pair.covariances), pair.columns()
    scanner, terms = Scanner(pair.positions), np.zeros(draws)
    for draw in range(draws):
        height = draw % len(_HEIGHTS)
        shape = random.choice(len(masks), p=chances[height] / expected[height])
        mask, differences = masks[shape], pair.differences()
        still = adjust(differences, weights, columns).evidence
        absorbed = np.tensordot(mask, still.absorbed, 1)
        normal = np.tensordot(mask, weights, 1) - absorbed @ absorbed.T
        statistic = special.chdtri(dimension, chances[height, shape] * (1 - random.random()))
        wanted = np.linalg.cholesky(normal) @ pair.direction() * np.sqrt(statistic)
        shift = np.linalg.solve(normal, wanted - mask @ still.reciprocal_residuals)
        evidence = adjust(differences + np.outer(mask, shift), weights, columns).evidence
        if scanner.search(evidence, alpha):
            above = Region(evidence, np.arange(count)).statistics(masks) > thresholds
            terms[draw] = 1 / np.mean(above.sum(axis=1) / expected)
    return float(terms.mean()), float(terms.std() / np.sqrt(draws))
