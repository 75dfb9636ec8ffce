"""Ground that breathes, creeps and settles, and sensors that fail."""

import numpy as np
import pytest
from msgspec import structs

from monitor.simulation.pit import Pit
from monitor.simulation.sites import SITES
from monitor.values.measurements import Reading
from monitor.values.times import DAY
from monitor.watch.analysis import Analysis
from monitor.watch.epochs.buffer import Epoch
from tests.watch.runs import at, pit_settings, records_of, rounds, run, site

MOVEMENT = ("deformation", "acceleration", "instrument", "baseline")
NAMES = [f"P{number:02d}" for number in range(10)]


def movement(result):
    return [one for one in result.alerts if one.kind in MOVEMENT and one.state == "raised"]


def watched(positions, count, displacement, seed=0):
    """Hourly records with 0.5 mm of noise."""
    random = np.random.default_rng(seed)
    noisy = (positions + displacement(n) + random.normal(0, 5e-4, (10, 3)) for n in range(count))
    return [record for n, now in enumerate(noisy) for record in records_of(n, NAMES, now)]


@pytest.fixture
def positions():
    return np.random.default_rng(1).uniform(0, 100, (10, 3))


@pytest.mark.parametrize(
    ("name", "event_day"), [("street", 24), ("creeping-wall", 22), ("tunnel-heading", 42)]
)
def test_a_living_site_is_quiet_until_its_event(name, event_day):
    ground = SITES[name](3, event_day=event_day, days=event_day + 7)
    result, event = run(ground.settings(), list(ground.history())), ground.event
    first, named = movement(result)[0], result.named()
    assert event.time < first.time <= event.time + event.deadline
    assert 2 * len(named & set(event.points)) >= max(len(named), len(event.points))


class TestAThermometer:
    """Four of ten points rise by 0.6 mm for each kelvin of the air three hours before."""

    COUNT, FAULT = 330, 260

    @staticmethod
    def air(index):
        warm_spell = 9 * np.clip((index - 270) / 20, 0, 1)
        return 5 + 4 * np.sin(index * 2 * np.pi / 24) + 3 * np.sin(index / 17) + warm_spell

    def history(self, positions, reading):
        response = np.outer(np.arange(10) < 4, [0, 0, 0.0006])
        lagged = [self.air(0)]
        for index in range(1, self.COUNT):
            lagged.append(lagged[-1] + (self.air(index) - lagged[-1]) / 4)
        values = ((index, reading(index)) for index in range(self.COUNT))
        readings = [Reading(at(n), "air", float(one)) for n, one in values if one is not None]
        records = watched(positions, self.COUNT, lambda n: response * (lagged[n] - lagged[0]))
        return readings + records, 0.0006 * (lagged[-1] - lagged[0])

    def settings(self):
        sensors = {"air": {"kind": "temperature"}}
        return site(baseline=200, sensors=sensors, reference_points=NAMES[6:])

    def test_explains_a_warm_spell_that_would_alert_without_it(self, positions):
        history, truth = self.history(positions, self.air)
        result = run(self.settings(), history)
        assert result.alerts == []
        explained = result.epochs[-1].table.explained["temperature"]
        assert explained[:4, 2].mean() == pytest.approx(truth, rel=0.25)

    @pytest.mark.parametrize(
        ("words", "value"),
        [("no reading", None), ("the same", 3.0), ("cannot be", -999.0), ("cannot be", 60.0)],
    )
    def test_that_fails_is_reported_and_raises_no_alert_of_movement(self, positions, words, value):
        history, _ = self.history(positions, lambda n: self.air(n) if n < self.FAULT else value)
        result = run(self.settings(), history)
        assert movement(result) == []
        (alert,) = result.of("no-data")
        assert (alert.level, words in alert.text) == ("info", True)
        before, after = (result.epochs[n].table for n in (self.FAULT - 1, -1))
        assert result.epochs[-1].state == "analysed"
        assert after.mdd[0] > before.mdd[0] or after.expected_sigma[0, 2] > before.sigma[0, 2]

    def test_that_is_gone_does_not_stop_the_watch(self, positions):
        history, _ = self.history(positions, lambda n: self.air(n) if n < self.FAULT else None)
        moved = [
            structs.replace(one, x=one.x + 0.01)
            if getattr(one, "point", "") == "P01" and one.time >= at(320)
            else one
            for one in history
        ]
        assert run(self.settings(), moved).named() == {"P01"}


def test_without_sensors_the_day_is_learnt(positions):
    swing = np.outer(np.arange(10) < 4, [0.003, 0, 0])
    records = watched(positions, 260, lambda n: swing * np.sin(n * 2 * np.pi / 24))
    result = run(site(baseline=168, reference_points=NAMES[6:]), records)
    assert result.alerts == []
    tables = [epoch.table for epoch in result.epochs[-24:]]
    assert np.std([(one.displacement - one.expected)[:4, 0] for one in tables]) < 0.0009


@pytest.mark.parametrize("baseline", [8, 40])
def test_a_short_baseline_hides_no_creep(positions, baseline):
    creep = np.outer(np.arange(10) == 2, [0.001 / 24, 0, 0])
    (alert,) = movement(run(site(baseline=baseline), watched(positions, 150, lambda n: creep * n)))
    assert alert.points == ("P02",)


