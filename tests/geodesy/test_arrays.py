"""The quick arithmetic on small matrices, against matrices whose answers are built in."""

import numpy as np
import pytest

from monitor.geodesy.adjustment import inverse_root
from monitor.geodesy.arrays import inverses, largest_eigenvalues, solve


def with_eigenvalues(values, count=40):
    """Matrices with these eigenvalues, and their inverses."""
    axes = np.linalg.qr(np.random.default_rng(1).normal(size=(count, len(values), len(values))))[0]
    return axes * values @ axes.mT, axes / values @ axes.mT


@pytest.mark.parametrize(
    "values", [(2e6,), (4.0, 1.0), (3e6, 2e6, 1e5), (1.0, 1e-3, 1e-3), (1.0, 1e-9, 1e-9)]
)
def test_inverses_hold_also_where_only_a_ridge_makes_a_matrix_regular(values):
    matrices, expected = with_eigenvalues(np.array(values))
    assert inverses(matrices) == pytest.approx(expected, abs=1e-5 / min(values))


@pytest.mark.parametrize("values", [(5.0, 5.0, 5.0), (5.0, 1.0, 1e-6), (5.0, 4.0), (5.0,)])
def test_the_largest_eigenvalue_is_never_too_small(values):
    largest = largest_eigenvalues(with_eigenvalues(np.array(values))[0])
    assert ((largest > 5 - 1e-9) & (largest < 5 * 1.02)).all()


@pytest.mark.parametrize(("least", "rank"), [(1e-3, 4), (1e-9, 4), (1e-14, 3)])
def test_the_root_of_an_inverse_has_a_column_for_each_determined_direction(least, rank):
    normal = with_eigenvalues(np.array([3.0, 2.0, 1.0, least]))[0][0]
    root = inverse_root(normal)
    assert root.T @ normal @ root == pytest.approx(np.eye(rank), abs=1e-5)


def test_a_singular_system_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        solve(np.ones((2, 2)), np.ones(2))
