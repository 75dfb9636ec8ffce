"""What `monitor.analyse` names, with default options, against the simulation's truth."""

import numpy as np
import pytest

import monitor
from benchmarks import search_cases as cases
from benchmarks.search_accuracy import overlap
from benchmarks.search_cases import CASES, MM, SMALL_CASES, blocks, field, pit
from tests.search.explicit import moved, names, rows, truth


def mean_overlap(make, runs, **options):
    pairs = [make(seed) for seed in range(runs)]
    return np.mean([overlap(rows(*moved(pair, **options)), pair) for pair in pairs])


@pytest.mark.parametrize(
    ("case", "runs", "least"),
    [
        ("1 point, 25 mm", 8, 0.95),
        ("15 neighbours, 6 mm", 30, 0.95),
        ("15 neighbours, 10 mm", 8, 0.95),
        ("15 and 10 neighbours, 10 mm each", 8, 0.95),
        ("15 by 50 mm and 10 by 10 mm", 8, 0.95),
        ("60 neighbours, 10 mm", 8, 0.95),
        ("15 neighbours in plan at any height, 6 mm", 20, 0.92),
        ("a bench of 15, 10 mm", 8, 0.85),
        ("a curved strip of 15, 10 mm", 8, 0.85),
        ("a wall of 15, 10 mm", 8, 0.85),
        ("2D: a wall of 15, 10 mm", 8, 0.85),
        ("1D: 15 neighbours, 6 mm", 8, 0.9),
    ],
)
def test_overlap(case, runs, least):
    assert mean_overlap(CASES[case], runs) >= least


@pytest.mark.parametrize("search", ["exhaustive", "scan"])
@pytest.mark.parametrize("case", ["5 neighbours, 20 mm", "3 scattered, 20 mm, each its own way"])
def test_overlap_among_15_points(case, search):
    assert mean_overlap(SMALL_CASES[case], 5, search=search) >= 0.9


@pytest.mark.parametrize(("count", "method"), [(18, "exhaustive"), (19, "scan")])
def test_auto_chooses_by_size(count, method):
    assert monitor.analyse(*field(1, count).fields()).verdict.method == method


@pytest.mark.parametrize("full", [False, True])
def test_blocks_and_points_come_apart_with_their_shifts(full):
    pair = blocks(pit(2), (20, 30), (8, 25), (1, 40))
    found = monitor.analyse(*(cases.correlated(pair) if full else pair.fields())).to_dict()["moved"]
    assert sorted(len(entry["points"]) for entry in found) == [1, 8, 20]
    for entry in found:
        assert entry["kind"] == ("point" if len(entry["points"]) == 1 else "same-shift")
        errors = (entry["shift"] - pair.shifts[list(rows(entry))]) / entry["sigma"]
        assert np.abs(errors).max() < 4
        assert not entry["doubtful"]


