"""What the watch says of a simulated pit whose true movement is known."""

import re
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from monitor.simulation.pit import REALISTIC, Pit
from monitor.watch.analysis import Analysis
from monitor.watch.epochs.buffer import Epoch
from tests.watch.runs import BASELINE, at, pit_settings, records_of, rounds, run, site

CLEAN = replace(REALISTIC, blunder_rate=0.0, miss_rate=0.0, fog_rate=0.0)
STEP = BASELINE + 10
SHIFT = np.array([0.018, 0.012, -0.02])


def small_pit(seed=1, noise=CLEAN):
    return Pit(seed, prisms=40, noise=noise)


@pytest.mark.parametrize("declared", [True, False])
def test_a_quiet_pit_with_blunders_fog_and_weather_raises_nothing(declared):
    pit = small_pit(noise=replace(REALISTIC, blunder_rate=0.005))
    result = run(pit_settings(pit) if declared else site(), rounds(pit, 400))
    assert [alert for alert in result.alerts if alert.kind != "no-data"] == []
    assert [e.state for e in result.epochs[: BASELINE + 1]] == ["baseline"] * BASELINE + [
        "analysed"
    ]
    assert np.median([e.overall.f for e in result.epochs[BASELINE:]]) == pytest.approx(1, abs=0.15)


def test_a_large_shared_movement_alerts_in_its_first_epoch_and_only_once():
    pit = small_pit()
    block = pit.block(6)
    pit.step(block, SHIFT, at=STEP)
    result = run(pit_settings(pit), rounds(pit, STEP + 30))
    (alert,) = result.of("deformation")
    assert (alert.time, list(alert.points)) == (at(STEP), block)
    for words in ("pit", *block, " mm north-east and down", "2025-01-03 22:00 UTC", "test ratio"):
        assert words in alert.text
    (movement,) = result.epochs[-1].moved
    assert movement.shift == pytest.approx(SHIFT, abs=0.004)
    # The test rejects while the event develops, and then watches the block where it now is.
    assert [result.epochs[STEP + n].overall.rejected for n in (0, 12, 29)] == [True, True, False]


@pytest.mark.parametrize(("epochs", "alerts"), [(1, 0), (2, 0), (3, 1)])
def test_one_point_must_stay_away_for_confirm_epochs(epochs, alerts):
    pit = small_pit()
    pit.move(["P010"], lambda index: 2 * SHIFT * (STEP <= index < STEP + epochs))
    result = run(pit_settings(pit), rounds(pit, STEP + 60))
    assert [alert.time for alert in result.of("deformation")] == [at(STEP + 2)] * alerts
    assert [(m.points, m.confirmed) for m in result.epochs[STEP].moved] == [(("P010",), False)]


def test_an_alert_at_the_threshold_gives_the_ratio_of_the_test_that_rejected():
    pit = small_pit(17)
    pit.step(pit.block(8), 0.12 * SHIFT, at=STEP)
    (alert,) = run(pit_settings(pit), rounds(pit, STEP + 40)).of("deformation")
    assert 1 <= float(re.search(r"test ratio ([\d.]+)", alert.text)[1]) < 2


def test_bad_shots_in_different_directions_do_not_confirm_each_other():
    pit = small_pit()
    pit.move(["P010"], lambda index: 2 * SHIFT * (-1) ** index * (STEP <= index < STEP + 4))
    assert run(pit_settings(pit), rounds(pit, STEP + 10)).of("deformation") == []


def test_a_round_of_wild_shots_does_not_alert():
    pit, random = small_pit(), np.random.default_rng(0)
    for name in pit.names:
        error = random.normal(0, 0.02, 3)
        pit.move([name], lambda index, error=error: error * (index == STEP))
    assert run(pit_settings(pit), rounds(pit, STEP + 10)).of("deformation") == []


def test_a_shift_far_below_one_epochs_noise_is_found_by_the_long_windows():
    pit = small_pit()
    block = pit.block(10)
    pit.step(block, (0.0025, 0.0025, 0.0), at=200)
    result = run(pit_settings(pit, baseline=200), rounds(pit, 280))
    assert len(result.named() & set(block)) >= 6
    assert len(result.of("deformation")) == 1


