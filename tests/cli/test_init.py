import json
import random
from pathlib import Path

import numpy as np
import pytest

from monitor.config.load import load_config
from monitor.simulation.sites import SITES
from tests.formats.samples import MARCH


@pytest.fixture
def drafted(cli, tmp_path):
    """The site that `init` drafts for rounds of ten prisms, which start at these times."""

    def drafted(starts, seconds_a_shot=0, quality="", slip_at=None):
        noise = random.Random(1)
        rows = [
            f"{MARCH + start + shot * seconds_a_shot},P{shot},{quality},{shot},{shot**2},"
            f"{noise.gauss(0, 0.001) - 0.05 * (shot < 4 and index >= (slip_at or 1e9))}\n"
            for index, start in enumerate(starts)
            for shot in range(10)
        ]
        (tmp_path / "north wall.csv").write_text("time,point,quality,x,y,z\n" + "".join(rows))
        options = "--no-replay", "-o", tmp_path / "site.toml"
        outcome = cli("init", tmp_path / "north wall.csv", *options)
        assert outcome.status == 0, outcome.err
        return load_config(tmp_path / "site.toml").site("north-wall")

    return drafted


HOURLY = range(0, 90 * 3600, 3600)


def test_hourly_rounds_get_hourly_epochs(drafted):
    site = drafted(HOURLY, seconds_a_shot=15)
    assert (site.epoch, site.baseline, site.source("default").sigma) == (3600, 30, None)


def test_rounds_that_straddle_the_hour_are_followed_instead(drafted):
    assert drafted([start - 60 for start in HOURLY], seconds_a_shot=15).epoch is None


def test_irregular_rounds_are_followed(drafted):
    assert drafted([index * 3600 + index**2 % 7 * 400 for index in range(60)]).epoch is None


def test_the_settlement_of_a_short_history_is_not_taken_for_its_noise(cli, tmp_path):
    noise = random.Random(1)
    rows = [
        f"{MARCH + week * 604_800},P{plate},{noise.gauss(10 - 0.006 * week, 0.0005):.5f}\n"
        for week in range(4)
        for plate in range(12)
    ]
    (tmp_path / "bank.csv").write_text("time,point,z\n" + "".join(rows))
    cli("init", tmp_path / "bank.csv", "--no-replay", "-o", tmp_path / "site.toml")
    site = load_config(tmp_path / "site.toml").site("bank")
    assert site.source("default").sigma == pytest.approx(0.0005, rel=0.5)
    assert "too short to show creep" in (tmp_path / "site.toml").read_text()


def test_a_fast_receiver_gets_hourly_epochs(drafted):
    site = drafted(range(0, 3 * 86400, 300), quality="fix")
    assert (site.epoch, site.source("default").kind) == (3600, "gnss")


def test_the_baseline_ends_before_the_first_jump(drafted):
    site = drafted(HOURLY, seconds_a_shot=15, slip_at=6)
    assert site.baseline == 6
    assert 0.0005 < site.source("default").sigma < 0.0015


def test_an_existing_file_is_not_overwritten(drafted, cli, tmp_path):
    drafted([0])
    outcome = cli("init", tmp_path / "north wall.csv", "-o", tmp_path / "site.toml")
    assert outcome.status == 2
    assert "exists already" in outcome.err


def test_the_bridges_deflection_shows_with_only_its_columns_named(cli, shared_data, tmp_path):
    history, config = shared_data / "rts-bridge/monitoring.csv", tmp_path / "bridge.toml"
    config.write_text(cli("init", history, "--columns", "point,east,north,up,time").out)
    lines = cli("replay", "--config", config, history, "--json").out.splitlines()
    events = [json.loads(line) for line in lines]
    epochs = [event for event in events if event["event"] == "epoch"]
    assert len(epochs) == 46
    # At 09:46:49 the file's own heights of these prisms are 108 to 119 mm below their first.
    (loaded,) = (epoch for epoch in epochs if epoch["time"] == "2013-06-04T09:46:49Z")
    sunk = {p for block in loaded["moved"] if block["shift"][2] < -0.08 for p in block["points"]}
    assert sunk == {"4", "6", "20", "22"}
    alerted = {p for event in events if event.get("kind") == "deformation" for p in event["points"]}
    assert alerted >= {"4", "6", "12", "14", "20", "22"}
    assert "200" not in alerted


@pytest.mark.parametrize("offset", [0.0, 5000.0])
def test_a_station_is_drafted_only_where_the_noise_puts_it(cli, tmp_path, offset):
    noise = random.Random(2)
    rows = [
        f"{MARCH + start},P{reach},{offset + reach * noise.gauss(0, 5e-6)},"
        f"{offset + reach + noise.gauss(0, 0.001)},{noise.gauss(0, 0.001)}\n"
        for start in HOURLY
        for reach in range(40, 700, 60)
    ]
    (tmp_path / "a.csv").write_text("time,point,x,y,z\n" + "".join(rows))
    cli("init", tmp_path / "a.csv", "--no-replay", "-o", tmp_path / "a.toml")
    station = load_config(tmp_path / "a.toml").site().source("default").station
    assert station == (None if offset else (0, 0, 0))


