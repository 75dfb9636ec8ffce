"""Velocity, acceleration, and the forecast of a failure."""

import math

import numpy as np
import pytest

from monitor.simulation.pit import Pit
from monitor.watch.hazards.forecast import time_of_failure
from tests.watch.runs import HOUR, at, pit_settings, rounds, run

EAST = np.array([1.0, 0.0, 0.0])
ONSET = 70


def moving(travel, epochs, seed=2):
    pit = Pit(seed, prisms=24)
    block = pit.block(5)
    pit.move(block, lambda n: travel(max(0, n - ONSET)) * EAST)
    return block, run(pit_settings(pit), rounds(pit, ONSET + epochs))


def test_still_points_have_velocities_within_their_precision():
    """Also across the end of the baseline, where the zero readings are sharpened."""
    tables = [epoch.table for epoch in moving(lambda _: 0.0, 130)[1].epochs[40:]]
    in_sigmas = np.array([table.velocity / table.velocity_sigma for table in tables])
    assert 0.4 < np.sqrt(np.nanmean(in_sigmas**2)) < 1.3


def test_constant_creep_has_its_velocity_and_no_acceleration():
    block, result = moving(lambda hours: 0.006 * hours / 24, 200)
    last = result.epochs[-1]
    (motion,) = last.motions
    assert motion.velocity == pytest.approx(0.006, abs=3 * motion.velocity_sigma)
    assert motion.velocity_sigma < 0.0015
    assert abs(motion.acceleration) < 3 * motion.acceleration_sigma
    rows = [last.table.names.index(name) for name in block]
    assert last.table.velocity[rows].mean(axis=0) == pytest.approx(0.006 * EAST, abs=0.001)
    assert not result.of("acceleration")


@pytest.mark.parametrize(
    "travel",
    [
        lambda hours: 0.05 * (hours > 0),
        lambda hours: 0.0002 * hours + 0.02 * (hours > 120),
        lambda hours: 0.08 * (1 - math.exp(-hours / 40)),
        lambda hours: 0.01 * math.sin(2 * math.pi * hours / 24),
    ],
    ids=["a step", "a step in creep", "settling", "a daily cycle"],
)
def test_what_does_not_keep_speeding_up_is_no_acceleration(travel):
    assert not moving(travel, 180)[1].of("acceleration")


def test_a_failure_is_forecast_by_one_alert():
    failure = 200
    block, result = moving(lambda hours: 0.05 * math.log(failure / (failure - hours)), failure - 24)
    told = [alert for alert in result.alerts if alert.kind == "acceleration"]
    assert len({alert.id for alert in told}) == 1
    assert told[0].time < at(ONSET + failure - 36)
    assert told[-1].points == tuple(block)
    forecast = told[-1].forecast
    assert forecast.time == pytest.approx(at(ONSET + failure), abs=8 * HOUR)
    assert forecast.earliest < at(ONSET + failure) < forecast.latest


def test_the_alert_ends_when_the_ground_comes_to_rest():
    result = moving(lambda hours: 0.05 * math.log(200 / (200 - min(hours, 175))), 260)[1]
    assert len(result.of("acceleration")) == len(result.of("acceleration", "cleared")) == 1
    assert not result.of("deformation", "cleared")


def test_exact_inverse_velocity_gives_the_exact_time():
    days = np.linspace(0, 8, 40)[:, None]
    best, earliest, latest = time_of_failure(
        np.ones_like(days), days, -0.05 * np.log(10 - days), np.array([1e-8]), 0.0
    )
    assert best == pytest.approx(10, abs=0.01)
    assert earliest < 10 < latest


def test_constant_velocity_gives_no_time():
    days = np.linspace(0, 8, 40)[:, None]
    assert time_of_failure(np.ones_like(days), days, 0.01 * days, np.array([1e-6]), 0.0) is None


def test_a_block_that_has_stepped_is_soon_at_rest():
    result = moving(lambda hours: 0.014 * (hours > 0), 40)[1]
    motions = [one for epoch in result.epochs[ONSET + 8 :] for one in epoch.motions]
    assert len(motions) > 30
    assert max(abs(one.velocity) / one.velocity_sigma for one in motions) < 4
