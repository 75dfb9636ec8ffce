"""Acceleration, and the forecast of a failure."""

import math

import numpy as np
import pytest

from benchmarks.forecast import COLLAPSES, judged
from monitor.formats.files import read_measurements
from monitor.simulation.pit import Pit
from monitor.values.measurements import Record
from monitor.values.times import DAY
from monitor.watch.hazards.forecast import time_left
from tests.watch.runs import HOUR, at, pit_settings, rounds, run, site

EAST = np.array([1.0, 0.0, 0.0])


def one_point(travel, hours, sigma=0.0005, **changes):
    """The acceleration events of one instrument; `travel` is in millimetres, by days."""
    noise = np.random.default_rng(1).normal(0, sigma, len(hours))
    records = [
        Record(at(hour), "A", z=travel(hour / 24) / 1000 + error, sz=sigma)
        for hour, error in zip(hours, noise.tolist(), strict=True)
    ]
    alerts = run(site(**{"model": "none", "baseline": 20, **changes}), records).alerts
    return [alert for alert in alerts if alert.kind == "acceleration"]


def speeds(*stretches):
    """Travel at each (millimetres a day, days) in turn."""
    pace, lengths = np.array(stretches, dtype=float).T
    days, travel = np.cumsum([0, *lengths]), np.cumsum([0, *(pace * lengths)])
    return lambda day: float(np.interp(day, days, travel))


def day_of(event):
    return (event.time - at(0)) / DAY


@pytest.mark.parametrize(
    "travel",
    [
        lambda day: 50 * (day > 10),
        lambda day: 5 * day + 30 * (day > 10),
        lambda day: 5 * day - 30 * (day > 10),
        lambda day: 5 * day + 80 * (day == 10),
        lambda day: 30 * max(0, day - 10.1),
        lambda day: 80 * (1 - math.exp(-max(0, day - 10) / 2)),
        lambda day: day + 20 * (day > 10) + 20 * (day > 12),
        lambda day: 5 * day + 3 * math.sin(2 * math.pi * day),
    ],
    ids=["step", "in creep", "back", "blunder", "creep begins", "settling", "two steps", "daily"],
)
def test_what_does_not_speed_up_is_no_acceleration(travel):
    assert not one_point(travel, range(0, 20 * 24, 3))


@pytest.mark.parametrize("expect", ["still", "steady", "settling"])
def test_a_speed_that_doubles_is_an_alert_of_its_own(expect):
    raised, *_ = one_point(speeds((5, 10), (10, 4)), range(0, 14 * 24, 3), expect=expect)
    assert 10 < day_of(raised) < 12.5


def test_one_that_eases_is_cleared_and_the_next_is_a_new_alert():
    told = one_point(speeds((5, 10), (20, 4), (5, 12), (20, 4)), range(0, 30 * 24, 4))
    first, cleared, second = (event for event in told if event.state != "updated")
    assert (first.state, cleared.state, second.state) == ("raised", "cleared", "raised")
    assert first.id == cleared.id != second.id
    assert 10 < day_of(first) < 14 < day_of(cleared) < 20 < 26 < day_of(second)


def test_a_new_steady_speed_withdraws_the_forecast_and_is_told_once():
    told = one_point(speeds((5, 10), (15, 40)), range(0, 50 * 24, 6))
    assert [event.state for event in told if event.state != "updated"] == ["raised", "cleared"]
    assert told[0].forecast
    assert told[-2].forecast is None
    assert "withdrawn" in told[-2].text


def test_a_failure_of_five_epochs_during_the_baseline():
    travel = dict(zip(range(10, 15), (4, 12, 28, 60, 140), strict=True))
    raised, *_ = one_point(lambda day: travel.get(round(day * 24), 0), range(15), baseline=100)
    assert raised.time <= at(13)


def test_readings_that_come_daily_and_then_hourly():
    hours = [*range(0, 28 * 24, 24), *range(28 * 24, 30 * 24 - 2)]
    told = one_point(lambda day: 60 * math.log(30 / (30 - day)), hours, timezone="Europe/Zurich")
    assert day_of(told[0]) < 27
    assert all(event.time <= event.forecast.earliest for event in told if event.forecast)
    assert told[-1].forecast.earliest < at(30 * 24) < told[-1].forecast.latest
    assert "may fail as early as 2025-01-30 2" in told[-1].text
    assert "CET" in told[-1].text


def test_a_block_that_fails_is_one_alert_with_the_time():
    pit, onset, failure = Pit(2, prisms=24), 70, 270
    block = pit.block(5)
    pit.move(block, lambda n: 0.05 * math.log(200 / min(200, failure - n)) * EAST)
    result = run(pit_settings(pit), rounds(pit, failure - 12))
    told = [alert for alert in result.alerts if alert.kind == "acceleration"]
    assert len({alert.id for alert in told}) == 1
    assert at(onset) < told[0].time < at(failure - 36)
    assert told[-1].points == tuple(block)
    assert told[-1].forecast.time == pytest.approx(at(failure), abs=8 * HOUR)


def test_exact_inverse_velocity_gives_the_exact_time():
    days = np.linspace(0, 8, 40)
    best, earliest, latest = time_left(days, -0.05 * np.log(10 - days), 1e-4, 1.0)
    assert best == pytest.approx(2, rel=0.02)
    assert earliest < 2 < latest


def test_constant_velocity_gives_no_time():
    days = np.linspace(0, 8, 40)
    assert time_left(days, 0.01 * days, 1e-3, 1.0) is None


@pytest.mark.parametrize(
    ("name", "expect"),
    [("arvigo-2007", "steady"), ("preonzo-2012", "still"), ("brienz-2023", "settling")],
)
def test_real_collapses_are_forecast(shared_data, name, expect):
    records = list(read_measurements([shared_data / "failures" / f"{name}.csv"]))
    outcome = judged(records, COLLAPSES[name], expect)
    assert outcome.is_good, outcome
    if name == "arvigo-2007":
        assert 8.5 < outcome.warning < 28.5  # after 30 April, and by 20 May
        assert len(run(site(model="none", baseline=20), records).of("acceleration")) == 1


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_creep_that_sets_off_at_a_constant_speed_is_no_acceleration(seed):
    pit = Pit(seed, prisms=30)
    pit.move(pit.block(5), lambda index: np.array([0, 0.002, -0.001]) * max(index - 60, 0))
    result = run(site(baseline=24), rounds(pit, 100))
    assert result.of("deformation") and not result.of("acceleration")
