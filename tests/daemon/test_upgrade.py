"""States that release 0.1.0 wrote: see `tests/store/versions/write_1.py` for what they hold."""

import json
import tomllib
import zipfile

import msgspec
import numpy as np
import pytest

from monitor.config.site import SiteSettings
from monitor.store import epochs, sites
from monitor.store.database import FILE_NAME, Database
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Record
from monitor.values.times import HOUR
from monitor.watch import live_state, state
from tests.daemon.driven import Driven
from tests.system.pit import START
from tests.system.stored_states import FOLDER

MOVED = ["P003", "P004"]


@pytest.fixture
def stored(tmp_path, request):
    """The database, its site's settings, and the rounds that follow."""
    with zipfile.ZipFile(FOLDER / f"1-{request.param}.zip") as archive:
        archive.extract(FILE_NAME, tmp_path)
        (table,) = tomllib.loads(archive.read("site.toml").decode())["sites"]
        following = json.loads(archive.read("next.json"))
    rounds = [
        [Record(**(row | {"time": START + (200 + index) * HOUR + 60})) for row in rows]
        for index, rows in enumerate(following)
    ]
    with Database(tmp_path) as database:
        yield database, table, rounds


def upgraded(database, table, **changes):
    with database.reading() as db:
        before = sites.status(db, "pit")
        now = live_state.load(sites.progress(db, "pit").live_state).arrivals.heard + 60
    return before, Driven(database, SiteSettings(**table | changes), now).settle()


def displacements(database, names):
    """Each point's last."""
    with database.reading() as db:
        found = [epochs.point_history(db, "pit", name).displacement for name in names]
    return [rows[np.isfinite(rows[:, 0])][-1] for rows in found]


@pytest.mark.parametrize("stored", ["alerts", "trimmed"], indirect=True)
def test_alerts_and_zero_readings_survive_and_nobody_hears_old_news(stored):
    database, table, rounds = stored
    before, site = upgraded(database, table)
    told = {alert.latest.id: alert.acknowledged_by for alert in before.alerts}
    assert {"duty", None} == set(told.values())
    for _ in range(2):  # and after a restart
        assert {key: alert.acknowledged_by for key, alert in site.open_alerts.items()} == told
        assert site.notices == []
        site = Driven(database, site.settings, site.now).settle()

    earlier = site.events
    site.send(record for records in rounds for record in records).settle()
    truth = [(0, 0.05, 0), (0.1, 0, 0), (0.1, 0, 0), (0, 0, 0)]
    found = displacements(database, ["P001", "P004", "P005", "P010"])
    np.testing.assert_allclose(found, truth, atol=0.008)
    assert not [e for e in site.events if e not in earlier and {"P001", "P002"} & set(e.points)]
    assert site.analysis.status.level == "red"
    assert any("red" in notice.body.lower() for notice in site.notices)


@pytest.mark.parametrize("stored", ["alerts"], indirect=True)
@pytest.mark.parametrize(("owed", "notices"), [("update", 0), ("news", 1)])
def test_of_what_was_still_owed_only_news_is_sent(stored, owed, notices):
    database, table, _ = stored
    with database.writing() as db:
        live = msgspec.msgpack.decode(sites.progress(db, "pit").live_state)
        (moved,) = (one for one in live["book"]["alerts"] if one["phase"] == "acknowledged")
        moved["post"] |= {"owed": owed, "sent": moved["post"]["sent"] - HOUR}
        db.execute("UPDATE sites SET live_state = ?", [msgspec.msgpack.encode(live)])
    assert len(upgraded(database, table)[1].notices) == notices


@pytest.mark.parametrize("stored", ["alerts"], indirect=True)
def test_an_alert_that_would_not_be_raised_now_stays_until_it_is_accepted(stored):
    database, table, rounds = stored
    before, site = upgraded(database, table, limits=[], sources={"rts1": {"sigma": 0.5}})
    moving = {a.latest.id for a in before.alerts if a.latest.kind in ("limit", "deformation")}
    site.send(record for records in rounds[:3] for record in records).settle()
    assert len(moving) >= 2
    assert set(site.open_alerts) == moving  # P005 is seen again
    for alert in moving:
        site.act("accept", alert=alert)
    assert site.open_alerts == {}
    assert Driven(database, site.settings, site.now).settle().open_alerts == {}


@pytest.mark.parametrize("stored", ["trimmed"], indirect=True)
def test_checkpoints_of_another_format_lead_to_a_rebuild(stored):
    database, table, _ = stored
    _, site = upgraded(database, table)
    alerts, before = set(site.open_alerts), displacements(database, MOVED)
    with database.writing() as db:
        for (time,) in db.execute("SELECT time FROM checkpoints").fetchall():
            sites.add_checkpoint(db, "pit", Checkpoint(time, state.write("sequence", 99)))
    site = Driven(database, site.settings, site.now).settle()
    assert (set(site.open_alerts), site.notices) == (alerts, [])
    np.testing.assert_allclose(
        displacements(database, MOVED), before, atol=0.0015
    )  # a shot's noise


def test_the_stored_schema_has_a_place_for_every_field_of_the_live_state():
    def fields(kind):
        if hasattr(kind, "fields"):
            return {field.name: fields(field.type) for field in kind.fields}
        inner = getattr(kind, "types", None) or [getattr(kind, "item_type", None)]
        return next((found for each in inner if each and (found := fields(each))), None)

    memory, stored = map(msgspec.inspect.type_info, (live_state.LiveState, live_state._StoredState))
    assert fields(memory) | {"version": None} == fields(stored)
