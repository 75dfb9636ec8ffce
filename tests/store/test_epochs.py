import dataclasses
import json

import numpy as np

from monitor.store import epochs, packing
from monitor.values.results import EpochResult, PointTable
from tests.store.samples import result

NAMES = [f"P{number}" for number in range(70)]


def put(db, *arguments, **keywords):
    return epochs.put(db, epochs.prepare(result(*arguments, **keywords)))


def test_no_field_of_a_result_is_left_out_of_storage():
    def fields(kind):
        return {field.name for field in dataclasses.fields(kind)}

    assert fields(EpochResult) == {*packing._Summary.__struct_fields__, "table"}
    assert fields(PointTable) == {*packing.ROW.names, "names", "position"}


def test_a_result_comes_back_whole(db):
    put(db, names=NAMES)
    sent, found = result(names=NAMES), epochs.latest(db, "pit")
    np.testing.assert_equal(vars(found.table), vars(sent.table))
    assert dataclasses.replace(found, table=None) == dataclasses.replace(sent, table=None)
    assert [json.loads(event) for event in epochs.events(db, "pit")] == [sent.to_dict()]


def test_a_revision_replaces_all_of_an_epoch(db):
    assert put(db, names=NAMES) is None
    assert epochs.is_stored(db, epochs.prepare(result(names=NAMES)))
    assert not epochs.is_stored(db, epochs.prepare(result(names=NAMES, east=1.0)))
    assert put(db, names=["A"]).points == 70
    assert [each.table.displacement.shape for each in epochs.results(db, "pit")] == [(1, 3)]


def test_a_point_is_followed_as_others_come_and_go(db):
    for time, names in enumerate([NAMES, NAMES[40:], NAMES, NAMES[:5]]):
        put(db, float(time), names)
    put(db, 0.0, NAMES, east=9.0, site="dam")
    history = epochs.point_history(db, "pit", "P65")
    assert history.time.tolist() == [0, 1, 2]
    assert (history.displacement[:, 0] * 1024).tolist() == [65, 25, 65]
    assert epochs.point_history(db, "pit", "P65", 1.0, 2.0).time.tolist() == [1]
    assert epochs.point_history(db, "pit", "nobody").displacement.shape == (0, 3)
