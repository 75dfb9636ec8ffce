"""Declared hypotheses, each against its matrix C written out, and the reference points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import monitor
from monitor import Hypothesis
from tests.geodesy import dense, networks
from tests.geodesy.networks import MM

FIELDS = networks.pair(1, 12, 3, "full", [2, 3, 5, 7, 8], 4 * MM)
ROWS, WALL = [2, 3, 5, 7, 8], ("P2", "P3", "P5", "P7", "P8")
OWN = np.random.default_rng(1).normal(size=(15, 2))


def on_the_wall(matrix):
    return dense.different_shifts(12, 3, ROWS) @ matrix


def one(row):
    return dense.same_shift(12, 3, [row])


def declared(*hypotheses, fields=FIELDS, **options):
    return monitor.analyse(*fields, hypotheses=hypotheses, **options).to_dict()["declared"]


KINDS = {
    "point": (Hypothesis("h", ("P3",), "point"), one(3)),
    "same": (Hypothesis("h", WALL), dense.same_shift(12, 3, ROWS)),
    "different": (Hypothesis("h", WALL, "different-shifts"), on_the_wall(np.eye(15))),
    "scaled": (
        Hypothesis("h", ("P5", "P2"), "scaled-shift", scales=(1, 0.4)),
        one(5) + 0.4 * one(2),
    ),
    "along": (
        Hypothesis("h", WALL, direction=(0, 3, -4)),
        dense.same_shift(12, 3, ROWS) @ [[0], [0.6], [-0.8]],
    ),
    "turn": (
        Hypothesis("h", WALL, "shift-and-turn"),
        on_the_wall(dense.columns("congruence", FIELDS[0].coordinates[ROWS])),
    ),
    "affine": (
        Hypothesis("h", WALL, "affine"),
        on_the_wall(dense.columns("affine", FIELDS[0].coordinates[ROWS])),
    ),
    "matrix": (Hypothesis("h", WALL, "matrix", matrix=OWN), on_the_wall(OWN)),
    "several": (
        Hypothesis(
            "h", kind="several", parts=(Hypothesis("a", WALL), Hypothesis("b", ("P0", "P2")))
        ),
        np.hstack([dense.same_shift(12, 3, ROWS), one(0) + one(2)]),
    ),
}


@pytest.mark.parametrize(("hypothesis", "matrix"), KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("shape", ["blocks", "full"])
def test_each_kind(hypothesis, matrix, shape):
    fields = FIELDS
    if shape == "blocks":
        blocks = networks.covariance(np.random.default_rng(2), 12, 3, shape)
        fields = [monitor.PointField(each.names, each.coordinates, blocks) for each in FIELDS]
    expected, q = dense.connect(*fields, "congruence"), matrix.shape[1]
    (test,) = declared(hypothesis, fields=fields)
    assert (test["q"], test["absorbed"], len(test["unknowns"])) == (q, 0, q)
    assert test["f"] == pytest.approx(expected.f(matrix))
    assert test["ratio"] == pytest.approx(expected.f(matrix) / dense.critical_f(q))
    assert_allclose(test["estimate"], expected.estimate(matrix), rtol=1e-5)
    assert_allclose(test["covariance"], expected.covariance(matrix), rtol=1e-5, atol=1e-16)
    assert_allclose(test["mdd"], expected.mdd(matrix), rtol=1e-5)
    for length, axis in zip(test["mdd"], test["mdd_axes"], strict=True):  # eq. 44
        shifts = matrix @ axis * length
        assert shifts @ expected.cofactors @ shifts == pytest.approx(17.074647, rel=1e-5)
    shifts = (matrix @ expected.estimate(matrix)).reshape(12, 3)
    assert_allclose(test["shifts"], shifts[[int(name[1:]) for name in test["points"]]], atol=1e-8)


def test_what_the_transformation_absorbs_is_untestable():
    everything = FIELDS[0].names
    shift, elastic = declared(Hypothesis("a", everything), Hypothesis("b", everything, "affine"))
    assert (shift["testable"], shift["f"], shift["rejected"]) == (False, None, False)
    assert (elastic["q"], elastic["absorbed"], elastic["mdd_shift"]) == (6, 6, None)
    assert declared(Hypothesis("a", everything), model="none")[0]["q"] == 3


def test_the_search_counts_what_is_untestable():
    search = monitor.analyse(*networks.pair(1, 5, 2), max_size=5).to_dict()["search"]
    assert search["untestable_examples"] == [{"kind": "same-shift", "points": [*networks.names(5)]}]
    assert search["untestable"] == 1


def test_a_subset_cannot_be_told_from_all_other_points():
    rest = tuple(sorted(set(FIELDS[0].names) - set(WALL)))
    hypotheses = Hypothesis("wall", WALL), Hypothesis("rest", rest), Hypothesis("most", WALL[1:])
    twins = [test["indistinguishable_from"] for test in declared(*hypotheses)]
    assert twins == [["rest"], ["wall"], []]
    assert not any(test["indistinguishable_from"] for test in declared(*hypotheses, model="none"))


def test_the_search_reports_two_halves_as_indistinguishable():
    fields = networks.pair(2, 8, 2, "full", [0, 1, 2, 3], 30 * MM)
    first, second = monitor.analyse(*fields).to_dict()["hypotheses"][:2]
    assert sorted(first["points"] + second["points"]) == list(networks.names(8))
    assert first["indistinguishable_from"] == [{"kind": "same-shift", "points": second["points"]}]


def test_the_cap_is_reported():
    result = monitor.analyse(*FIELDS, search="exhaustive", max_hypotheses=200).to_dict()
    assert (result["tested"], result["search"]["capped"]) == (12 + 2 * 66, True)
    assert "reached its cap" in result["warnings"][0]


def test_an_excluded_member_leaves_its_hypothesis():
    (test,) = declared(
        Hypothesis("h", WALL, "scaled-shift", scales=(1, 2, 3, 4, 5)), exclude=["P3"]
    )
    rest = Hypothesis("h", ("P2", "P5", "P7", "P8"), "scaled-shift", scales=(1, 3, 4, 5))
    assert test["f"] == pytest.approx(
        monitor.analyse(*FIELDS, exclude=["P3"]).test(rest).statistic / 3
    )


@pytest.mark.parametrize("search", ["exhaustive", "scan"])
def test_reference_points_decide_which_side_moved(search):
    shift = np.array([30, -20]) * MM
    fields, names = networks.pair(3, 12, 2, "blocks", range(8), shift), list(networks.names(12))
    (alone,) = monitor.analyse(*fields).to_dict()["moved"]
    result = monitor.analyse(*fields, search=search, reference_points=names[8:]).to_dict()
    assert (alone["points"], [each["points"] for each in result["moved"]]) == (
        names[8:],
        [names[:8]],
    )
    assert_allclose([result["moved"][0]["shift"], alone["shift"]], [shift, -shift], atol=3 * MM)
    expected = dense.connect(*(networks.only(each, range(8, 12)) for each in fields), "congruence")
    test = result["reference_points"]["test"]
    assert (test["v"], test["q"]) == pytest.approx((expected.statistic, 5), rel=1e-3)


def test_a_reference_point_that_moves_is_named():
    fields = networks.pair(4, 12, 2, "blocks", [9], 30 * MM)
    result = monitor.analyse(*fields, reference_points=["P8", "P9", "P1*"]).to_dict()
    assert result["reference_points"]["points"] == ["P1", "P8", "P9", "P10", "P11"]
    assert result["reference_points"]["test"]["rejected"]
    assert [block["points"] for block in result["moved"]] == [["P9"]]


def test_a_supported_hypothesis_is_never_an_all_clear():
    """Alternate points of a large network rise and sink by less than their noise."""
    positions = networks.scattered(np.random.default_rng(5), 200, 2)
    pattern = np.outer((-1) ** np.arange(200), [0, 0.6 * MM])
    fields = networks.exact(positions), networks.exact(positions + pattern)
    zigzag = Hypothesis("zigzag", networks.names(200), "matrix", matrix=pattern.ravel())
    result = monitor.analyse(*fields, hypotheses=[zigzag]).to_dict()
    assert (result["moved"], result["unexplained"]) == ([], True)
    assert result["declared"][0]["estimate"] == pytest.approx([1.0])
    assert not monitor.analyse(*fields).unexplained


def test_the_customary_methods_name_one_plain_mover():
    fields = networks.pair(6, 12, 2, "blocks", [4], 12 * MM)
    comparisons = monitor.analyse(*fields, compare=True).to_dict()["comparisons"]
    assert {method: list(points) for method, points in comparisons.items()} == {
        "confidence_ellipsoids": ["P4"],
        "point_snooping": ["P4"],
        "iwst": ["P4"],
    }
