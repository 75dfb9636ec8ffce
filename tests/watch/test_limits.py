"""Trigger levels, at the close of an epoch and as records arrive."""

import numpy as np
import pytest
from msgspec.structs import replace

from monitor.simulation.pit import DATA_SHEET_ONLY, Pit
from monitor.simulation.slopes import CreepingWall
from monitor.values.measurements import Reading, Record
from tests.watch.live import Live, events, notices
from tests.watch.runs import HOUR, action, at, pit_settings, records_of, rounds, run, site

TARP = [
    {"level": "amber", "displacement": 0.02, "instruction": "Inspect the bench."},
    {"level": "red", "displacement": 0.04, "instruction": "Clear it.", "recipients": ["manager"]},
]


@pytest.fixture
def pit():
    return Pit(3, prisms=24, noise=DATA_SHEET_ONLY)


def settings(pit, limits=TARP, **changes):
    return pit_settings(pit, **{"limits": limits, "baseline": 24, **changes})


def limit_alerts(result):
    return [alert for alert in result.alerts if alert.kind == "limit"]


def index_of(alert):
    return round((alert.time - at(0)) / HOUR)


def shifted(records, points, dz):
    return [replace(r, z=r.z + dz) if r.point in points else r for r in records]


def test_one_event_climbs_the_levels_as_one_alert(pit):
    block = pit.block(4)
    pit.move(block, lambda n: (0, 0, -0.001 * max(0, n - 30)))
    alerts = limit_alerts(run(settings(pit), rounds(pit, 80)))
    assert len({alert.id for alert in alerts}) == 1
    raised, (escalated,) = alerts[0], [a for a in alerts if a.state == "escalated"]
    assert (raised.level, escalated.level) == ("amber", "red")
    assert index_of(raised) == pytest.approx(50, abs=4)
    assert index_of(escalated) == pytest.approx(70, abs=4)
    assert "Inspect the bench." in raised.text
    assert "Clear it." in escalated.text
    assert alerts[-1].points == tuple(block)


def test_levels_hold_during_the_baseline(pit):
    block = pit.block(3)
    pit.step(block, (0.05, 0, 0), at=8)
    (raised,) = run(settings(pit, baseline=100), rounds(pit, 12)).of("limit")
    assert (index_of(raised), raised.level, raised.points) == (8, "red", tuple(block))


def test_levels_count_from_the_zero_reading_where_creep_is_normal(pit):
    pit.move(pit.block(4), lambda n: (0.0002 * n, 0, 0))
    result = run(settings(pit, expect="steady", baseline=48), rounds(pit, 115))
    (raised,) = result.of("limit")
    assert index_of(raised) == pytest.approx(98, abs=12)
    assert not result.of("deformation")


def test_levels_hold_in_the_datum_of_the_reference_points_when_all_else_moves(pit):
    others = [name for name in pit.names if name not in pit.reference_points]
    pit.step(others, (0, 0, -0.05), at=30)
    assert run(settings(pit), rounds(pit, 36)).named("limit") == set(others)


def test_a_single_bad_shot_reaches_no_level_and_a_second_one_does(pit):
    (point,) = pit.block(1)
    pit.move([point], lambda n: (0.09 * (n == 30 or n >= 40), 0, 0))
    (raised,) = limit_alerts(run(settings(pit), rounds(pit, 44)))
    assert (index_of(raised), raised.points) == (41, (point,))


def test_a_knocked_pillar_reaches_no_level(pit):
    pit.step(pit.names, (0.06, 0, 0), at=40)
    assert [alert.kind for alert in run(settings(pit), rounds(pit, 46)).alerts] == ["instrument"]


@pytest.mark.parametrize(("dz", "alerts"), [(-0.03, 1), (0.03, 0)])
def test_settlement_is_downwards(pit, dz, alerts):
    pit.step(pit.block(3), (0, 0, dz), at=30)
    limits = [{"level": "red", "settlement": 0.02}]
    assert len(run(settings(pit, limits), rounds(pit, 35)).of("limit")) == alerts


def test_a_level_of_a_group_leaves_the_other_points_alone(pit):
    block = pit.block(4)
    pit.step(block, (0.03, 0, 0), at=30)
    limits = [{"level": "red", "displacement": 0.02, "group": "crusher"}]
    result = run(settings(pit, limits, groups={"crusher": block[:2]}), rounds(pit, 35))
    assert result.named("limit") == set(block[:2])


@pytest.mark.parametrize(("per_day", "alerts"), [(0.02, 1), (0.005, 0)])
def test_velocity(pit, per_day, alerts):
    pit.move(pit.block(4), lambda n: (per_day / 24 * max(0, n - 30), 0, 0))
    raised = run(settings(pit, [{"level": "red", "velocity": 0.01}]), rounds(pit, 100)).of("limit")
    assert len(raised) == alerts
    assert all(index_of(alert) <= 30 + 24 for alert in raised)


