"""Blocks as people see them: what is joined, how it is charted, and what is marked on the chart."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from monitor.config.site import SiteSettings
from monitor.figures.flags import flags_of
from monitor.figures.scene import Scene
from monitor.figures.sections import read_surveys
from monitor.figures.stories import stories
from monitor.figures.track import read_track
from monitor.store import epochs
from monitor.store.database import Database
from monitor.values.alerts import AlertEvent, Forecast
from monitor.values.results import EpochResult, Movement
from monitor.values.times import DAY, HOUR
from tests.figures.tables import table_of

ROW = table_of({f"P{n:02}": (10.0 * n, 0, 0) for n in range(20)})


def moved(point, east, *, confirmed=True):
    return Movement((point,), (east, 0.0, 0.0), (1e-4,) * 3, 9.0, confirmed)


def alert(*points, id="a", time=0.0, kind="deformation"):
    return AlertEvent(
        site="s", id=id, time=time, kind=kind, state="raised", level="", points=points, text=""
    )


def test_neighbours_of_one_alert_are_one_block_which_is_led_by_the_furthest():
    settings = SiteSettings(name="s", epoch="1h", expect="settling")
    shifts = {"P01": 0.003, "P02": -0.005, "P03": 0.002, "P18": 0.004}
    epoch = EpochResult(
        "s", 0, "analysed", 20, ROW, moved=tuple(map(moved, shifts, shifts.values()))
    )
    blocks = Scene(settings, epoch, [alert("P01", "P02", "P18"), alert("P03", id="b")]).blocks
    assert [one.points for one in blocks] == [("P01", "P02"), ("P18",), ("P03",)]
    assert [one.movement for one in blocks[:2]] == [
        "up to 5.0 mm west beyond the usual creep (P02)",
        "4.0 mm east beyond the usual creep",
    ]


def test_points_on_an_axis_are_placed_by_its_chainage():
    axes = {"the drive": {"line": ["P00", "P10"], "chainage": 1200}}
    scene = Scene(
        SiteSettings(name="s", epoch="1h", axes=axes), EpochResult("s", 0, "analysed", 20, ROW), []
    )
    assert scene.place(["P03"]) == "at chainage 1,230 m of the drive"
    assert scene.place(["P03", "P05"]) == "at chainage 1,230 to 1,250 m of the drive"
    assert scene.place(["P10", "P19"]) == "in the east"


@pytest.fixture
def db(tmp_path):
    """P00 is shot badly in the hours 1 and 9, all jump in hour 4, and P01 is hidden in hour 6."""
    with Database(tmp_path, create=True) as database, database.writing() as db:
        for hour in range(10):
            shift, is_bad = np.full((20, 3), 0.03 * (hour == 4)), hour in (1, 9)
            shift[0] += 0.09 * is_bad
            shift[1] += np.nan if hour == 6 else 0
            table = replace(ROW, displacement=shift, sigma=ROW.sigma + 0.001)
            suspects = (moved("P00", 0.09, confirmed=False),) * is_bad
            epochs.put(
                db, epochs.prepare(EpochResult("s", hour, "analysed", 20, table, None, suspects))
            )
        yield db


def test_a_block_leaves_out_a_lone_bad_shot_but_not_what_all_share_nor_the_newest(db):
    track = read_track(db, "s", ["P00", "P01", "P02"], 0, 10)
    assert track.displacement[:, 0] == pytest.approx([0, 0, 0, 0, 0.03, 0, 0, 0, 0, 0.03], abs=1e-5)
    assert read_track(db, "s", ["P00"], 0, 10).displacement[1, 0] == pytest.approx(0.09, abs=1e-5)


def test_a_point_that_is_not_seen_has_no_velocity(db):
    velocity = read_track(db, "s", ["P01"], 0, 10).velocity[:, 0]
    assert np.flatnonzero(np.isnan(velocity)).tolist() == [6]


def test_a_bad_shot_digs_no_trough_in_a_section(db):
    assert read_surveys(db, "s", ROW, 0, 10)[0].displacement[0] == pytest.approx([0, 0, 0])


def test_a_sections_dates_are_whole_days_apart_and_span_the_week(tmp_path):
    hours = range(7 * 24)
    with Database(tmp_path, create=True) as database, database.writing() as db:
        for hour in hours:
            epoch = EpochResult(site="s", time=hour * HOUR, state="analysed", points=20, table=ROW)
            epochs.put(db, epochs.prepare(epoch))
        times = [one.time for one in read_surveys(db, "s", ROW, 0, 7 * DAY)]
    assert [(hours[-1] * HOUR - time) / DAY for time in times] == [0, 2, 3, 4, 6]


def test_a_forecast_stays_in_the_record_after_it_is_withdrawn():
    raised, forecast = alert("A"), Forecast(time=DAY, earliest=0.0, latest=2 * DAY)
    changes = [(1, forecast), (2, forecast), (3, None), (4, None), (5, None)]
    later = [structs.replace(raised, state="updated", time=t, forecast=f) for t, f in changes]
    (story,) = stories([raised, *later])
    assert story.steps("Europe/Paris")[1:] == [
        (1, "Failure was forecast for 1970-01-02 01:00 CET."),
        (3, "The forecast was withdrawn."),
        (5, "Last updated."),
    ]


def test_an_alert_is_marked_where_it_first_named_the_point():
    events = [alert("A"), alert("A", "B", time=5.0), alert("B", id="lost", kind="no-data")]
    assert flags_of([], events, ["B"]) == [(5.0, "Movement alert", "alert")]
    assert [flag.time for flag in flags_of([], events)] == [0.0]
