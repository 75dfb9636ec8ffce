import numpy as np
import pytest
from numpy.testing import assert_allclose

import monitor
from monitor import PointField, Station
from tests.geodesy import dense, networks
from tests.geodesy.networks import MM

LAMBDA0 = 17.074647
CROSS = PointField(("N", "E", "S", "W"), np.array([[0, 100], [400, 0], [0, -200], [-300, 0]]))


def limits(plan):
    return {name: test["mdd"] for name, test in plan.to_dict()["point_tests"].items()}


def test_benchmarks_of_equal_precision():
    """Under a translation, a point keeps the share 1 − 1/n of its difference."""
    plan = monitor.design(PointField(networks.names(5), np.arange(5.0)), sigma=MM)
    assert_allclose(list(limits(plan).values()), np.sqrt(LAMBDA0 * 2 / (1 - 1 / 5)) * MM)


def test_a_data_sheet_gives_each_point_its_ellipse():
    station = Station((0, 0), angle=1e-5, distance=MM, distance_ppm=1.0)
    plan = monitor.design(CROSS, stations=[station], target=0.5 * MM, model="none")
    across, along = np.hypot(4, 0.5) * MM, np.hypot(1.4, 0.5) * MM
    assert_allclose(limits(plan)["E"], np.sqrt(2 * LAMBDA0) * np.array([across, along]), rtol=1e-6)
    assert_allclose(plan.to_dict()["point_tests"]["E"]["mdd_axes"][0], [0, 1], atol=1e-9)
    assert plan.to_dict()["weakest"] == ["E", "W", "S", "N"]


def test_a_second_station_helps_as_far_as_it_reaches():
    stations = [Station((0, 0), 1e-5), Station((400, 100), 1e-5, reach=150)]
    one, two = (
        limits(monitor.design(CROSS, stations=stations[:n], target=0, model="none")) for n in (1, 2)
    )
    sigmas = np.array([1 / (1 / 16 + 1), 1 / (1 + 1)]) ** 0.5 * MM
    assert_allclose(two["E"], np.sqrt(2 * LAMBDA0) * sigmas, rtol=1e-5)
    assert two["W"] == pytest.approx(one["W"])


def test_a_planned_covariance_matrix_and_a_hypothesis():
    planned = networks.in_datum(networks.pair(1)[0], "similarity", range(27))
    pier = monitor.Hypothesis("pier", ("P1", "P2"))
    result = monitor.design(planned, model="similarity", hypotheses=[pier]).to_dict()
    expected = dense.connect(planned, planned, "similarity")
    assert_allclose(result["point_tests"]["P4"]["mdd"], expected.mdd(dense.same_shift(9, 3, [4])))
    (test,), lengths = result["declared"], expected.mdd(dense.same_shift(9, 3, [1, 2]))
    assert_allclose([*test["mdd"], test["mdd_shift"]], [*lengths, lengths[0]])


def test_a_direction_that_the_transformation_absorbs_has_no_limit():
    """Three points carry a plane, so none of them is seen to leave it."""
    planned = PointField(("A", "B", "C"), np.array([[0, 0, 0], [100, 0, 0], [0, 80, 0]]))
    test = monitor.design(planned, sigma=MM).to_dict()["point_tests"]["A"]
    assert test["mdd"][0] is None
    assert_allclose(test["mdd_axes"][0], [0, 0, 1], atol=1e-9)


@pytest.mark.parametrize(
    ("stations", "words"),
    [
        ([], "state no precision"),
        ([Station((0, 0), 1e-5, reach=250)], "no station measures E, W"),
        ([Station((0, 0, 0), 1e-5)], "needs 2 coordinates"),
        ([Station((0, 0), 0.0)], "above zero"),
        ([Station((0, 0), np.inf)], "above zero"),
    ],
)
def test_bad_plans(stations, words):
    with pytest.raises(monitor.InputError, match=words):
        monitor.design(CROSS, stations=stations)
