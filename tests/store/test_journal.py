from monitor.store import history, journal, series
from monitor.values.actions import Action
from monitor.values.measurements import Baseline, PointSet, Reading, Record

FIRST, CORRECTED, EARLIER = (
    Record(60.0, "A", z=1.0),
    Record(60.0, "A", z=2.0),
    Record(0.0, "A", z=3.0),
)


def stored(db, site="pit"):
    return [entry.measurement for entry in journal.in_time_order(db, site)]


def test_a_repeat_of_a_corrected_value_does_not_undo_the_correction(db):
    assert journal.add_measurements(db, "pit", 1.0, [FIRST, FIRST]) == [FIRST]
    assert journal.add_measurements(db, "pit", 2.0, [CORRECTED]) == [CORRECTED]
    assert journal.add_measurements(db, "pit", 3.0, [FIRST, EARLIER]) == [EARLIER]
    assert stored(db) == [EARLIER, FIRST, CORRECTED]
    arrivals = [entry.measurement for entry in journal.arrived_after(db, "pit", 0)]
    assert arrivals == [FIRST, CORRECTED, EARLIER]


def test_sites_share_nothing(db):
    journal.add_measurements(db, "pit", 1.0, [FIRST])
    assert journal.add_measurements(db, "dam", 1.0, [FIRST, EARLIER]) == [FIRST, EARLIER]
    assert stored(db) == [FIRST]


def test_every_kind_comes_back_whole_from_a_large_group(db):
    sent = [Record(float(n), "007", x=481000.1 + n, y=0.1, sx=0.002) for n in range(1000)]
    sent += [PointSet(1e3, "a", (FIRST,), b"12345678"), Baseline(2e3, "A", "B", 1.0, 2.0, 3.0)]
    journal.add_measurements(db, "pit", 1.0, sent)
    assert stored(db) == sent


def test_history_puts_an_action_before_its_epoch_and_marks_what_was_not_analysed(db):
    future = Record(9e9, "A", z=1.0)
    action = Action(kind="retire", time=500.0, effective=60.0, who="Ann", points=("B",))
    journal.add_measurements(db, "pit", 1.0, [EARLIER, future, FIRST])
    journal.set_held(db, [1], "too old")
    journal.add_action(db, "pit", action)
    assert list(history.items(db, "pit", now=1000.0)) == [
        (EARLIER, "too old"),
        (action, None),
        (FIRST, None),
        (future, history.IN_THE_FUTURE),
    ]
    assert list(history.items(db, "pit", 60.0, 61.0, now=1e3, actions=False)) == [(FIRST, None)]


def test_the_latest_rejected_messages_are_listed(db):
    messages = [
        journal.Message(float(n), "pit", "t", b"\xff", "bad" if n else None) for n in range(4)
    ]
    journal.add_messages(db, messages)
    assert journal.rejected(db, None, 2) == messages[2:]
    assert journal.rejected(db, "pit", 9) == messages[1:]
    assert journal.rejected(db, "dam", 9) == []


def test_a_sensors_readings_come_by_period_in_their_latest_correction(db):
    sent = [Reading(time, "air", value) for time, value in [(3, 7), (1, 5), (2, 6), (2, 6.5)]]
    journal.add_measurements(db, "pit", 9.0, [*sent, Reading(2, "lake", 400)])
    journal.add_measurements(db, "pit", 9.0, [sent[2]])  # a duplicate corrects nothing
    found = series.readings(db, "pit", "air", 1, 3)
    assert (found.time.tolist(), found.value.tolist()) == ([1, 2], [5, 6.5])
    assert len(series.readings(db, "dam", "air").time) == 0
