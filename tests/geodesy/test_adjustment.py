"""The linear step that the daemon and `analyse` share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from monitor.geodesy.adjustment import adjust, estimate_shifts
from monitor.geodesy.transformation import transformation_columns
from tests.geodesy import dense, networks
from tests.geodesy.networks import MM


def problem(shape="blocks"):
    random = np.random.default_rng(1)
    columns = transformation_columns("similarity", networks.scattered(random, 8))
    return 2 * MM * random.normal(size=(8, 3)), networks.covariance(random, 8, 3, shape), columns


def assert_same_evidence(evidence, expected, rows=slice(None)):
    absorbed = evidence.absorbed[rows].reshape(len(expected.reciprocal), -1)
    weights = evidence.weights[rows] if evidence.full_weights is None else evidence.full_weights
    assert evidence.redundancy == expected.redundancy
    assert evidence.statistic == pytest.approx(expected.statistic)
    assert_allclose(evidence.reciprocal_residuals[rows].ravel(), expected.reciprocal)
    assert_allclose(dense.full(weights) - absorbed @ absorbed.T, expected.cofactors, atol=1e-4)


@pytest.mark.parametrize("shape", ["blocks", "full"])
def test_it_solves_the_condition_equations(shape):
    differences, covariance, columns = problem(shape)
    found = adjust(differences, np.linalg.inv(covariance), columns)
    expected = dense.Linear(differences.ravel(), dense.full(covariance), columns.reshape(24, 7))
    assert_same_evidence(found.evidence, expected)
    assert_allclose(found.residuals.ravel(), expected.residuals)
    assert_allclose(found.parameters, expected.parameters)
    assert_allclose(found.covariance, expected.parameter_covariance)


def test_a_parameter_with_a_prior_is_a_term_of_the_covariance():
    differences, covariance, columns = problem()
    design, sigma = columns.reshape(24, 7), 3e-6
    found = adjust(differences, np.linalg.inv(covariance), columns, np.eye(7)[6] / sigma**2)
    widened = dense.full(covariance) + sigma**2 * np.outer(design[:, 6], design[:, 6])
    assert_same_evidence(found.evidence, dense.Linear(differences.ravel(), widened, design[:, :6]))


def test_a_point_without_weight_takes_no_part():
    differences, covariance, columns = problem()
    weights = np.linalg.inv(covariance)
    weights[0], differences[0] = 0, 1.0
    evidence = adjust(differences, weights, columns).evidence
    design = columns[1:].reshape(21, 7)
    expected = dense.Linear(differences[1:].ravel(), dense.full(covariance[1:]), design)
    assert_same_evidence(evidence, expected, slice(1, None))

    shifts, values = estimate_shifts(evidence.reciprocal_residuals, evidence.point_normals, weights)
    point = dense.same_shift(7, 3, [0])
    assert_allclose(shifts[:2], [np.zeros(3), expected.estimate(point)], rtol=1e-6)
    assert_allclose(values[:2], [0, 3 * expected.f(point)], rtol=1e-6)


def test_a_column_given_twice_costs_no_redundancy():
    differences, covariance, columns = problem()
    twice = np.concatenate([columns, 5 * columns[:, :, :1]], axis=2)
    expected = dense.Linear(differences.ravel(), dense.full(covariance), columns.reshape(24, 7))
    assert_same_evidence(adjust(differences, np.linalg.inv(covariance), twice).evidence, expected)
