"""The examples of Velsink's two papers, rebuilt by simulation, and a real pair of epochs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import monitor
from tests.geodesy import surveys
from tests.geodesy.networks import MM

RUNS = 15
ONE_BUILDING = ["1", "2", "3", "4", "5"]


def analyses(simulate, *arguments, **options):
    pairs = (simulate(np.random.default_rng(seed), *arguments) for seed in range(RUNS))
    return [monitor.analyse(*pair, model="similarity", **options).to_dict() for pair in pairs]


def share(outcomes):
    return np.mean(list(outcomes))


def assert_unbiased(estimates, sigmas, truth):
    errors = (np.array(estimates) - truth) / sigmas
    assert np.abs(errors.mean(axis=0)).max() < 3.3 / np.sqrt(len(errors))
    assert 0.6 < errors.std() < 1.4


def test_the_five_points_beyond_the_fault_come_first_of_19800():
    results = analyses(surveys.fault_network, alpha_overall=0.1, power=0.5)
    for result in results:
        assert (result["points"], result["redundancy"], result["tested"]) == (14, 24, 19_800)
        assert result["lambda0"] == pytest.approx(10.0145, abs=5e-5)
        assert result["overall"]["rejected"]
        assert result["only_in_reference"] == ["7"]
    best = [result["hypotheses"][0] for result in results]
    right = [
        b for b in best if (b["kind"], b["points"]) == ("same-shift", surveys.BEYOND_THE_FAULT)
    ]
    assert len(right) >= 0.85 * RUNS
    assert_unbiased([b["estimate"] for b in right], right[0]["sigma"], surveys.FAULT_SHIFT)


def test_one_point_of_the_three_buildings_although_it_is_a_base_point():
    shift = np.array([3, -3, -3]) * MM
    results = analyses(surveys.three_buildings, ["1"], shift)
    for result in results:
        assert (result["redundancy"], result["warnings"]) == (38, [])
        assert result["overall"]["critical"] == pytest.approx(1.18, abs=0.005)
        assert result["levels"]["critical_w"] == pytest.approx(3.29, abs=0.005)
        assert result["levels"]["critical_point_f"] == pytest.approx(4.21, abs=0.005)
        turn = result["transformation"]["parameters"]["rz"]["value"]
        assert turn == pytest.approx(-np.pi / 2, abs=1e-3)
    tests = [result["point_tests"] for result in results]
    assert share(each["1"]["ratio"] > 1 for each in tests) >= 0.7
    assert share(max(each, key=lambda name: each[name]["ratio"]) == "1" for each in tests) >= 0.7
    assert_unbiased([each["1"]["shift"] for each in tests], tests[0]["1"]["sigma"], shift)


def test_one_of_the_three_buildings_shows_better_as_a_whole_than_point_by_point():
    shift = np.array([3, -3, 2]) * MM
    building = monitor.Hypothesis("building", ONE_BUILDING)
    results = analyses(surveys.three_buildings, ONE_BUILDING, shift, hypotheses=[building])
    tests = [result["declared"][0] for result in results]
    points = [max(test["ratio"] for test in result["point_tests"].values()) for result in results]
    assert share(test["rejected"] for test in tests) >= 0.9
    assert share(t["ratio"] > ratio for t, ratio in zip(tests, points, strict=True)) >= 0.9
    # Among 32,751 subsets, another often suits the noise a little better.
    assert share(any(h["points"] == ONE_BUILDING for h in r["hypotheses"]) for r in results) >= 0.5
    assert_unbiased([test["estimate"] for test in tests], tests[0]["sigma"], shift)


def test_other_base_points_change_no_test():
    first, second = (
        monitor.analyse(
            *surveys.three_buildings(np.random.default_rng(1), ["1"], 3 * MM * np.ones(3), base),
            model="similarity",
        ).point_tests
        for base in ([0, 1, 2, 15, 16, 17, 44], [9, 10, 11, 30, 31, 32, 26])
    )
    assert_allclose(first.f, second.f, atol=0.01)


def test_the_metro_tunnel(shared_data):
    fields = [monitor.read_field(shared_data / f"metro/epoch-{n}-free.xml") for n in (0, 1)]
    result = monitor.analyse(*fields, model="levelled", exclude=["49*"]).to_dict()
    assert (result["points"], result["redundancy"], result["warnings"]) == (18, 50, [])
    assert 50 * result["overall"]["f"] == pytest.approx(115.2, abs=0.05)