@pytest.mark.parametrize("shift", [300, 5_000])
@pytest.mark.parametrize("count", [14, 60])
def test_a_large_shift_does_not_bend_its_own_estimate(count, shift):
    """The block turns the first connection, in whose frame the shift would come out askew."""
    pair = blocks(field(1, count), (count // 3, shift))
    first, second = (
        monitor.PointField(tuple(names(range(count))), coordinates, pair.covariances)
        for coordinates in (pair.positions, pair.positions + pair.shifts)
    )
    (block,) = monitor.analyse(first, second).verdict.moved
    assert block.shift == pytest.approx(pair.shifts[pair.moved][0], abs=0.015 * MM)


def test_a_small_block_beside_a_large_one():
    assert [len(entry["points"]) for entry in moved(cases.beside(pit(1)))] == [40, 5]


@pytest.mark.parametrize("size", [1, 12])
def test_distant_blocks_that_shift_alike_stay_apart(size):
    pair = pit(1)
    for end in (pair.positions[:, 0].argmin(), pair.positions[:, 0].argmax()):
        pair.shifts[pair.nearest(size, centre=end)] = [0, 0, -40 * MM]
    assert [len(entry["points"]) for entry in moved(pair)] == [size, size]


@pytest.mark.parametrize("search", ["exhaustive", "scan"])
def test_a_small_network_has_one_block_for_one_shift(search):
    pair = cases.scattered(field(2, 12), 4, 40, alike=True)
    assert [rows(entry) for entry in moved(pair, search=search)] == [truth(pair)]


def test_wrong_members_are_the_doubtful_ones():
    sure, doubted = [], []
    for seed in range(40):
        pair = blocks(field(seed), (15, 5))
        for entry in moved(pair):
            for name in entry["points"]:
                (doubted if name in entry["doubtful"] else sure).append(pair.moved[int(name)])
    assert len(sure) > 2 * len(doubted) > 0
    assert np.mean(sure) > 0.98 > 0.9 > np.mean(doubted)


def test_a_tilt_gives_each_member_its_shift():
    pair = cases.tilt(pit(1), 30)
    pair.shifts *= 3
    (entry,) = moved(pair)
    assert (entry["kind"], rows(entry)) == ("tilt", truth(pair))
    members = [int(name) for name in entry["points"]]
    assert entry["shifts"] == pytest.approx(pair.shifts[members], abs=5 * MM)


@pytest.mark.parametrize("length", [20.0, np.inf], ids=["round", "along a tunnel"])
@pytest.mark.parametrize("centre", [55.0, 100.0, 135.0])
def test_a_trough_is_one_entry(centre, length):
    pair = field(1, 400, 3)
    pair.positions = np.column_stack([np.mgrid[:20, :20].reshape(2, -1).T * 10.0, np.zeros(400)])
    offsets = (pair.positions[:, :2] - centre) / [15.0, length]
    pair.shifts[:, 2] = -25 * MM * np.exp(-(offsets**2).sum(axis=1) / 2)
    (entry,) = moved(pair)
    assert entry["kind"] == "trough"
    assert rows(entry) >= set(np.flatnonzero(pair.shifts[:, 2] < -4 * MM))
    members = [int(name) for name in entry["points"]]
    assert entry["shifts"] == pytest.approx(pair.shifts[members], abs=3 * MM)


def test_a_declared_group_is_found_where_no_shape_fits():
    pair = cases.scattered(field(4), 25, 4, alike=True)
    group = monitor.Hypothesis("piers", tuple(names(sorted(truth(pair)))))
    assert overlap(rows(*moved(pair)), pair) < 0.5
    (entry,) = moved(pair, hypotheses=[group])
    assert (entry["group"], rows(entry)) == ("piers", truth(pair))


@pytest.mark.parametrize("how", ["alike", "apart", "bowl"])
@pytest.mark.parametrize(("count", "references"), [(14, 4), (120, 8)])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_reference_points_decide_when_most_points_move(seed, count, references, how):
    pair = cases.around_references(pit(seed, count), references, how)
    assert rows(*moved(pair)) == truth(pair)


def test_without_reference_points_the_larger_side_stands():
    pair = blocks(pit(1), (150, 30))
    assert rows(*moved(pair)) == set(range(200)) - truth(pair)


@pytest.mark.parametrize("others", ["stand", "alike", "bowl"])
@pytest.mark.parametrize("count", [15, 120])
def test_a_reference_point_that_moves_is_named(count, others):
    pair = cases.around_references(pit(2, count), 6, others)
    pair.shifts[pair.reference[0]] = [40 * MM, 0, 0]
    found = moved(pair)
    assert rows(*found) == truth(pair)
    assert {pair.reference[0]} in [rows(entry) for entry in found]


def test_a_crowd_of_single_points_hides_no_block():
    pair = blocks(field(1, 300), (20, 8), *[(1, 60)] * 40)
    found = moved(pair)
    assert overlap(rows(*found), pair) > 0.95
    assert max(len(entry["points"]) for entry in found) >= 18


def test_points_that_all_go_their_own_way_are_named():
    pair = pit(1)
    pair.shifts = 40 * MM * pair.random.standard_normal(pair.shifts.shape)
    assert len(rows(*moved(pair))) > 180


def test_three_blocks_among_10000_points():
    pair = blocks(pit(1, 10_000), (400, 10), (100, 20), (15, 15))
    found = moved(pair)
    assert len(found) == 3
    assert overlap(rows(*found), pair) > 0.98