def test_a_known_block_neither_hides_new_movement_nor_smears_into_stable_points():
    pit = small_pit()
    first, second = pit.block(12, around="P003"), pit.block(4, around="P038")
    pit.move(first, lambda index: SHIFT * max(0, index - STEP))
    pit.step(second, (0.0, 0.015, 0.0), at=STEP + 30)
    result = run(pit_settings(pit), rounds(pit, STEP + 50))
    assert [set(alert.points) >= set(second) for alert in result.of("deformation")] == [False, True]
    assert result.named() == {*first, *second}
    for name in set(pit.names) - {*first, *second}:
        assert np.abs(result.displacement([name], last=20)).max() < 0.008
    assert result.displacement(first, last=1) == pytest.approx(49 * SHIFT, abs=0.006)


def test_reference_points_decide_when_most_points_move():
    pit = small_pit()
    wall = sorted(set(pit.names) - set(pit.reference_points))
    pit.step(wall, SHIFT, at=STEP)
    result = run(pit_settings(pit), rounds(pit, STEP + 20))
    assert result.named() == set(wall)
    assert result.displacement(wall) == pytest.approx(SHIFT, abs=0.005)


def test_a_reference_point_that_moves_is_named():
    pit = small_pit()
    pit.step(pit.reference_points[:1], 2 * SHIFT, at=STEP)
    assert run(pit_settings(pit), rounds(pit, STEP + 10)).named() == {pit.reference_points[0]}


def test_points_that_all_go_their_own_way_alert():
    pit, random = small_pit(), np.random.default_rng(0)
    for name in pit.names:
        pit.step([name], random.normal(0, 0.004, 3), at=STEP)
    (alert, *_) = run(pit_settings(pit), rounds(pit, STEP + 8)).of("deformation")
    assert alert.time >= at(STEP)


def test_an_alert_clears_once_when_the_points_are_back():
    pit = small_pit()
    pit.move(pit.block(6), lambda index: SHIFT * (STEP <= index < STEP + 10))
    result = run(pit_settings(pit), rounds(pit, STEP + 80))
    assert len(result.of("deformation")) == 1
    (cleared,) = result.of("deformation", "cleared")
    assert at(STEP + 12) < cleared.time < at(STEP + 20)


def test_missing_data_never_clears_an_alert():
    pit = small_pit()
    block = pit.block(6)
    pit.move(block, lambda index: SHIFT * (STEP <= index < STEP + 10))
    lost = [r for r in rounds(pit, STEP + 80) if r.point != block[0] or r.time < at(STEP + 10)]
    assert run(pit_settings(pit), lost).named() == {block[0]}


def test_constant_creep_is_normal_on_a_steady_site_and_a_step_is_not():
    pit = small_pit()
    block = pit.block(8)
    pit.move(block, lambda index: SHIFT / 100 * index)
    pit.step(block, (0.0, -0.015, 0.0), at=300)
    result = run(pit_settings(pit, expect="steady", baseline=100), rounds(pit, 310))
    assert [at(300) <= alert.time <= at(303) for alert in result.of("deformation")] == [True]
    total = SHIFT * 3.045 + (0.0, -0.015, 0.0)
    assert result.displacement(block) == pytest.approx(total, abs=0.004)


def test_a_baseline_that_was_itself_moving_is_reported():
    pit = small_pit()
    block = pit.block(8)
    pit.move(block, lambda index: SHIFT / BASELINE * index)
    result = run(pit_settings(pit), rounds(pit, BASELINE))
    assert result.named("baseline") == set(block)
    assert "steady" in result.epochs[-1].warnings[0]
    assert result.displacement(block, last=5) == pytest.approx(SHIFT * 0.93, abs=0.004)


def test_a_whole_site_that_sinks_is_not_swallowed_by_the_transformation():
    pit = small_pit()
    pit.step(pit.names, (0.0, 0.0, -0.05), at=STEP)
    result = run(pit_settings(pit, reference_points=()), rounds(pit, STEP + 10))
    (alert,) = result.of("instrument")
    assert alert.time == at(STEP)
    assert "whole site" in alert.text
    assert "mm down" in alert.text


