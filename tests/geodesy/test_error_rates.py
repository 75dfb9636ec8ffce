"""Monte Carlo: the tests reject as often as they say, with singular matrices and a turned frame."""

import numpy as np
import pytest
from scipy import stats

import monitor
from tests.geodesy import networks

RUNS = 400
LEVELS = {"alpha0": 0.02, "power": 0.7}
WALL = monitor.Hypothesis("wall", ("P1", "P2", "P3"), "shift-and-turn")


class Network:
    def __init__(self):
        self.random = np.random.default_rng(1)
        self.positions = networks.scattered(self.random, 8, 2)
        self.covariance = networks.covariance(self.random, 8, 2)
        self.turn = networks.large_change("congruence", 2, self.random)
        planned = monitor.PointField(networks.names(8), self.positions, self.covariance)
        self.plan = monitor.design(planned, hypotheses=[WALL], **LEVELS).to_dict()

    def analyses(self, shifts=0.0):
        for _ in range(RUNS):
            reference, current = (
                networks.in_datum(
                    networks.measured(self.random, positions, self.covariance),
                    "congruence",
                    base,
                    self.positions,
                )
                for positions, base in [
                    (self.positions, range(16)),
                    (self.positions + shifts, range(4)),
                ]
            )
            current = networks.carried(current, self.turn, 100.0)
            yield monitor.analyse(
                reference, current, search="exhaustive", max_size=1, hypotheses=[WALL], **LEVELS
            )


def assert_rate(outcomes, rate):
    assert stats.binomtest(sum(map(bool, outcomes)), RUNS, rate).pvalue > 0.001


def test_a_still_network_is_rejected_at_the_rate_alpha():
    results = list(Network().analyses())
    levels, overall = results[0].levels, results[0].overall
    assert overall.alpha == pytest.approx(stats.chi2.sf(13 * overall.critical, 13))
    assert_rate((each.overall.rejected for each in results), overall.alpha)
    assert_rate((each.point_tests.ratios[0] > 1 for each in results), levels.alpha(2))
    assert_rate((each.declared[0].ratio(levels) > 1 for each in results), levels.alpha(3))
    assert_rate((abs(each.point_tests.w[4, 1]) > 2.326 for each in results), 0.02)
    assert stats.kstest([each.overall.statistic for each in results], "chi2", (13,)).pvalue > 0.001


def test_a_points_minimal_detectable_shift_is_found_at_the_rate_gamma():
    network = Network()
    limit, shifts = network.plan["point_tests"]["P0"], np.zeros((8, 2))
    shifts[0] = limit["mdd"][0] * np.array(limit["mdd_axes"][0])
    results = list(network.analyses(shifts))
    assert_rate((each.point_tests.ratios[0] > 1 for each in results), 0.7)
    assert_rate((each.overall.rejected for each in results), 0.7)


def test_a_blocks_minimal_detectable_deformation_is_found_at_the_rate_gamma():
    network = Network()
    (limit,), shifts = network.plan["declared"], np.zeros((8, 2))
    # Any place on the ellipsoid will do.
    east, north, turn = ([0.6, 0, 0.8] * np.array(limit["mdd"])) @ limit["mdd_axes"]
    arms = network.positions[1:4] - network.positions[1:4].mean(axis=0)
    shifts[1:4] = [east, north] + turn * arms[:, ::-1] * [-1, 1]
    results = list(network.analyses(shifts))
    assert_rate((each.declared[0].ratio(each.levels) > 1 for each in results), 0.7)
    assert_rate((each.overall.rejected for each in results), 0.7)