def test_settling_is_no_news_and_speeding_up_again_is(positions):
    def settlement(index):
        sunk = 0.015 * (1 - np.exp(-index / 96)) + 0.002 / 24 * max(0, index - 400)
        return np.outer(np.arange(10) < 3, [0, 0, -sunk])

    result = run(site(baseline=48, expect="settling"), watched(positions, 470, settlement))
    assert at(400) < movement(result)[0].time
    assert result.named() == set(NAMES[:3])


def test_the_change_after_an_event_is_a_new_alert_and_the_old_one_stays_open(positions):
    def travel(index):
        gone = 0.004 / 24 * max(0, index - 80) + 0.015 * (index >= 260)
        return np.outer(np.arange(10) < 3, [gone, 0, 0])

    result = run(site(), watched(positions, 270, travel))
    first, second = result.of("deformation")
    assert at(80) < first.time < at(110)
    assert at(260) <= second.time <= at(262)
    assert result.of("deformation", "cleared") == []


def test_the_wrong_prism_moves_nothing():
    pit = Pit(5, prisms=30)
    other = pit.positions[11] - pit.positions[10]
    pit.move([pit.names[10]], lambda index: other * (70 <= index < 76))
    result = run(
        pit_settings(pit, limits=[{"level": "red", "displacement": 0.05}]), rounds(pit, 90)
    )
    assert [one for one in result.alerts if one.kind != "no-data"] == []
    assert any("another prism" in text for epoch in result.epochs for text in epoch.warnings)


def test_a_slide_of_most_prisms_and_a_gap_of_three_weeks_leave_the_firm_ones_firm():
    pit, random = Pit(6, prisms=40), np.random.default_rng(6)
    firm = pit.names[::5]
    for name in sorted(set(pit.names) - set(firm)):
        speed = random.uniform(0.003, 0.04) / 24 * np.array([-0.3, -0.8, -0.5])
        pit.move([name], lambda index, speed=speed: speed * index)
    records = [one for one in rounds(pit, 720) if not at(170) <= one.time < at(170) + 21 * DAY]
    result = run(pit_settings(pit, expect="steady", baseline=100, reference_points=()), records)
    assert movement(result) == []
    assert max(np.linalg.norm(result.displacement([name])) for name in firm) < 0.03


def test_fog_that_leaves_only_three_sliding_prisms_does_not_turn_the_frame():
    pit = Pit(6, prisms=40)
    sliding = pit.block(3, around="P040")
    for number, name in enumerate(sliding, 1):
        speed = 0.015 * number / 24 * np.array([-0.3, -0.8, -0.5])
        pit.move([name], lambda n, speed=speed: speed * (n - 0.3 * max(0, n - 200)))
    records = [
        one
        for one in rounds(pit, 460)
        if not at(170) <= one.time < at(430) or (one.time >= at(400) and one.point in sliding)
    ]
    result = run(pit_settings(pit, expect="steady", baseline=100, reference_points=()), records)
    assert all(one.points and set(one.points) <= set(sliding) for one in movement(result))
    firm = sorted(set(pit.names) - set(sliding))
    assert max(np.linalg.norm(result.displacement([name])) for name in firm) < 0.015


def test_a_wrong_shot_among_three_does_not_move_the_instrument():
    pit = Pit(6, prisms=40)
    seen = pit.block(3)
    pit.move(seen[:1], lambda index: np.array([0.1, -0.06, 0.05]) * (index == 100))
    records = [
        one for one in rounds(pit, 110) if one.point in seen or one.time // 3600 * 3600 != at(100)
    ]
    assert movement(run(pit_settings(pit), records)) == []


def test_a_bad_shot_during_an_event_changes_nothing_in_its_alert(positions):
    block, first = np.arange(10)[:, None] < 4, np.arange(10)[:, None] == 0

    def displacement(index):
        settled = block * [0, 0, -0.0015 * (index >= 100)]
        return settled + first * [0, 0, 0.02 * (index == 118)]

    result = run(site(), watched(positions, 135, displacement))
    assert [(one.state, one.points) for one in result.alerts] == [("raised", tuple(NAMES[:4]))]


def test_a_bad_second_shot_does_not_pass_for_a_speed():
    pit = Pit(3, prisms=30)
    pit.move([pit.names[4]], lambda index: np.array([0.0, 0.0, 0.02]) * (index == 2))
    result = run(pit_settings(pit), rounds(pit, 70))
    assert movement(result) == []
    assert np.linalg.norm(result.displacement([pit.names[4]])) < 0.012


def test_a_restored_model_goes_on_exactly_as_the_unbroken_one():
    street = SITES["street"](1, event_day=3, days=7)
    settings = street.settings(baseline=48)
    unbroken, restored = Analysis(settings), Analysis(settings)
    for n in range(street.epochs):
        epoch = Epoch(at(n), at(n + 1), street.records(n), readings=street.readings(n))
        restored = Analysis(settings, restored.dump()) if n % 13 == 0 else restored
        one, other = unbroken.step(epoch), restored.step(epoch)
        assert (one.overall, one.moved) == (other.overall, other.moved)
    assert one.moved
