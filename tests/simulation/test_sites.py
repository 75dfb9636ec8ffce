"""The simulated sites do what their descriptions say."""

import numpy as np
import pytest

from monitor.simulation.sites import SITES
from monitor.simulation.weather import Weather, wall_temperature
from monitor.values.times import DAY, HOUR

MM_AFTER_12_DAYS = {
    "street": 4,
    "dam": 4,
    "creeping-wall": 12,
    "first-summer": 6,
    "tunnel-heading": 12,
}


@pytest.mark.parametrize("name", SITES)
def test_the_event_moves_its_points_and_changes_nothing_else(name):
    moving, quiet = (SITES[name](3, with_event, event_day=35) for with_event in (True, False))
    index = moving.event.index + round(12 * DAY / moving.epoch)
    shifts = np.linalg.norm(moving.displacement(index) - quiet.displacement(index), axis=1)
    expected = np.isin(moving.names, moving.event.points) * MM_AFTER_12_DAYS[name]
    assert 1000 * np.nan_to_num(shifts) == pytest.approx(expected)
    assert not set(moving.event.points) & set(moving.settings().reference_points)

    last_quiet = range(moving.event.index - 3, moving.event.index)
    history = list(moving.history(last_quiet))
    assert history == list(quiet.history(last_quiet))
    assert [one.time for one in history] == sorted(one.time for one in history)


def test_a_longer_run_begins_the_same():
    short, long = (SITES["street"](5, days=days) for days in (3, 30))
    assert list(short.history()) == list(long.history(range(short.epochs)))


def test_a_wall_follows_a_steady_warming_by_its_delay():
    outside = np.arange(600.0)
    assert (outside - wall_temperature(outside, 10 * HOUR))[-1] == pytest.approx(10, rel=0.01)


def test_the_noon_sun_stands_in_the_south_at_its_height_for_the_solstice():
    solstice = 1_750_507_200.0  # 2025-06-21 12:00 UTC
    weather = Weather(np.random.default_rng(1), solstice, solstice)
    east, north, up = weather.sunshine[weather.hour(solstice)]
    assert east == pytest.approx(0, abs=1e-6)
    assert np.degrees(np.arctan2(up, -north)) == pytest.approx(90 - 47 + 23.44, abs=0.1)


def test_a_tunnel_gains_a_ring_every_three_days():
    tunnel = SITES["tunnel-heading"](1)
    installed = [np.isfinite(tunnel.displacement(hour)[:, 0]).sum() for hour in (0, 71, 72, 144)]
    assert installed == [15, 15, 20, 25]
