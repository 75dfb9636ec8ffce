"""`analyse` against the dense transcription, and against an optimiser that never linearises."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize
from scipy.spatial.transform import Rotation

import monitor
from tests.geodesy import dense, networks
from tests.geodesy.networks import GRID, MM, MODELS


def assert_same_tests(result, expected):
    count, dimension = result["points"], result["dimension"]
    assert result["redundancy"] == expected.redundancy
    overall = result["overall"]
    assert overall["f"] == pytest.approx(expected.statistic / expected.redundancy, rel=1e-5)
    assert overall["critical"] == pytest.approx(dense.critical_f(expected.redundancy))
    assert overall["ratio"] == pytest.approx(overall["f"] / overall["critical"])
    assert overall["rejected"] is (overall["ratio"] > 1)
    critical, w = dense.critical_f(dimension), expected.w().reshape(count, dimension)
    for row, test in enumerate(result["point_tests"].values()):
        point = dense.same_shift(count, dimension, [row])
        assert test["f"] == pytest.approx(expected.f(point), rel=1e-5, abs=1e-5)
        assert test["ratio"] == pytest.approx(test["f"] / critical)
        assert_allclose(test["shift"], expected.estimate(point), atol=1e-8)
        assert_allclose(test["sigma"], np.sqrt(expected.covariance(point).diagonal()), rtol=1e-5)
        assert_allclose(test["mdd"], expected.mdd(point), rtol=1e-5)
        assert_allclose(test["w"], w[row], atol=1e-5)


@pytest.mark.parametrize("shape", ["blocks", "full", "singular", "mixed"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("model", MODELS)
def test_every_model_across_a_large_change_of_frame(model, dimension, shape):
    random = np.random.default_rng(dimension)
    kind = "full" if shape == "full" else "blocks"
    reference, current = networks.pair(1, 9, dimension, kind, [2, 3], 8 * MM)
    if shape in ("singular", "mixed"):
        reference = networks.in_datum(reference, model, range(9 * dimension))
    if shape == "singular":
        current = networks.in_datum(current, model, range(9 * dimension))
    change, grid = networks.large_change(model, dimension, random), GRID[-dimension:]
    reference = networks.carried(reference, np.eye(dimension), grid)
    current = networks.carried(current, change, grid if model == "none" else 1000.0)

    result = monitor.analyse(reference, current, model=model).to_dict()

    expected = dense.connect(reference, current, model, np.linalg.inv(change))
    assert_same_tests(result, expected)
    assert_allclose(result["transformation"]["matrix"], expected.matrix, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("model", ["none", "congruence", "similarity"])
def test_correlation_between_the_epochs(model):
    random = np.random.default_rng(2)
    positions = networks.scattered(random)
    joint = networks.covariance(random, 18, 3)
    both = networks.measured(random, np.vstack([positions, positions]), joint).coordinates
    change = networks.large_change(model, 3, random)
    reference = monitor.PointField(networks.names(9), both[:9], joint[:27, :27])
    current = monitor.PointField(networks.names(9), both[9:], joint[27:, 27:])
    current, cross = (
        networks.carried(current, change),
        joint[:27, 27:] @ np.kron(np.eye(9), change.T),
    )

    result = monitor.analyse(reference, current, model=model, cross_covariance=cross).to_dict()

    expected = dense.connect(reference, current, model, np.linalg.inv(change), cross)
    assert_same_tests(result, expected)
    pull = joint[:27, :27] - cross @ np.kron(np.eye(9), expected.matrix.T)
    adjusted = both[:9] + (pull @ expected.reciprocal).reshape(9, 3)
    assert_allclose(list(result["adjusted"].values()), adjusted, atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    ("model", "dimension"), [("translation", 1), ("similarity", 2), ("congruence", 3)]
)
def test_the_ten_best_are_those_of_one_hypothesis_at_a_time(model, dimension):
    reference, current = networks.pair(3, 9, dimension, "full", [1, 4, 6], 4 * MM)
    expected, tested = dense.connect(reference, current, model), []
    criticals = {q: dense.critical_f(q) for q in range(1, 13)}
    for size in range(1, 5):
        kinds = {"same-shift": dense.same_shift, "different-shifts": dense.different_shifts}
        for kind, build in (kinds if size > 1 else {"point": dense.same_shift}).items():
            for rows in combinations(range(9), size):
                matrix = build(9, dimension, rows)
                ratio = expected.f(matrix) / criticals[matrix.shape[1]]
                tested.append((ratio, kind, [f"P{row}" for row in rows], matrix))
    tested.sort(key=lambda each: -each[0])

    result = monitor.analyse(reference, current, model=model).to_dict()

    assert result["tested"] == len(tested)
    for found, (ratio, kind, points, matrix) in zip(result["hypotheses"], tested[:10], strict=True):
        assert (found["kind"], found["points"], found["q"]) == (kind, points, matrix.shape[1])
        assert (found["f"], found["ratio"]) == pytest.approx((expected.f(matrix), ratio), rel=1e-5)
        assert_allclose(found["estimate"], expected.estimate(matrix), atol=1e-8)
        assert_allclose(found["covariance"], expected.covariance(matrix), rtol=1e-5, atol=1e-12)


def test_the_ten_best_are_listed_although_the_overall_test_accepts():
    result = monitor.analyse(*networks.pair(1), alpha0=1e-6).to_dict()
    assert (result["overall"]["rejected"], result["moved"]) == (False, [])
    assert len(result["hypotheses"]) == 10


@pytest.mark.parametrize("model", ["similarity", "affine"])
def test_parameters_and_all_coordinates_are_those_of_the_non_linear_model(model):
    """Eq. 2, with P0 in the reference only and P8 in the current epoch only."""
    reference, current = networks.pair(4)
    turn = Rotation.from_rotvec([0, 0, np.pi / 2]).as_matrix()
    reference = networks.only(reference, range(8))
    current = networks.carried(networks.only(current, range(1, 9)), turn.T, 50.0)
    centre = current.coordinates[:7].mean(axis=0)
    whiten = linalg.block_diag(
        *(np.linalg.inv(np.linalg.cholesky(each.covariance)) for each in (reference, current))
    )

    def matrix_of(linear):
        if model == "affine":
            return np.eye(3) + linear.reshape(3, 3)
        return np.exp(linear[3]) * Rotation.from_rotvec(linear[:3]).as_matrix()

    def errors(unknowns):
        points, shift, matrix = (
            unknowns[:27].reshape(9, 3),
            unknowns[27:30],
            matrix_of(unknowns[30:]),
        )
        back = (points[1:] - centre - shift) @ np.linalg.inv(matrix).T + centre
        return whiten @ np.append(points[:8] - reference.coordinates, back - current.coordinates)

    linear = (turn - np.eye(3)).ravel() if model == "affine" else [0, 0, np.pi / 2, 0]
    start = np.concatenate([reference.coordinates.ravel(), np.zeros(6), linear])
    fit = optimize.least_squares(errors, start, "3-point", method="trf", xtol=1e-15, x_scale="jac")
    sigmas = np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal())

    result = monitor.analyse(reference, current, model=model).to_dict()

    assert (result["only_in_reference"], result["only_in_current"]) == (["P0"], ["P8"])
    assert result["overall"]["v"] == pytest.approx(2 * fit.cost, rel=1e-5)
    assert list(result["adjusted"]) == list(networks.names(9))
    assert_allclose(np.ravel(list(result["adjusted"].values())), fit.x[:27], atol=1e-6, rtol=0)
    transformation = result["transformation"]
    parameters = transformation["parameters"].values()
    assert_allclose(transformation["matrix"], matrix_of(fit.x[30:]), atol=1e-8)
    assert_allclose([each["value"] for each in parameters], fit.x[27:], atol=1e-6, rtol=0)
    assert_allclose([each["sigma"] for each in parameters], sigmas[27:], rtol=1e-3)
    carried = np.array(transformation["matrix"]) @ centre + transformation["translation"]
    assert_allclose(carried, centre + fit.x[27:30], atol=1e-6, rtol=0)


def test_regularisation_adds_nothing_to_the_precision_of_the_parameters():
    reference, current = networks.pair(5)
    reference = networks.in_datum(reference, "congruence", range(9))
    current = networks.in_datum(current, "congruence", range(6, 27))
    found = monitor.analyse(reference, current).to_dict()["transformation"]["covariance"]
    expected = dense.connect(reference, current, "congruence").parameter_covariance
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(found / scale, expected / scale, atol=1e-4)


def test_displacements_are_in_the_datum_of_the_points_that_stand():
    reference, current = networks.pair(6, moved=[0, 1], shift=[30 * MM, 0, -20 * MM])
    result = monitor.analyse(reference, current)
    assert [block["points"] for block in result.to_dict()["moved"]] == [["P0", "P1"]]
    covariance = reference.covariance + current.covariance
    design = dense.columns("congruence", reference.coordinates)
    weighted = np.linalg.solve(covariance[6:, 6:], design[6:]).T
    gain = np.hstack([np.zeros((6, 6)), np.linalg.solve(weighted @ design[6:], weighted)])
    change = np.eye(27) - design @ gain
    expected = change @ (current.coordinates - reference.coordinates).ravel()
    assert_allclose(result.displacements.ravel(), expected, atol=5e-6)  # that was linear
    blocks = np.einsum("ninj->nij", (change @ covariance @ change.T).reshape(9, 3, 9, 3))
    assert_allclose(result.displacement_covariances, blocks, atol=1e-9)