@pytest.mark.parametrize(
    ("limit", "left", "right", "words"),
    [
        ({"convergence": 0.01}, (0.007, 0, 0), (-0.007, 0, 0), "convergence of 1"),
        ({"convergence": 0.01}, (0.02, 0, 0), (0.02, 0, 0), None),
        ({"differential_settlement": 0.01}, (0, 0, -0.02), (0, 0, -0.005), "settlement of 1"),
        ({"differential_settlement": 0.01}, (0, 0, -0.02), (0, 0, -0.02), None),
        ({"tilt": 1 / 500}, (0, 0, 0), (0, 0, -0.04), "tilt of 1 in 2"),
        ({"tilt": 1 / 500}, (0, 0, 0), (0, 0, -0.01), None),
    ],
)
def test_limits_between_points_ten_metres_apart(limit, left, right, words):
    random = np.random.default_rng(1)
    names = ["L", "R", *(f"S{n}" for n in range(8))]
    positions = np.vstack([[0, 0, 0], [10, 0, 0], random.uniform(-40, 40, (8, 3))])
    records = []
    for index in range(35):
        now = positions + random.normal(0, 0.0003, positions.shape)
        now[:2] += np.array([left, right]) * (index >= 30)
        records += records_of(index, names, now)
    limits = [{"level": "red", "between": [["L", "R"]], **limit}]
    raised = run(site(baseline=24, limits=limits), records).of("limit")
    assert [(a.points, words in a.text) for a in raised] == ([(("L", "R"), True)] if words else [])


def test_displacement_from_before_a_changeover_counts(pit):
    first, second = pit.block(2)
    x, y, z = pit.positions[pit.names.index(second)]
    zero = {first: {"dz": -0.03}, second: {"x": x - 0.05, "y": y, "z": z}}
    result = run(settings(pit, zero=zero), rounds(pit, 30))
    assert result.named("limit") == {first, second}
    assert result.displacement([first]) == pytest.approx([0, 0, -0.03], abs=0.003)
    assert result.displacement([second]) == pytest.approx([0.05, 0, 0], abs=0.003)


def test_noise_about_a_threshold_does_not_flap_and_a_return_clears(pit):
    pit.move(pit.block(3), lambda n: (0.0205 * (30 <= n < 130), 0, 0))
    alerts = limit_alerts(run(settings(pit), rounds(pit, 150)))
    assert [a.state for a in alerts if a.state != "updated"] == ["raised", "cleared"]
    assert index_of(alerts[-1]) > 130


def test_an_accepted_level_trips_again_and_higher_ones_count_from_zero(pit):
    block = pit.block(3)
    pit.move(block, lambda n: (0.025 * (n >= 30) + 0.02 * (n >= 50), 0, 0))
    result = run(settings(pit), rounds(pit, 55), action("accept", 36, points=tuple(block)))
    told = [(a.state, a.level, index_of(a)) for a in limit_alerts(result) if a.state != "updated"]
    assert told == [("raised", "amber", 30), ("cleared", "amber", 36), ("raised", "red", 50)]


@pytest.mark.parametrize(("jump", "alerts"), [(0.3, 1), (0.06, 0)])
def test_a_great_jump_and_then_nothing_is_the_top_level(pit, jump, alerts):
    (point,) = pit.block(1)
    pit.step([point], (0, 0, -jump), at=30)
    records = [r for r in rounds(pit, 34) if r.point != point or r.time <= at(30)]
    raised = run(settings(pit), records).of("limit")
    assert [(alert.level, alert.points) for alert in raised] == [("red", (point,))] * alerts


def test_a_limit_that_can_never_trip_is_reported(pit):
    limits = [{"level": "red", "displacement": 0.04, "points": ["P0O1"]}]
    result = run(settings(pit, limits, reference_points=["RI"]), rounds(pit, 14))
    warnings = " ".join(text for epoch in result.epochs for text in epoch.warnings)
    assert "P0O1" in warnings
    assert "RI" in warnings


@pytest.fixture
def live(pit):
    live = Live(settings(pit), pit)
    live.go(30)
    return live


def test_neighbours_confirm_each_other_while_the_epoch_is_open(live):
    block = live.pit.block(3)
    outputs = live.send(shifted(live.next_round(), block, -0.06))
    (notice,) = notices(outputs, "limit")
    assert (notice.alert.level, notice.alert.points) == ("red", tuple(block))
    assert notice.recipients == ("manager",)
    live.pit.step(block, (0, 0, -0.06), at=0)
    assert not events(live.go(3), "limit")  # the closed epochs bring no news


def test_a_second_shot_confirms_while_the_epoch_is_open(live):
    point = live.pit.block(1)
    records = shifted(live.next_round(), point, -0.06)
    assert not events(live.send(records))
    again = [replace(r, time=r.time + 60) for r in records if r.point in point]
    (raised,) = events(live.send(again, after=60))
    assert (raised.kind, raised.level, raised.points) == ("limit", "red", tuple(point))


def test_a_second_shot_in_place_disproves_the_first(live):
    point, records = live.pit.block(1), live.next_round()
    live.send(shifted(records, point, -0.06))
    live.send([replace(r, time=r.time + 60) for r in records if r.point in point], after=60)
    live.go(4)
    assert not events(live.outputs)