def test_a_whole_site_that_sinks_slowly_is_not_swallowed_either():
    pit = small_pit()
    pit.move(pit.names, lambda index: (0.0, 0.0, -0.0001 * max(0, index - STEP)))
    assert run(pit_settings(pit, reference_points=()), rounds(pit, STEP + 300)).of("instrument")


def test_the_b_method_uses_the_papers_critical_value():
    pit = Pit(1, prisms=15, noise=CLEAN)
    settings = site(policy="b-method", model="similarity", sources={"rts1": {"kind": "gnss"}})
    result = run(settings, rounds(pit, BASELINE + 1))
    assert result.epochs[-1].overall.critical == pytest.approx(1.1787, abs=1e-4)  # redundancy 38


def b_method(seed, baseline, count):
    """Fifteen still points, whose white noise is the 1 mm that they state."""
    random, names = np.random.default_rng(seed), [f"P{number}" for number in range(15)]
    positions, stated = random.uniform(0, 200, (15, 3)), dict.fromkeys(("sx", "sy", "sz"), 0.001)
    fields = random.normal(positions, 0.001, (count, 15, 3))
    records = [one for n, now in enumerate(fields) for one in records_of(n, names, now, **stated)]
    sources = {"rts1": {"kind": "gnss"}}  # which has no parameters for the air
    settings = site(policy="b-method", model="similarity", baseline=baseline, sources=sources)
    result = run(settings, records)
    return fields, [epoch.overall for epoch in result.epochs[baseline:]]


def test_the_b_method_on_a_single_reference_epoch_is_the_papers_test():
    (first, second), (overall,) = b_method(seed=1, baseline=1, count=2)
    x, y, z = (first - first.mean(axis=0)).T
    turns = np.array([[0 * x, -z, y], [z, 0 * x, -x], [-y, x, 0 * x], [x, y, z]]).T
    design = np.concatenate([np.tile(np.eye(3), (15, 1, 1)), turns], axis=2).reshape(45, 7)
    (squares,) = np.linalg.lstsq(design, (second - first).ravel())[1]
    assert overall.f == pytest.approx(squares / (2 * 0.001**2) / 38, rel=0.01)


def test_the_b_method_rejects_still_ground_no_more_often_than_its_level():
    tests = [one for seed in range(4) for one in b_method(seed, baseline=100, count=160)[1]]
    assert 0.05 < np.mean([one.rejected for one in tests]) < 0.22  # α at a redundancy of 38


def test_a_shift_of_the_reported_detectable_size_is_found_at_about_the_stated_power():
    pit = small_pit()
    settings, row, found = pit_settings(pit, baseline=200), 20, []
    sight = pit.positions[row] - pit.station
    weakest = np.array([sight[1], -sight[0], 0.0]) / np.hypot(*sight[:2])
    analysis = Analysis(settings)
    for index in range(240):
        records, before = pit.records(index), analysis.dump() if index >= 200 else None
        quiet = analysis.step(Epoch(at(index), at(index + 1), records)).table
        if before:
            (east, north, _), one = quiet.mdd[row] * weakest, records[row]
            records[row] = structs.replace(one, x=one.x + east, y=one.y + north)
            shifted = Analysis(settings, before).step(Epoch(at(index), at(index + 1), records))
            found.append(shifted.table.ratio[row] > 1)
    assert np.mean(found) >= 0.65


def test_a_block_that_has_sprung_most_of_the_way_back_is_shown_where_it_is_now():
    pit = Pit(6, prisms=30)
    pit.move(pit.block(5), lambda n: (0.05 * (n >= 65) - 0.046 * (n >= 90), 0, 0))
    (movement,) = run(pit_settings(pit), rounds(pit, 93)).epochs[-1].moved
    assert movement.shift[0] == pytest.approx(0.004, abs=0.004)


def test_the_b_method_sharpens_its_reference_as_it_learns_the_noise():
    random, names = np.random.default_rng(1), list("ABCDEFGH")
    places, step = random.uniform(0, 100, (8, 2)), np.outer(np.arange(8) == 0, [0.003, 0])
    fields = (random.normal(places + step * (n >= 60), 0.0002) for n in range(66))
    records = [one for n, now in enumerate(fields) for one in records_of(n, names, now)]
    assert run(site(policy="b-method", baseline=2), records).named() == {"A"}
