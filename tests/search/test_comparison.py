"""The customary methods do what their authors say, so that the comparison is fair."""

import numpy as np
import pytest

from benchmarks.search_cases import MM, blocks, field
from monitor.geodesy.comparison import confidence_ellipsoids, iwst, snoop_points
from tests.search.explicit import Explicit, truth


@pytest.mark.parametrize("full", [False, True])
def test_snooping_frees_the_worst_point_each_time(full):
    network, freed = Explicit(12, 2, "congruence", full), []
    found = snoop_points(network.evidence, 0.001)
    while True:
        columns = [network.columns([row]) for row in freed]
        left = [network.fit(*columns, network.columns([row]))[0] for row in range(12)]
        if network.fit(*columns)[0] - min(left) < -2 * np.log(0.001):
            break
        freed.append(np.argmin(left))
    assert freed
    assert found.moved.tolist() == freed


def test_iwst_of_heights_puts_the_datum_at_the_median():
    differences = np.array([1.0, -2.0, 0.5, 40.0, 38.0, 3.0, -1.0])[:, None] * MM
    found = iwst(differences, np.full((7, 1, 1), (2 * MM) ** 2), np.ones((7, 1, 1)), 0.001)
    assert found.shifts == pytest.approx(differences - 1.0 * MM, abs=0.05 * MM)
    assert found.moved.tolist() == [3, 4]


def test_ellipsoids_are_those_of_the_s_transformation():
    network = Explicit(9, 2, "similarity", full=True)
    design, datum = network.design, np.arange(9) < 5
    chosen = design.T * np.repeat(datum, 2)
    s = np.eye(18) - design @ np.linalg.solve(chosen @ design, chosen)
    shifts, covariance = (s @ network.differences).reshape(9, 2), s @ network.covariance @ s.T
    own = [covariance[row : row + 2, row : row + 2] for row in range(0, 18, 2)]
    values = np.array([d @ np.linalg.solve(q, d) for d, q in zip(shifts, own, strict=True)])
    found = confidence_ellipsoids(
        network.differences.reshape(9, 2), network.covariance, design.reshape(9, 2, 4), 0.01, datum
    )
    assert found.ratios == pytest.approx(values / (-2 * np.log(0.01)), rel=1e-5)


def test_iwst_is_not_smeared_by_a_block():
    pair = blocks(field(1, 40), (6, 50))
    given = pair.differences(), 2 * pair.covariances, pair.columns(), 1e-4
    assert set(iwst(*given).moved) == truth(pair) < set(confidence_ellipsoids(*given).moved)