def test_a_round_that_arrives_record_by_record_after_a_knock_reaches_no_level(live):
    for record in shifted(live.next_round(), live.pit.names, 0.06):
        live.send([record], after=1)
    assert not events(live.outputs, "limit")


def test_a_great_jump_and_then_a_silent_site_is_the_top_level(live):
    point = live.pit.block(1)
    live.send(shifted(live.next_round(), point, -0.3))
    outputs = live.wait(2 * HOUR) + live.wait(2 * HOUR)
    assert [(e.level, e.points) for e in events(outputs, "limit")] == [("red", tuple(point))]


def test_a_receivers_wrong_fix_reaches_no_level_and_real_movement_does():
    random, live = np.random.default_rng(2), Live(site(baseline=6, limits=TARP), None)
    for minute in range(10 * 60):
        east = 0.4 * (7 * 60 <= minute < 7 * 60 + 15) + 0.1 * (minute >= 9 * 60 + 10)
        shots = random.normal((east, 0, 0), 0.004, (3, 3)).tolist()
        live.send([Record(live.now + 20 * n, "G1", "g", *s) for n, s in enumerate(shots)], after=60)
    assert [(e.level, index_of(e)) for e in events(live.outputs, "limit")] == [("red", 9)]


@pytest.mark.parametrize("seconds", [10, 300])
def test_a_wrong_fix_reaches_no_level_with_short_epochs_either(seconds):
    random, live = np.random.default_rng(2), Live(site(epoch="5m", baseline=6, limits=TARP), None)
    for second in range(0, 150 * 60, 60 if seconds < 60 else seconds):
        east = 0.4 * (62 * 60 <= second < 77 * 60) + 0.3 * (second >= 110 * 60)
        shots = random.normal((east, 0, 0), 0.004, (max(1, 60 // seconds), 3)).tolist()
        live.now = at(0) + second + 59
        live.send([Record(at(0) + second + 10 * n, "G1", "g", *s) for n, s in enumerate(shots)])
    raised, *others = events(live.outputs)
    assert raised.kind == "limit"
    assert 110 * 60 < raised.time - at(0) <= 135 * 60
    assert {event.kind for event in others} <= {"deformation"}


def test_two_neighbouring_blunders_do_not_confirm_each_other(live):
    live.send(shifted(live.next_round(), live.pit.block(2), -0.06))
    live.go(3)
    assert not events(live.outputs, "limit")


SENSORS = {"pz": {"kind": "other"}, "gauge": {"kind": "rain"}}
ON_SENSORS = [
    {"level": "amber", "sensor": "pz", "above": 80},
    {"level": "amber", "sensor": "gauge", "above": 50},
    {"level": "red", "sensor": "pz", "above": 100, "instruction": "Draw down."},
]


def test_a_sensor_climbs_the_levels_without_any_epoch_and_across_a_restart():
    live = Live(site(sensors=SENSORS, limits=ON_SENSORS), None)
    for number, value in enumerate([70, 9999, 70, 85, 86, 79, 81, 104, 105, *[60] * 12]):
        live.now = at(number / 2)
        live.send([Reading(live.now, "pz", value)])
        live.restart()
    told = [(event.state, event.level, event.time) for event in events(live.outputs)]
    assert told == [
        ("raised", "amber", at(2)),
        ("escalated", "red", at(4)),
        ("cleared", "red", at(10)),
    ]
    assert "reads 105 (red: above 100)" in notices(live.outputs)[-1].body
    assert run(live.settings, live.measurements).alerts == events(live.outputs)


def test_rain_counts_over_24_hours():
    rain = [Reading(at(hour), "gauge", 2.0 if hour < 48 else 2.5) for hour in range(60)]
    (raised,) = run(site(sensors=SENSORS, limits=ON_SENSORS), rain).alerts
    assert raised.time == at(52)  # 19 hours of 2 mm, and 5 of 2.5 mm
    assert "50.5 mm in 24 h" in raised.text


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"sensor": "pz1", "above": 1}, "did you mean 'pz'"),
        ({"sensor": "pz"}, "`above` or `below`"),
        ({"sensor": "pz", "above": 1, "displacement": 0.01}, "one for each"),
        ({"sensor": "pz", "above": 60}, "mildest first"),
    ],
)
def test_a_level_on_a_sensor_that_makes_no_sense_is_refused(limit, words):
    with pytest.raises(ValueError, match=words):
        site(sensors=SENSORS, limits=[ON_SENSORS[0], {"level": "red", **limit}])


def test_without_reference_points_a_shift_of_all_points_counts_and_may_be_the_instrument():
    pit = Pit(3, prisms=16)
    pit.step(pit.names, (0, 0, -0.06), at=30)
    settings = pit_settings(pit, baseline=20, reference_points=[], limits=TARP)
    raised = run(settings, rounds(pit, 34)).of("limit")[0]
    assert raised.level == "red"
    assert "may be the instrument" in raised.text


def test_the_first_days_noise_reaches_no_velocity_level():
    wall = CreepingWall(1)  # nothing goes faster than 1 mm a day
    settings = wall.settings(limits=[{"level": "amber", "velocity": 0.005}])
    assert not run(settings, list(wall.history(range(60)))).of("limit")
