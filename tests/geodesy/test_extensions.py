"""Further parameters, constraints and subsets, each against the model that it amounts to."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from scipy.spatial.transform import Rotation

import monitor
from monitor import Constraint, Parameter
from tests.geodesy import dense, networks
from tests.geodesy.networks import MM

REFERENCE, CURRENT = networks.pair(1, 12)
DIFFERENCES = (CURRENT.coordinates - REFERENCE.coordinates).ravel()
COVARIANCE = REFERENCE.covariance + CURRENT.covariance
SHIFTS = dense.columns("translation", REFERENCE.coordinates)


def bowl(positions):
    return np.outer((positions[:, :2] ** 2).sum(axis=1) / 1e4, [0, 0, 1])


BOWL = bowl(REFERENCE.coordinates).reshape(-1, 1)


def assert_same(result, expected, tolerance=1e-6):
    assert result.overall.q == expected.redundancy
    assert result.overall.statistic == pytest.approx(expected.statistic, rel=tolerance)
    assert_allclose(result.point_tests.w.ravel(), expected.w(), atol=10 * tolerance)


def estimate(result, name):
    return tuple(result.to_dict()["transformation"]["parameters"][name].values())


def test_a_free_parameter_is_a_further_column():
    parameters = [Parameter("bowl", bowl), Parameter("pier", {"P1": (0, 0, 1), "P2": (0, 0, 2)})]
    result = monitor.analyse(REFERENCE, CURRENT, model="translation", parameters=parameters)
    pier = np.eye(36)[:, [5]] + 2 * np.eye(36)[:, [8]]
    expected = dense.Linear(DIFFERENCES, COVARIANCE, np.hstack([SHIFTS, BOWL, pier]))
    assert_same(result, expected)
    sigma = np.sqrt(expected.parameter_covariance[4, 4])
    assert estimate(result, "pier") == pytest.approx((expected.parameters[4], sigma))


def test_a_parameter_with_a_prior_widens_the_covariance():
    parameters = [Parameter("bowl", bowl, sigma=0.4 * MM)]
    result = monitor.analyse(REFERENCE, CURRENT, model="translation", parameters=parameters)
    variance = (0.4 * MM) ** 2
    expected = dense.Linear(DIFFERENCES, COVARIANCE + variance * BOWL @ BOWL.T, SHIFTS)
    assert_same(result, expected)
    value = variance * BOWL[:, 0] @ expected.reciprocal
    sigma = np.sqrt(variance - variance**2 * BOWL[:, 0] @ expected.cofactors @ BOWL[:, 0])
    assert estimate(result, "bowl") == pytest.approx((value, sigma))


@pytest.mark.parametrize(
    ("model", "constraints", "simpler"),
    [
        ("similarity", [{"scale": 1}], "congruence"),
        ("congruence", [{"rx": 1}, {"ry": 1}], "levelled"),
    ],
)
@pytest.mark.parametrize("gon", [0, 100, 170])
def test_constraints_make_the_simpler_model(model, constraints, simpler, gon):
    turn = Rotation.from_rotvec([0, 0, gon * np.pi / 200]).as_matrix()
    current = networks.carried(CURRENT, turn, 500.0)
    result = monitor.analyse(
        REFERENCE, current, model=model, constraints=map(Constraint, constraints)
    )
    assert_same(result, dense.connect(REFERENCE, current, simpler, turn.T), 1e-4)


def test_constraints_make_a_similarity_of_an_affine_transformation():
    """As the extendable-model paper does, here in the plane and across 100 gon."""
    reference, current = networks.pair(2, 9, 2)
    turn = np.array([[0.0, -1.0], [1.0, 0.0]])
    current = networks.carried(current, turn)
    constraints = [Constraint({"axx": 1, "ayy": -1}), Constraint({"axy": 1, "ayx": 1})]
    result = monitor.analyse(reference, current, model="affine", constraints=constraints)
    assert_same(result, dense.connect(reference, current, "similarity", turn.T), 1e-4)


def test_a_constraint_with_a_value_fixes_the_scale():
    stretch = np.exp(-20e-6) * np.eye(3)
    current, constraints = networks.carried(CURRENT, stretch), [Constraint({"scale": 1}, 20e-6)]
    result = monitor.analyse(REFERENCE, current, model="similarity", constraints=constraints)
    assert_same(result, dense.connect(REFERENCE, CURRENT, "congruence"), 1e-4)
    assert estimate(result, "scale") == pytest.approx((20e-6, 0), abs=1e-11)


def test_a_constraint_ties_a_free_parameter_to_one_with_a_prior():
    parameters = [Parameter("bowl", bowl, sigma=MM), Parameter("pier", {"P1": (0, 0, 1)})]
    tie = Constraint({"pier": 1, "bowl": -2}, 3 * MM)
    result = monitor.analyse(
        REFERENCE, CURRENT, model="translation", parameters=parameters, constraints=[tie]
    )
    pier = np.eye(36)[:, [5]]
    widened = COVARIANCE + MM**2 * (BOWL + 2 * pier) @ (BOWL + 2 * pier).T
    assert_same(result, dense.Linear(DIFFERENCES - 3 * MM * pier[:, 0], widened, SHIFTS))


def test_a_subset_in_a_frame_of_its_own():
    """A second instrument, turned by 100 gon. Its P11 is new, and comes along."""
    reference, current = networks.pair(3, 12, shape="blocks")
    turn = Rotation.from_rotvec([0, 0, np.pi / 2]).as_matrix()
    own = networks.carried(networks.only(current, range(6, 12)), turn, 70.0)
    mixed = replace(
        current,
        coordinates=np.vstack([current.coordinates[:6], own.coordinates]),
        covariance=np.vstack([current.covariance[:6], own.covariance]),
    )
    result = monitor.analyse(networks.only(reference, range(11)), mixed, subsets={"far": own.names})
    parts = [
        dense.connect(networks.only(reference, rows), networks.only(current, rows), "congruence")
        for rows in (range(6), range(6, 11))
    ]
    assert result.overall.q == 12 + 9
    assert_allclose(result.point_tests.w.ravel(), np.concatenate([p.w() for p in parts]), atol=1e-5)
    assert estimate(result, "far.rz")[0] == pytest.approx(-np.pi / 2, abs=1e-4)
    assert_allclose(result.to_dict()["adjusted"]["P11"], reference.coordinates[11], atol=8 * MM)


def test_subsets_that_share_their_turn():
    subsets, tie = {"far": networks.names(12)[6:]}, Constraint({"rz": 1, "far.rz": -1})
    result = monitor.analyse(
        REFERENCE, CURRENT, model="levelled", subsets=subsets, constraints=[tie]
    )
    turn = dense.columns("levelled", REFERENCE.coordinates)[:, 3:]
    design = np.hstack([linalg.block_diag(SHIFTS[:18], SHIFTS[18:]), turn])
    assert_same(result, dense.Linear(DIFFERENCES, COVARIANCE, design), 1e-4)
