from monitor.store import epochs, journal, outbox, retention, sites
from monitor.values.alerts import SiteStatus
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Record
from monitor.values.times import DAY, HOUR, WEEK
from tests.store.samples import result


def test_checkpoints_stay_few_and_one_stays_before_the_horizon(db):
    for hour in range(24 * 100):
        now = hour * HOUR
        sites.add_checkpoint(db, "pit", Checkpoint(now, b""))
        sites.thin_checkpoints(db, "pit", WEEK, 30 * DAY)
        if now > WEEK:
            assert sites.checkpoint(db, "pit", now - WEEK).time > now - WEEK - DAY
    assert db.execute("SELECT count(*) FROM checkpoints").fetchone()[0] < 32
    assert sites.checkpoint(db, "pit", 45 * DAY).time == 30 * DAY


def test_trimming_stops_at_a_checkpoint_and_spares_what_influxdb_lacks(database):
    with database.writing() as db:
        for time in map(float, range(10)):
            journal.add_messages(db, [journal.Message(time, "pit", "t", b"")])
            journal.add_measurements(db, "pit", time, [Record(time, "A", z=1.0)])
            epochs.put(db, epochs.prepare(result(time, names=[str(time)])))
        for time in (2.0, 5.0, 8.0):
            sites.add_checkpoint(db, "pit", Checkpoint(time, b""))
        sites.save(db, SiteStatus(site="pit", state="clear"), 10, b"")
        outbox.add(db, outbox.INFLUXDB, [outbox.EpochParcel("pit", 3.0)])
    retention.trim_site(database, "pit", 7.0)
    retention.trim_shared(database, 7.0)
    with database.writing() as db:
        assert [e.measurement.time for e in journal.in_time_order(db, "pit")] == [5, 6, 7, 8, 9]
        assert [each.time for each in epochs.results(db, "pit")] == [3, 4, 5, 6, 7, 8, 9]
        assert db.execute("SELECT count(*) FROM messages").fetchone() == (3,)
        assert db.execute("SELECT count(*) FROM shared").fetchone() == (7 + 1,)
        sites.drop_checkpoints(db, "pit", after=0.0)
        assert sites.progress(db, "pit").trimmed_before == sites.checkpoint(db, "pit", 5).time == 5
