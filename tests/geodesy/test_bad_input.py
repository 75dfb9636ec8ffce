from dataclasses import replace

import numpy as np
import pytest

import monitor
from monitor import Constraint, Hypothesis, Parameter
from tests.geodesy import networks
from tests.geodesy.networks import MM

REFERENCE, CURRENT = networks.pair(1, 6)
LINE = np.outer(np.arange(6), [30.0, 40.0, 1.0])


def changed(**fields):
    return replace(CURRENT, **fields)


def with_element(row, column, value):
    matrix = CURRENT.covariance.copy()
    matrix[row, column] = value
    return changed(covariance=matrix)


def words_of(case):
    return case if isinstance(case, str) else ""


@pytest.mark.parametrize(
    ("current", "words"),
    [
        (networks.only(CURRENT, [0, 1]), "too few common points: there are 2"),
        (changed(names=tuple("ABCDEF")), "too few common points: there are 0"),
        (changed(names=("P0", "P0", "P2", "P3", "P4", "P5")), "duplicate names, P0"),
        (changed(names=("P0",)), "1 names and coordinates of shape"),
        (changed(coordinates=LINE), "collinear"),
        (changed(coordinates=CURRENT.coordinates[:, [1, 0, 2]]), "mirror image"),
        (changed(coordinates=np.where(LINE == 30, np.nan, LINE)), "no numbers: remove P1"),
        (changed(covariance=np.eye(17)), "wrong size"),
        (changed(covariance=CURRENT.covariance - MM**2 * np.eye(18)), "indefinite"),
        (changed(covariance=np.triu(CURRENT.covariance)), "not symmetric"),
        (with_element(2, 2, np.inf), "no number"),
        (changed(covariance=None), "states no precision: .* --sigma"),
        (changed(frame="utm"), "only x, y, z can be 'ecef'"),
        (networks.pair(1, 6, 2)[1], "differ in dimension"),
    ],
    ids=words_of,
)
def test_a_bad_epoch(current, words):
    with pytest.raises(monitor.InputError, match=words):
        monitor.analyse(REFERENCE, current)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "helmert"}, "choose from none, translation"),
        ({"alpha0": 5}, "not a percentage"),
        ({"alpha0": 0.01, "alpha_overall": 0.1}, "only one of them"),
        ({"alpha_overall": 0.9}, "must exceed the level"),
        ({"power": float("nan")}, "--power is nan"),
        ({"sigma": -1.0}, "above zero"),
        ({"max_size": 0}, "from 1 up"),
        ({"exclude": ["P11"]}, "did you mean 'P1'"),
        ({"exclude": ["P*"]}, "too few common points"),
        ({"exclude": ["P1"], "reference_points": ["P1"]}, "none of them takes part"),
        ({"cross_covariance": np.eye(18)}, "correlation above 1"),
        ({"cross_covariance": np.eye(3)}, "wrong size"),
        ({"hypotheses": [Hypothesis("h", ("P1", "Q"))]}, "no point is named 'Q'"),
        ({"hypotheses": [Hypothesis("h", ("P1",)), Hypothesis("h", ("P2",))]}, "rename one"),
        ({"hypotheses": [Hypothesis("h", ("P1",), "matrix", matrix=[1, 2])]}, "need 3 rows"),
        ({"hypotheses": [Hypothesis("h", ("P1",), direction=(0, 1))]}, "of 3 numbers"),
        ({"parameters": [Parameter("tx", {"P1": (0, 0, 1)})]}, "a name of its own"),
        ({"parameters": [Parameter("p", {"P1": (0, 1)})]}, "an effect of 3 numbers"),
        ({"constraints": [Constraint({"scale": 1})]}, "parameters are tx, ty"),
        ({"constraints": [Constraint({"rz": 1}), Constraint({"rz": 1}, 0.1)]}, "contradict"),
        ({"constraints": [Constraint({"rz": 1}, float("nan"))]}, "what is no number"),
        ({"subsets": {"far": ["P1"]}}, "too few common points in the subset 'far'"),
    ],
    ids=words_of,
)
def test_a_bad_option(options, words):
    with pytest.raises(monitor.InputError, match=words):
        monitor.analyse(REFERENCE, CURRENT, **options)


@pytest.mark.parametrize(
    ("positions", "model", "shape", "simpler"),
    [
        (LINE, "congruence", "collinear", "levelled"),
        (LINE * [0, 0, 1], "levelled", "collinear, on one vertical", "translation"),
        (REFERENCE.coordinates * [1, 1, 0], "affine", "coplanar", "similarity"),
    ],
)
def test_a_degenerate_network_names_a_model_that_works(positions, model, shape, simpler):
    field = networks.exact(positions)
    with pytest.raises(monitor.InputError, match=f"are {shape}, .* --model {simpler}"):
        monitor.analyse(field, field, model=model)
    assert monitor.analyse(field, field, model=simpler).overall.statistic < 1e-9


def test_sigma_serves_the_points_without_a_precision_of_their_own():
    stated = networks.exact(REFERENCE.coordinates, 2 * MM)
    gappy = replace(stated, coordinates=CURRENT.coordinates, covariance=stated.covariance.copy())
    gappy.covariance[3] = np.nan
    with pytest.raises(monitor.InputError, match="states no precision for P3"):
        monitor.analyse(stated, gappy)
    result = monitor.analyse(stated, gappy, model="none", sigma=MM)
    assert result.point_tests.sigmas[2:4, 0] == pytest.approx(np.sqrt([8, 5]) * MM)
    assert result.warnings == ()


def test_millimetres_given_for_metres_are_noticed():
    fields = (replace(each, covariance=None) for each in (REFERENCE, CURRENT))
    (warning,) = monitor.analyse(*fields, sigma=1.0).warnings
    assert "standard deviations are in metres" in warning


def test_options_that_have_no_effect_say_so():
    warnings = monitor.analyse(REFERENCE, CURRENT, sigma=MM, search="scan", max_size=2).warnings
    assert [warning.split()[0] for warning in warnings] == ["--max-size", "--sigma"]
