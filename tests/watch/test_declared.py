"""A site's own hypotheses, and sites that send baselines."""

from itertools import combinations

import numpy as np
import pytest

from monitor.values.measurements import Baseline
from tests.watch.runs import at, records_of, run, site

NAMES = [f"P{n:02d}" for n in range(30)]
PILES = NAMES[::3]


def heights(settling, **changes):
    random = np.random.default_rng(2)
    positions, records = random.uniform(0, 50, (len(NAMES), 1)), []
    for index in range(66):
        now = positions + random.normal(0, 0.001, positions.shape)
        now[::3] -= settling * (index >= 60)
        records += records_of(index, NAMES, now)
    return run(site(**changes), records)


def test_a_declared_hypothesis_is_tested_in_every_epoch_and_alerts():
    result = heights(0.004, hypotheses=[{"name": "piles", "points": PILES}])
    declared = [h for epoch in result.epochs for h in epoch.hypotheses if h.name == "piles"]
    assert [h.points for h in declared] == [tuple(PILES)] * 6
    assert [h.ratio > 1 for h in declared[:3]] == [True] * 3
    assert result.named() == set(PILES)


def test_a_declared_pattern_alerts_where_no_block_would():
    scales = [1, -1] * 15
    random = np.random.default_rng(3)
    positions, records = random.uniform(0, 50, (30, 1)), []
    for index in range(64):
        now = positions + random.normal(0, 0.001, positions.shape)
        records += records_of(index, NAMES, now + 0.0014 * np.c_[scales] * (index >= 60))
    declared = site(hypotheses=[{"name": "buckling", "points": NAMES, "scales": scales}])
    assert len(run(declared, records).of("deformation")) == 1
    assert not run(site(), records).alerts


def test_a_hypothesis_for_other_axes_is_reported_and_the_site_is_still_watched():
    result = heights(0.02, hypotheses=[{"name": "x", "points": PILES, "direction": [1, 0, 0]}])
    assert any("Not tested" in text for epoch in result.epochs for text in epoch.warnings)
    assert result.named() == set(PILES)


def baselines(change):
    random = np.random.default_rng(4)
    positions = random.uniform(-800, 800, (6, 3)) * [1, 1, 0.05]
    measured = []
    for index in range(30):
        now = change(positions) if index >= 24 else positions
        for start, end in combinations(range(6), 2):
            vector = now[end] - now[start] + random.normal(0, 0.001, 3)
            measured.append(Baseline(at(index), NAMES[start], NAMES[end], *vector.tolist()))
    return run(site(baseline=24), measured)


def test_baselines_give_coordinates_for_the_usual_tests():
    result = baselines(lambda positions: positions - 0.03 * np.outer(np.arange(6) == 4, [0, 0, 1]))
    assert result.named() == {NAMES[4]}
    assert result.displacement([NAMES[4]], last=3) == pytest.approx([0, 0, -0.03], abs=0.003)
    assert len(result.epochs[-1].strains.baselines) == 15


def test_baselines_give_the_rotation_of_their_network():
    angle = 2e-5
    result = baselines(lambda positions: positions + np.cross([0, 0, angle], positions))
    assert np.abs(result.epochs[-1].strains.rotation) == pytest.approx([0, 0, angle], abs=3e-6)
    assert not result.of("deformation")
