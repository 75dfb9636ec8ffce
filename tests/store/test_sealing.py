import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.store import chunks, epochs, history, journal, retention, sealing, sites
from monitor.values.alerts import SiteStatus
from monitor.values.checkpoint import Checkpoint
from monitor.values.measurements import Baseline, PointSet, Reading, Record, Setup, Shot
from tests.store.samples import result


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(sealing, "CHUNK_BYTES", 3000)
    monkeypatch.setattr(history, "_PAGE", 7)


def measured(times):
    kinds = [
        lambda t: Record(t, "A", x=round(481000.1234 + t / 7, 4), y=t / 3, z=-0.0),
        lambda t: Record(t, "Süd 7", "gnss", z=1e300, sz=0.002, frame="ecef", quality="fix"),
        lambda t: Reading(t, "air", t / 10),
        lambda t: Baseline(t, "A", "B", 1.0, 2.0, t),
        lambda t: Shot(t, "A", 1.5, 99.0, t, setup=Setup("S1", (1.0, 2.0, 3.0)) if t % 2 else None),
        lambda t: PointSet(t, "net", (Record(t, "A", z=1.0),), bytes(8)),
    ]
    return [make(float(time)) for time in times for make in kinds]


def arrive(database, measurements, *, analysed=True):
    with database.writing() as db:
        news = journal.add_measurements(db, "pit", 5.0, measurements)
        if analysed:
            (cursor,) = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'measurements'")
            sites.save(db, SiteStatus(site="pit", state="clear"), cursor[0], b"")
    return news


def seal(step, *arguments):
    return len(list(iter(lambda: step(*arguments), False)))


def stored(database, since=-math.inf):
    with database.reading() as db:
        return [repr(e.measurement) for e in journal.in_time_order(db, "pit", since)]


def test_sealed_measurements_keep_their_order_and_are_still_duplicates(database):
    first, late = measured(range(0, 60, 2)), measured(range(1, 60, 4))
    corrections = [Record(10.0, "A", x=1.0, y=1.0), Record(10.0, "A", x=0.0, y=0.0)]
    arrive(database, first)
    assert seal(sealing.seal_measurements, database, "pit", 50) >= 3
    assert arrive(database, [*late, *first, *corrections]) == late + corrections
    assert seal(sealing.seal_measurements, database, "pit", 50) >= 2
    assert arrive(database, [*first, *corrections, *late]) == []
    expected = sorted(first + late + corrections, key=lambda one: one.time)
    assert stored(database) == [repr(one) for one in expected]
    assert list(history.analysed(database, "pit", 9, 10**6)) == [m for m in expected if m.time >= 9]
    assert list(history.analysed(database, "pit", 0, len(first))) == first


def test_what_is_held_or_not_yet_analysed_is_not_sealed(database):
    arrive(database, measured(range(20)))
    arrive(database, measured([0.5]), analysed=False)
    with database.writing() as db:
        journal.set_held(db, [1], "a reason")
    assert seal(sealing.seal_measurements, database, "pit", 99)
    with database.reading() as db:
        assert [entry.id for entry in journal.held(db, "pit")] == [1]
        assert [e.measurement for e in journal.arrived_after(db, "pit", 120)] == measured([0.5])


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(allow_nan=False) | st.decimals(-9e6, 9e6, places=4).map(float), min_size=1)
)
def test_every_number_comes_back_bit_for_bit(values):
    rows = [(number, Reading(1.0, "air", value)) for number, value in enumerate(values)]
    assert repr(chunks.unpack_measurements(chunks.pack_measurements(rows))) == repr(rows)


def test_messages_come_back_byte_for_byte(database):
    chance = random.Random(1)
    sent = [
        journal.Message(
            1e9 + n / 7, "pit", f"t/{n % 3}", chance.randbytes(n), None if n % 9 else "bad"
        )
        for n in range(200)
    ]
    for half in (sent[:100], sent[100:]):
        with database.writing() as db:
            journal.add_messages(db, half)
        assert seal(sealing.seal_messages, database) >= 2
    with database.reading() as db:
        assert list(journal.messages(db)) == sent
        assert journal.rejected(db, "pit", 99) == sent[::9]
    retention.trim_shared(database, sent[150].received)
    with database.reading() as db:
        assert list(journal.messages(db))[-50:] == sent[150:]
        assert len(list(journal.messages(db))) < 70


def test_retention_reaches_what_is_sealed_and_the_file_shrinks(database, monkeypatch):
    arrive(database, measured(range(60)))
    with database.writing() as db:
        sites.add_checkpoint(db, "pit", Checkpoint(21.0, b""))
        for time in range(60):
            epochs.put(db, epochs.prepare(result(float(time), [f"P{time // 10}"])))
    seal(sealing.seal_measurements, database, "pit", 60)
    assert seal(sealing.seal_epochs, database, "pit", 60) == 5
    kept = stored(database, 21)
    retention.trim_site(database, "pit", 25)
    assert stored(database) == kept
    monkeypatch.setattr(sealing, "_SPARE_PAGES", 1)
    assert seal(sealing.release_space, database)
    with database.reading() as db:
        assert [one.time for one in epochs.results(db, "pit")] == list(range(21, 60))
        assert db.execute("SELECT count(DISTINCT span) FROM span_blocks").fetchone() == (3,)
        assert db.execute("PRAGMA freelist_count").fetchone() == (0,)
