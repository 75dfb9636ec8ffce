import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import monitor
from monitor.geodesy.horizon import Horizon
from monitor.geodesy.transformation import (
    Transformation,
    approximate_transformation,
    parameter_names,
    transformation_columns,
)
from tests.geodesy import dense, networks
from tests.geodesy.networks import GRID, MM, MODELS

GON = np.pi / 200
each_model = pytest.mark.parametrize("model", MODELS)
each_dimension = pytest.mark.parametrize("dimension", [1, 2, 3])


def test_the_number_of_parameters():
    counts = [[len(parameter_names(model, d)) for model in MODELS] for d in (1, 2, 3)]
    assert counts == [[0, 1, 1, 1, 2, 2], [0, 2, 3, 3, 4, 6], [0, 3, 4, 6, 7, 12]]


@each_model
@each_dimension
def test_columns_are_those_of_equation_6(model, dimension):
    positions = networks.scattered(np.random.default_rng(1), 5, dimension)
    columns = transformation_columns(model, positions - positions.mean(axis=0))
    assert_allclose(columns.reshape(positions.size, -1), dense.columns(model, positions))


@each_model
@each_dimension
def test_the_direct_solution_is_exact_without_noise(model, dimension):
    random = np.random.default_rng(2)
    source = networks.scattered(random, 6, dimension)
    target = source @ networks.large_change(model, dimension, random).T
    target += 0 if model == "none" else GRID[-dimension:]
    found = approximate_transformation(model, source, target)
    assert_allclose(found(source), target, atol=1e-7, rtol=0)
    assert_allclose(found.inverse()(target), source, atol=1e-7, rtol=0)


def test_the_direct_solution_never_mirrors():
    source = networks.scattered(np.random.default_rng(3))
    matrix = approximate_transformation("congruence", source, source * [1, 1, -1]).matrix
    assert np.linalg.det(matrix) == pytest.approx(1)


@pytest.mark.parametrize("angle", [1e-8, 9e-5, 2e-4, 1.0, 3.1])
def test_parameters_are_a_rotation_vector_and_the_logarithm_of_the_scale(angle):
    turn = angle * np.array([2, -1, 2]) / 3
    matrix = np.exp(2e-5) * Rotation.from_rotvec(turn).as_matrix()
    values = Transformation(matrix, np.array([1.0, 2.0, 3.0])).parameters("similarity")
    assert_allclose(values, [1, 2, 3, *turn, 2e-5], atol=1e-12, rtol=0)


@pytest.mark.parametrize(
    "turn", [(0, 0, 100), (0, 100, 0), (100, 0, 0), (0, 0, 200), (0, -100, 0), (115, 115, 115)]
)
def test_no_rotation_locks_a_gimbal_at_grid_coordinates(turn):
    local = networks.scattered(np.random.default_rng(4))
    rotation = Rotation.from_rotvec(np.array(turn) * GON).as_matrix()
    on_grid = local @ rotation.T + GRID
    result = monitor.analyse(networks.exact(on_grid), networks.exact(local)).to_dict()
    assert result["overall"]["v"] < 1e-9
    assert_allclose(result["transformation"]["matrix"], rotation, atol=1e-10)
    assert_allclose(result["transformation"]["translation"], GRID, atol=1e-7, rtol=0)


def test_a_levelled_model_does_not_absorb_a_tilt():
    before = networks.scattered(np.random.default_rng(5))
    fields = (
        networks.exact(before),
        networks.exact(Rotation.from_rotvec([2e-4, 0, 1]).apply(before)),
    )
    assert monitor.analyse(*fields, model="levelled").overall.rejected
    assert monitor.analyse(*fields, model="congruence").overall.statistic < 1e-9


@pytest.mark.parametrize("slip", [1.0, 100.0, 1e6])
@pytest.mark.parametrize("order", [1, -1], ids=["in the current epoch", "in the reference"])
def test_a_slip_of_the_pen_is_named_with_its_size(slip, order):
    fields = networks.pair(6, 12, moved=[4], shift=[slip, 0, 0])[::order]
    (block,) = monitor.analyse(*fields, model="similarity").to_dict()["moved"]
    assert block["points"] == ["P4"]
    assert_allclose(block["shift"], [order * slip, 0, 0], atol=6 * MM + 2e-5 * slip)


def test_geocentric_epochs_give_shifts_east_north_and_up():
    """At latitude 0° and longitude 90°, east is −X, north is Z and up is Y."""
    local = networks.scattered(np.random.default_rng(7))
    before = (local - local.mean(axis=0)) @ [[-1, 0, 0], [0, 0, 1], [0, 1, 0]] + [0, 6_378_137, 0]
    after = before.copy()
    after[2] += [-30 * MM, -20 * MM, 10 * MM]
    fields = [monitor.PointField(networks.names(9), each, frame="ecef") for each in (before, after)]
    result = monitor.analyse(*fields, model="levelled", sigma=MM).to_dict()
    assert_allclose(result["moved"][0]["shift"], [30 * MM, 10 * MM, -20 * MM], atol=1e-5)
    assert_allclose(list(result["adjusted"].values()), before, atol=20 * MM, rtol=0)


def test_the_horizon_has_the_latitude_that_proj_gives():
    from pyproj import Transformer

    origin = Transformer.from_crs(4979, 4978).transform(-33.5, 146.4, 800.0)
    horizon = Horizon(np.array(origin))
    assert np.degrees([horizon.latitude, horizon.longitude]) == pytest.approx([-33.5, 146.4])
