"""Loading a history, analysing it again, and sensors that are late."""

import json

import pytest
from msgspec.structs import replace

from monitor.config.site import SiteSettings
from monitor.daemon.sites import restart, revision, revision_timer
from monitor.simulation.pit import Pit
from monitor.store import deliveries, epochs, history, journal, outbox
from monitor.store.database import Database
from monitor.values.measurements import Reading
from monitor.values.results import EpochResult
from monitor.values.times import DAY, HOUR, MINUTE
from monitor.watch.site import replay
from tests.daemon.driven import Driven
from tests.system.pit import START, roughly

TABLE = {
    "name": "pit",
    "epoch": "1h",
    "grace": "1s",
    "baseline": 20,
    "revision_horizon": "10h",
    "limits": [{"level": "red", "displacement": 0.04}],
    "sensors": {"air": {"kind": "temperature"}},
}
SITE = SiteSettings(**TABLE)


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path, create=True) as opened:
        yield opened


def records(pit, first, end):
    return [record for index in range(first, end) for record in pit.records(index)]


def test_a_history_gives_one_summary_and_what_follows_is_told_at_once(database):
    pit = Pit(1, prisms=12, start=START)
    pit.move(["P001"], lambda index: (0.05 * (25 <= index < 32), 0, 0))
    pit.step(["P002", "P003"], (0.06, 0, 0), at=45)
    pit.step(["P007"], (0, 0.08, 0), at=90)
    site = Driven(database, SITE, pit.time(90))
    for first in range(0, 90, 10):
        site.send(records(pit, first, first + 10)).step()
        site.now += 1
    assert site.notices == []
    (summary,) = site.settle().notices
    assert len(site.open_alerts) >= 2
    assert all(alert.latest.text in summary.body for alert in site.open_alerts.values())
    assert any(e.state == "cleared" and e.points == ("P001",) for e in site.events)
    assert "already over" in summary.body
    with database.writing() as db:
        deliveries.queue(db, "duty", outbox.NoticeParcel(summary))
        for alert in site.open_alerts.values():
            assert "duty" in [one.target for one in deliveries.of_alert(db, "pit", alert.latest.id)]
        assert deliveries.of_alert(db, "pit", alert.latest.id[1:]) == []

    for index in range(90, 94):
        site.now = pit.time(index) + 50 * MINUTE
        site.send(pit.records(index)).step()
        news = [e for e in site.events if "P007" in e.points]
        assert bool(news) == any("P007" in notice.alert.points for notice in site.notices)
    assert news


def test_a_restart_does_not_lose_the_summary(database):
    pit = Pit(1, prisms=12, start=START)
    pit.step(["P002", "P003"], (0.06, 0, 0), at=25)
    site = Driven(database, SITE, START + 30 * DAY)
    site.send(records(pit, 0, 32)).step()
    assert site.notices == []
    (summary,) = Driven(database, SITE, site.now).settle().notices
    assert "P002" in summary.body


@pytest.mark.parametrize("in_a_process", [False, True])
def test_new_records_reach_trigger_levels_while_history_is_analysed_again(
    database, monkeypatch, in_a_process
):
    pit = Pit(2, prisms=12, start=START)
    pit.step(["P002", "P003"], (0.025, 0, 0), at=30)
    pit.step(["P002", "P003"], (0.025, 0, 0), at=70)
    Driven(database, SITE, pit.time(70)).send(records(pit, 0, 70)).settle()
    monkeypatch.setattr(revision, "_FIRST_SLICE_SECONDS", -1)
    monkeypatch.setattr(revision, "_SLICE_SECONDS", -1)
    monkeypatch.setattr(revision, "_ROWS_FOR_A_PROCESS", 0 if in_a_process else 1e9)
    changed = SiteSettings(**TABLE | {"baseline": 22})
    site = Driven(database, changed, pit.time(73))
    site.send(records(pit, 70, 73)).step()
    status = site.analysis.status
    assert status.reanalysis.share < 0.5
    assert (status.level, status.blind) == ("red", True)
    assert any(notice.alert.kind == "limit" for notice in site.notices)

    site.settle()
    assert site.analysis.status.reanalysis is None
    assert [event.state for event in site.events if event.kind == "limit"].count("raised") == 1
    assert site.analysis.status.level == "red"
    with database.reading() as db:
        inputs = [item for item, _ in history.items(db, "pit", now=2 * START)]
        stored = [json.loads(event) for event in epochs.events(db, "pit")]
    replayed = [e.to_dict() for e in replay(changed, inputs) if isinstance(e, EpochResult)]
    assert stored == roughly(replayed)


@pytest.mark.parametrize("jump", [5 * HOUR, 9000 * DAY])
def test_a_clock_that_jumps_back_is_reported_as_such(database, jump):
    pit = Pit(1, prisms=6, start=START)
    site = Driven(database, SITE, START)
    for index in range(16):
        site.now, behind = pit.time(index) + MINUTE, jump * (8 <= index < 14)
        site.send([replace(one, time=one.time - behind) for one in pit.records(index)]).step()
    raised, cleared = (event for event in site.events if event.kind == "no-data")
    assert "clock of source rts1 has jumped back" in raised.text
    assert (raised.time, cleared.state) == (pit.time(10) + MINUTE, "cleared")


def test_a_sensor_that_is_always_late_causes_few_revisions(monkeypatch):
    timer, revisions = revision_timer.RevisionTimer(), []
    for second in range(int(DAY)):
        monkeypatch.setattr(revision_timer, "monotonic", lambda second=second: float(second))
        if second % 60 == 0:
            timer.owe(can_wait=True)
        if second == 80_000:
            timer.owe(can_wait=False)
        if timer.is_due():
            revisions.append(second)
            timer.begin()
    assert revisions[0] <= 2
    assert 24 <= len(revisions) <= 40
    assert {80_000, 80_001, 80_002} & set(revisions)


def test_only_a_declared_sensor_is_revised_for_or_held(database, monkeypatch):
    pit = Pit(1, prisms=8, start=START)
    site = Driven(database, SITE, pit.time(24)).send(records(pit, 0, 24)).settle()
    site.send(Reading(pit.time(index), "other", 1.0) for index in (2, 20)).step()
    assert not site.analysis._timer.is_owed
    site.send(Reading(pit.time(index), "air", 1.0) for index in (2, 20)).step()
    assert site.analysis._timer.is_owed
    with database.reading() as db:
        assert [e.measurement for e in journal.held(db, "pit")] == [
            Reading(START + 2 * HOUR, "air", 1)
        ]


def test_only_settings_that_change_results_have_history_analysed_again():
    def fingerprint(source=None, **changes):
        sources = {"rts1": {"kind": "total-station"} | (source or {})}
        return restart.fingerprint(SiteSettings(**TABLE | {"sources": sources} | changes))

    told_otherwise = [TABLE["limits"][0] | {"instruction": "Clear the pit."}]
    assert fingerprint() == fingerprint(
        {"decimal": ",", "topics": ["logger/#"]},
        timezone="Europe/Paris",
        alarms={"repeat": "2h"},
        limits=told_otherwise,
    )
    assert len({fingerprint(), fingerprint({"sigma": 0.01}), fingerprint(confirm=2)}) == 3
