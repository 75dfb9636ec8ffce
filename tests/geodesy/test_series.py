"""Many epochs in one adjustment, against one dense model of them all."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import monitor
from tests.geodesy import dense, networks
from tests.geodesy.networks import GRID, MM

COUNT, TIMES = 10, np.array([0.0, 10.0, 25.0, 30.0, 60.0])
STEP = np.array([0, 0, 0, 1, 1])


def epochs(seed, shifts=0.0, pattern=STEP):
    random = np.random.default_rng(seed)
    positions = networks.scattered(random, COUNT, 2)
    return [
        networks.measured(random, positions + share * shifts, networks.covariance(random, COUNT, 2))
        for share in pattern
    ]


def in_own_frames(fields, model):
    random = np.random.default_rng(0)
    first, others = fields[0], [networks.in_datum(each, model, range(8)) for each in fields[1:]]
    return [networks.carried(first, np.eye(2), GRID[:2])] + [
        networks.carried(
            each, networks.large_change(model, 2, random), GRID[:2] if model == "none" else 40.0
        )
        for each in others
    ]


@pytest.mark.parametrize("model", ["none", "congruence", "similarity", "affine"])
def test_against_the_dense_model(model):
    """P0 is missing from the first epoch, and P9 from the fourth."""
    fields = epochs(1)
    fields[0] = networks.in_datum(fields[0], model, range(2, 20))
    seen = [range(1, 10), range(10), range(10), range(9), range(10)]
    rows = np.concatenate(
        [20 * k + np.arange(20).reshape(10, 2)[own].ravel() for k, own in enumerate(seen)]
    )
    approximate = fields[1].coordinates
    transformations = np.kron(np.eye(5)[:, 1:], dense.columns(model, approximate))
    expected = dense.Linear(
        np.ravel([each.coordinates - approximate for each in fields])[rows],
        linalg.block_diag(*(each.covariance for each in fields))[np.ix_(rows, rows)],
        np.hstack([np.tile(np.eye(20), (5, 1)), transformations])[rows],
    )
    pier = monitor.Hypothesis("pier", ("P3", "P9"))
    fields = in_own_frames(list(map(networks.only, fields, seen)), model)

    result = monitor.analyse_series(fields, TIMES, model=model, hypotheses=[pier]).to_dict()

    assert (result["redundancy"], result["moved"]) == (expected.redundancy, [])
    assert result["overall"]["v"] == pytest.approx(expected.statistic, rel=1e-3)
    adjusted = approximate + expected.parameters[:20].reshape(10, 2) + GRID[:2]
    found = [result["adjusted"][name] for name in networks.names(10)]
    assert_allclose(found, adjusted, atol=0.01 * MM, rtol=0)
    for tests, pattern in (result["velocity"], TIMES), (result["steps"][2], STEP):
        cases = [(tests["point_tests"][f"P{row}"], "shift", [row]) for row in range(10)]
        for test, key, members in [*cases, (tests["declared"][0], "estimate", [3, 9])]:
            matrix = np.kron(pattern[:, None], dense.same_shift(10, 2, members))[rows]
            assert test["f"] == pytest.approx(expected.f(matrix), abs=0.005)
            assert_allclose(test[key], expected.estimate(matrix), atol=0.005 * MM / pattern[-1])
            assert_allclose(test["mdd"], expected.mdd(matrix), rtol=1e-3)
    assert result["steps"][0]["point_tests"]["P0"]["mdd"] == [None, None]


def test_two_epochs_are_the_connection_adjustment():
    fields = networks.pair(2)
    series, pair = monitor.analyse_series(fields), monitor.analyse(*fields)
    assert (series.overall.f, series.overall.q) == pytest.approx((pair.overall.f, 21), rel=1e-4)


@pytest.mark.parametrize(
    ("pattern", "label"),
    [(STEP, {"pattern": "step", "epoch": 3}), (TIMES, {"pattern": "velocity"})],
)
def test_it_tells_a_step_from_a_velocity(pattern, label):
    shifts = np.outer(np.arange(COUNT) == 6, [20 * MM, -15 * MM]) / pattern[-1]
    (block,) = monitor.analyse_series(epochs(3, shifts, pattern), TIMES).to_dict()["moved"]
    assert block.items() >= (label | {"points": ["P6"]}).items()
    assert (np.abs(block["shift"] - shifts[6]) < 3.3 * np.array(block["sigma"])).all()


def test_a_step_beside_a_velocity():
    step, velocity = np.zeros((2, COUNT, 2))
    step[6], velocity[1] = (20 * MM, -15 * MM), (0, 0.5 * MM)
    fields = epochs(5, step)
    for field, time in zip(fields, TIMES, strict=True):
        field.coordinates[:] += time * velocity
    moved = monitor.analyse_series(fields, 1.8e9 + TIMES).to_dict()["moved"]
    found = {(*block["points"], block["pattern"]): block for block in moved}
    assert found.keys() == {("P6", "step"), ("P1", "velocity")}
    for block, truth in (found["P6", "step"], step[6]), (found["P1", "velocity"], velocity[1]):
        assert (np.abs(block["shift"] - truth) < 3.3 * np.array(block["sigma"])).all()


@pytest.mark.parametrize("times", [[0, 1], [0, 1, 2, 2, 3], [4, 3, 2, 1, 0], list("abcde")])
def test_times_must_rise(times):
    with pytest.raises(monitor.InputError, match="a later time for each"):
        monitor.analyse_series(epochs(4), times)
