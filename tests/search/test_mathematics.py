"""The searches' short cuts give what whole matrices give."""

from itertools import combinations

import numpy as np
import pytest
from scipy import special

from monitor.geodesy import subsets
from monitor.geodesy.exhaustive import hypothesis_count, search_exhaustively
from monitor.geodesy.levels import BMethod
from monitor.geodesy.scan import Scanner, screen, shapes
from monitor.geodesy.scan.crowd import SetAside
from monitor.geodesy.scan.sample import sample_of
from monitor.geodesy.scan.sums import point_tests, statistics
from tests.search.explicit import Explicit

LEVELS = BMethod.from_level(0.001, 0.8)
either_covariance = pytest.mark.parametrize("full", [False, True])


def test_the_paper_counts_19800_hypotheses():
    assert hypothesis_count(14) == 19_800
    network = Explicit(14, 2, "similarity", full=False)
    assert search_exhaustively(network.evidence, LEVELS).tested == 19_800


@either_covariance
@pytest.mark.parametrize("doubling", [False, True])
@pytest.mark.parametrize(
    ("dimension", "model"), [(1, "translation"), (2, "similarity"), (3, "affine"), (3, "none")]
)
def test_every_subset(dimension, model, doubling, full, monkeypatch):
    """The affine model absorbs part of the larger subsets, whose q then falls."""
    monkeypatch.setattr(subsets, "_MOST_FOR_DOUBLING", 20 * doubling)
    network, tried = Explicit(7, dimension, model, full), subsets.Subsets(7, 4)
    listed = [members for size in range(1, 5) for members in combinations(range(7), size)]
    assert [tuple(tried.members(index)) for index in range(len(tried.sizes))] == listed
    for apart, test in ((False, tried.same_shift), (True, tried.different_shifts)):
        expected = np.array([network.test(network.columns(each, apart)) for each in listed])
        values, ranks = test(network.evidence)
        assert values == pytest.approx(expected[:, 0], rel=1e-5)
        assert ranks.tolist() == expected[:, 1].tolist()


@either_covariance
def test_the_ten_best_hypotheses(full):
    network, expected = Explicit(8, 2, "congruence", full), []
    for size in range(1, 5):
        for members in combinations(range(8), size):
            for apart in range(min(size, 2)):
                value, q = network.test(network.columns(members, apart))
                expected.append(value / q / LEVELS.critical_f(q))
    best = search_exhaustively(network.evidence, LEVELS).best
    assert [each.ratio for each in best] == pytest.approx(sorted(expected)[:-11:-1])
    for each in best:
        columns = network.columns(each.members, each.kind == "different-shifts")
        _, _, estimate, covariance = network.fit(columns)
        assert each.estimate == pytest.approx(estimate, abs=1e-8)
        assert each.covariance == pytest.approx(covariance, abs=1e-11)


@either_covariance
def test_blocks_together(full):
    network, blocks = Explicit(9, 3, "congruence", full), [np.array([2, 5, 6]), np.array([0])]
    expected = network.test(np.hstack([network.columns(block) for block in blocks]))[0]
    assert subsets.joint_statistic(network.evidence, blocks) == pytest.approx(expected)


def test_the_cap_drops_whole_sizes():
    found = search_exhaustively(Explicit(14, 2, "none", False).evidence, LEVELS, cap=1_000)
    assert (found.tested, found.largest_size, found.capped) == (14 + 2 * (91 + 364), 3, True)


@either_covariance
def test_the_screen(full, monkeypatch):
    monkeypatch.setattr(screen, "_AT_ONCE", 50)
    monkeypatch.setattr(screen, "_LARGEST_GATHERED", 8)
    network = Explicit(30, 3, "congruence", full)
    batches = sample_of(shapes.Shapes(network.positions))[1]
    candidates = [(members, batch.share) for batch in batches for members in batch.members]
    expected = np.array([network.test(network.columns(members))[0] for members, _ in candidates])
    look, reciprocal = screen.Screen(batches), network.evidence.reciprocal_residuals
    normals = look.normals(network.evidence)
    sums = np.array([reciprocal[members].sum(axis=0) for members, _ in candidates])
    assert statistics(sums.T, normals) == pytest.approx(expected, rel=1e-5)
    criticals = special.chdtri(3, 0.01 * np.array([share for _, share in candidates]))
    promising = look.promising(reciprocal, normals, 0.01)
    assert set(promising) == set(np.flatnonzero(expected > screen.WORTH_A_LOOK * criticals))
    assert set(look.seed(promising[0]).members) == set(candidates[promising[0]][0])


@either_covariance
def test_each_block_is_estimated_with_the_others_in_the_model(full):
    network = Explicit(30, 3, "congruence", full)
    network.move([7], [0.05, 0, 0])
    found = Scanner(network.positions).search(network.evidence, 0.01)
    columns = [network.columns(block.members) for block in found]
    left, _, estimate, covariance = network.fit(*columns)
    assert len(found) == 2
    for number, block in enumerate(found):
        own = slice(3 * number, 3 * number + 3)
        assert block.shift == pytest.approx(estimate[own], abs=1e-8)
        assert block.covariance == pytest.approx(covariance[own, own], abs=1e-12)
        assert block.statistic == pytest.approx(network.fit(columns[1 - number])[0] - left)


@either_covariance
def test_points_set_aside_have_shifts_of_their_own(full):
    network, aside = Explicit(12, 2, "similarity", full), np.array([1, 4, 5, 9])
    columns = network.columns(aside, apart=True)
    left, _, estimate, covariance = network.fit(columns)
    fit = SetAside(network.evidence, aside)
    assert fit.shifts.ravel() == pytest.approx(estimate, abs=1e-8)
    assert fit.covariances[1] == pytest.approx(covariance[2:4, 2:4], abs=1e-12)
    assert fit.remaining.statistic == pytest.approx(left, rel=1e-5)
    further = left - network.fit(columns, network.columns([0]))[0]
    assert point_tests(fit.remaining, np.array([0])) == pytest.approx(further, rel=1e-5)
    assert fit.keeps_datum
    assert not SetAside(network.evidence, np.arange(11)).keeps_datum


@pytest.mark.parametrize("count", [3, 15, 10_000])
def test_the_shares_spend_no_more_than_the_rate(count):
    kinds = ["POINTS", "ROUND", "LONG", "ARCS", "FAULTS", "DECLARED", "SMOOTH"]
    assert sum(getattr(shapes, kind) for kind in kinds) == pytest.approx(1)
    assert shapes.size_shares(np.arange(2, count + 1), count).sum() < 1