def test_years_of_distant_stations_are_expected_to_creep(cli, tmp_path):
    rows = [
        f"{MARCH + day * 86400},S{n},{n * 30_000 + n * day * 1e-5},{n**2 * 1000}\n"
        for day in range(800)
        for n in range(3)
    ]
    (tmp_path / "a.csv").write_text("time,point,x,y\n" + "".join(rows))
    cli("init", tmp_path / "a.csv", "--no-replay", "-o", tmp_path / "a.toml")
    site = load_config(tmp_path / "a.toml").site()
    assert (site.epoch, site.expect, site.baseline) == (86400, "steady", 365)


@pytest.mark.parametrize("name", ["street", "creeping-wall", "tunnel-heading"])
def test_a_simulated_site_gets_what_its_surveyor_would_set(cli, tmp_path, name):
    cli("simulate", name, "--days", "30", "-o", tmp_path)
    cli("init", *tmp_path.glob("*.csv"), "--no-replay", "-o", tmp_path / "a.toml")
    drafted, site = load_config(tmp_path / "a.toml").site(), SITES[name](1, days=30)
    known = site.settings()
    assert (drafted.epoch, drafted.expect) == (known.epoch, known.expect)
    assert drafted.sensors == known.sensors
    travel = np.linalg.norm(site.displacement(site.epochs - 1), axis=1)
    assert len(drafted.reference_points) >= 6
    assert max(travel[site.names.index(point)] for point in drafted.reference_points) < 0.01


def test_a_real_landslide_is_expected_to_creep(cli, shared_data, tmp_path):
    cli("init", *shared_data.glob("la-valette/*.csv"), "--no-replay", "-o", tmp_path / "a.toml")
    site = load_config(tmp_path / "a.toml").site()
    assert (site.epoch, site.baseline, site.expect) == (3600, 168, "steady")
    assert {"ref100", "A02", "A08", "A015"} <= set(site.reference_points)
    assert site.sensors["air"].kind == "temperature"


@pytest.mark.parametrize("days", [10, 40])
def test_one_prism_that_creeps_from_the_start_alerts_within_ten_days(cli, tmp_path, days):
    noise = random.Random(days)
    rows = [
        f"{MARCH + hour * 3600},P{n},{noise.gauss(40 * (n % 4), 0.001)},"
        f"{noise.gauss(50 * (n // 4), 0.001)},{noise.gauss(-hour / 24e3 * (n == 5), 0.001)}\n"
        for hour in range(0, 24 * days, 2)
        for n in range(12)
    ]
    history, config = tmp_path / "a.csv", tmp_path / "a.toml"
    history.write_text("time,point,x,y,z\n" + "".join(rows))
    cli("init", history, "--no-replay", "-o", config)
    assert "P5 at 1." in config.read_text() or "P5 at 0.9" in config.read_text()
    history.write_text("time,point,x,y,z\n" + "".join(rows[: 10 * 12 * 12]))
    events = map(json.loads, cli("replay", "-c", config, history, "--json").out.splitlines())
    assert {p for event in events if event["event"] == "alert" for p in event["points"]} == {"P5"}


def test_the_draft_ends_with_what_a_replay_gives(cli, tmp_path):
    history, config = Path(__file__).parents[2] / "docs/samples/pit.csv", tmp_path / "a.toml"
    said = cli("init", history, "--station", "481000,7455000,620", "-o", config).err
    events = [
        json.loads(e) for e in cli("replay", "-c", config, history, "--json").out.splitlines()
    ]
    raised = sum(e["state"] == "raised" and e["kind"] == "deformation" for e in events)
    ending = " ".join(config.read_text().split("\n\n")[-1].replace("#", "").split())
    assert f"{raised} deformation" in ending
    assert f"tests {sum(event['state'] == 'analysed' for event in events)} epochs" in ending
    assert "could be detected" in ending
    assert ending in " ".join(said.split())


def test_sensors_are_used_only_where_they_can_explain_something(cli, tmp_path):
    values = {"T air": lambda h: h % 24, "gauge 7": lambda h: max(0, h % 9 - 6)}
    values |= {"Lake": lambda h: 500, "piezo 1 level": lambda h: h}
    rows = [
        f"{MARCH + h * 3600},{name},{of(h)}\n" for h in range(90) for name, of in values.items()
    ]
    (tmp_path / "b.csv").write_text("time,sensor,value\n" + "".join(rows))
    (tmp_path / "a.csv").write_text(f"time,point,z\n{MARCH},A,1\n{MARCH + 3600},A,1\n")
    cli("init", tmp_path / "a.csv", tmp_path / "b.csv", "-o", tmp_path / "a.toml")
    sensors = load_config(tmp_path / "a.toml").site().sensors
    assert {name: one.kind for name, one in sensors.items()} == {
        "T air": "temperature",
        "gauge 7": "rain",
    }
    assert '# [sites.sensors."piezo 1 level"]' in (tmp_path / "a.toml").read_text()
    assert "no measurements of points" in cli("init", tmp_path / "b.csv").err


def test_raw_shots_give_the_station(cli, shared_data, tmp_path):
    cli("init", shared_data / "la-valette/2019-12-20.gka", "--no-replay", "-o", tmp_path / "a.toml")
    source = load_config(tmp_path / "a.toml").site().source("default")
    assert source.station == pytest.approx((999.806, 2000.115, 200.457), abs=0.001)
