"""What must not change a test."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import monitor
from tests.geodesy import dense, networks
from tests.geodesy.networks import GRID, MM, MODELS

COUNT = 8
seeds, dimensions = st.integers(0, 10**6), st.integers(1, 3)
connecting = st.sampled_from(MODELS[1:])
quick = settings(max_examples=25)


def epochs(seed, dimension):
    return networks.pair(seed, COUNT, dimension, "full", [1, 5], 25 * MM)


def assert_same(first, second, model, tolerance=1e-6, turn=None):
    """`turn` is what has happened to the frame of the second pair's reference."""
    one, other = (monitor.analyse(*pair, model=model).to_dict() for pair in (first, second))
    turn = np.eye(one["dimension"]) if turn is None else turn
    assert other["redundancy"] == one["redundancy"]
    assert other["warnings"] == []
    assert other["overall"]["f"] == pytest.approx(one["overall"]["f"], rel=tolerance)
    for name, test in one["point_tests"].items():
        twin = other["point_tests"][name]
        assert np.sqrt(twin["f"]) == pytest.approx(np.sqrt(test["f"]), abs=30 * tolerance)
        assert_allclose(twin["shift"], turn @ test["shift"], atol=0.1 * tolerance)
        assert_allclose(twin["mdd"], test["mdd"], rtol=tolerance)
    ratios = [[each["ratio"] for each in result["hypotheses"]] for result in (one, other)]
    assert_allclose(*ratios, rtol=tolerance)


@quick
@given(seeds, dimensions, connecting)
def test_a_change_of_either_epochs_datum(seed, dimension, model):
    """An S-transformation is itself linear, which sets the tolerance."""
    fields, random = epochs(seed, dimension), np.random.default_rng(seed)
    bases = [random.permutation(COUNT)[:6, None] * dimension + np.arange(dimension) for _ in fields]
    approximate = fields[0].coordinates.round(2)
    changed = [
        networks.in_datum(field, model, base, approximate)
        for field, base in zip(fields, bases, strict=True)
    ]
    assert_same(fields, changed, model, 3e-3)


@quick
@given(seeds, dimensions, connecting, st.sampled_from([1e-6, 1e-3, 0.1]))
def test_regularisation(seed, dimension, model, size):
    """Eq. 14."""
    reference, current = (
        networks.in_datum(each, model, range(COUNT * dimension)) for each in epochs(seed, dimension)
    )
    design = dense.columns(model, reference.coordinates)
    root = size * design / np.abs(design).max(axis=0)
    regular = replace(reference, covariance=reference.covariance + root @ root.T)
    assert_same((reference, current), (regular, current), model)


@quick
@given(seeds, dimensions, st.sampled_from(MODELS), *[st.permutations(range(COUNT))] * 2)
def test_the_order_of_the_points(seed, dimension, model, first, second):
    fields = epochs(seed, dimension)
    assert_same(fields, list(map(networks.only, fields, (first, second))), model)


@quick
@given(seeds, dimensions, st.sampled_from(MODELS[2:]))
def test_a_rigid_motion_of_each_epoch(seed, dimension, model):
    fields, random = epochs(seed, dimension), np.random.default_rng(seed)
    rigid = "levelled" if model == "levelled" else "congruence"
    turns = [networks.large_change(rigid, dimension, random) for _ in fields]
    moved = list(map(networks.carried, fields, turns, (GRID[-dimension:], -300.0)))
    assert_same(fields, moved, model, 1e-5, turns[0])


@quick
@given(seeds, dimensions, st.sampled_from(MODELS))
def test_which_epoch_comes_first(seed, dimension, model):
    fields = epochs(seed, dimension)
    forth, back = (monitor.analyse(*pair, model=model) for pair in (fields, fields[::-1]))
    assert back.overall.f == pytest.approx(forth.overall.f, rel=5e-3)
    assert_allclose(back.point_tests.shifts, -forth.point_tests.shifts, atol=0.2 * MM)


@pytest.mark.parametrize("model", ["congruence", "translation"])
def test_a_singular_matrix_that_was_printed_with_six_digits(model):
    """The translation does not absorb the whole defect."""
    fields = [networks.in_datum(each, "congruence", range(24)) for each in epochs(1, 3)]
    printing = np.vectorize(lambda value: float(f"{value:.5e}"))
    printed = [replace(each, covariance=printing(each.covariance)) for each in fields]
    assert all(np.linalg.eigvalsh(each.covariance)[0] < -1e-14 for each in printed)
    result = monitor.analyse(*printed, model=model)
    expected = dense.connect(*fields, "congruence")
    assert result.overall.q == expected.redundancy
    assert result.overall.statistic == pytest.approx(expected.statistic, rel=1e-3)
    assert any("defect of 3" in each for each in result.warnings) is (model == "translation")


def test_base_points_whose_variances_are_rounded_below_zero():
    fields = [networks.in_datum(each, "congruence", range(3)) for each in epochs(1, 2)]
    rounded = [replace(each, covariance=each.covariance - 1e-12 * np.eye(16)) for each in fields]
    assert_same(fields, rounded, "congruence", 1e-4)


def test_a_point_that_both_epochs_hold_fixed():
    """Without a transformation, the other points are tested as they stand."""
    fields = networks.pair(2, COUNT, 2, "blocks")
    for field in fields:
        field.covariance[0], field.coordinates[0] = 0.0, (10.0, 20.0)
    result = monitor.analyse(*fields, model="none")
    expected = dense.connect(*(networks.only(each, range(1, COUNT)) for each in fields), "none")
    assert (result.overall.statistic, result.overall.q) == pytest.approx((expected.statistic, 14))
    assert "held fixed: P0" in result.warnings[0]
    assert_allclose(result.point_tests.w[1:].ravel(), expected.w(), atol=1e-6)


@pytest.mark.parametrize(("count", "dimension"), [(3, 2), (4, 3), (6, 1), (30, 3)])
@pytest.mark.parametrize("sigma", [1.0, 30.0])
def test_a_loosely_constrained_datum_is_no_defect(count, dimension, sigma):
    """As in a GNSS solution, whose points share an error of metres."""
    fields = networks.pair(3, count, dimension)
    shared = sigma**2 * np.kron(np.ones((count, count)), np.eye(dimension))
    loose = [replace(each, covariance=each.covariance + shared) for each in fields]
    assert_same(fields, loose, "congruence", 1e-4)
