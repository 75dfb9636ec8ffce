import math

from hypothesis import given
from hypothesis import strategies as st

from monitor.values.measurements import Record
from monitor.watch.epochs.buffer import EpochBuffer
from monitor.watch.epochs.solutions import current_records
from tests.watch.runs import site

HOUR = 3600.0


def shot(time, point="A", source="rts1", z=0.0):
    return Record(time, point, source, z=z)


def due(buffer, now, patient=False):
    return [epoch.time for epoch in buffer.due(now, patient)]


def test_an_epoch_closes_when_all_its_sources_have_moved_past_it():
    buffer, now = EpochBuffer(site(grace="5m")), 2 * HOUR
    buffer.add([shot(10), shot(20, source="rts2"), shot(HOUR)], now)
    assert due(buffer, now) == []
    buffer.add([shot(HOUR + 1, source="rts2")], now)
    assert due(buffer, now) == [0]


def test_an_epoch_closes_when_it_is_over_and_nothing_came_for_grace():
    buffer = EpochBuffer(site(grace="5m"))
    buffer.add([shot(10)], now=10)
    assert due(buffer, HOUR - 1) == []
    buffer.add([shot(20, "B")], now=HOUR + 100)
    assert due(buffer, HOUR + 399) == []
    assert due(buffer, HOUR + 400, patient=True) == []
    assert due(buffer, HOUR + 400) == [0]


def test_a_record_from_the_future_closes_nothing():
    buffer = EpochBuffer(site())
    buffer.add([shot(10), shot(100 * HOUR)], now=20)
    assert due(buffer, 30) == []
    assert buffer.newest == 10
    assert due(buffer, 2 * HOUR) == [0]


def test_epochs_of_a_fraction_of_a_second_have_exact_borders():
    buffer = EpochBuffer(site(epoch="100ms"))
    buffer.add([shot(0.3), shot(0.399)], None)
    assert [(e.time, e.end, len(e.measurements)) for e in buffer.before(math.inf)] == [
        (0.3, 0.4, 2)
    ]


def test_rounds_end_at_a_repeated_point_or_a_pause_but_not_at_a_second_face():
    buffer = EpochBuffer(site(epoch="round"))
    times = {0: "A", 5: "A", 20: "B", 40: "C", 60: "A", 80: "B", 1000: "C"}
    buffer.add([shot(time, point) for time, point in times.items()], None)
    assert [(e.time, len(e.measurements)) for e in buffer.before(math.inf)] == [
        (0, 4),
        (60, 2),
        (1000, 1),
    ]


@given(
    st.lists(st.tuples(st.integers(0, 20_000), st.sampled_from("ABC")), min_size=1, max_size=40),
    st.sampled_from(["1h", "round"]),
)
def test_a_backlog_gives_the_same_epochs_as_live_data(shots, epoch):
    records = [shot(float(time), point) for time, point in sorted(shots)]
    backlog, live, closed = EpochBuffer(site(epoch=epoch)), EpochBuffer(site(epoch=epoch)), []
    for record in records:
        closed += live.due(record.time, patient=False)
        live.add([record], record.time)
    backlog.add(records, 1e6)
    assert [*closed, *live.due(2e6, False)] == list(backlog.due(2e6, False))


def test_a_correction_wins_and_a_repeat_of_the_old_value_does_not_undo_it():
    old, new = shot(0, z=1.0), shot(0, z=2.0)
    assert current_records([old, new, old], site())[0] == [new]
