import dataclasses
import json

import numpy as np
import pytest

from monitor.store import epochs, packing, sealing, tally
from monitor.values.results import EpochResult, PointTable
from tests.store.samples import result

NAMES = [f"P{number}" for number in range(70)]


def put(db, *arguments, **keywords):
    return epochs.put(db, epochs.prepare(result(*arguments, **keywords)))


def test_no_field_of_a_result_is_left_out_of_storage(db):
    def fields(kind):
        return {field.name for field in dataclasses.fields(kind)}

    assert fields(EpochResult) == {*packing._Summary.__struct_fields__, "table"}
    assert fields(PointTable) == {*vars(epochs.point_history(db, "pit", "A"))} - {"time"} | {
        "names",
        "position",
    }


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
    assert put(db, names=["A"])["points"] == 70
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


def test_a_history_has_gaps_where_epochs_lack_a_prediction(db):
    plain = result(0.0, east=1.0)
    table = dataclasses.replace(plain.table, expected=None, expected_sigma=None, explained={})
    epochs.put(db, epochs.prepare(dataclasses.replace(plain, table=table)))
    put(db, 1.0, east=1.0)
    history = epochs.point_history(db, "pit", "A")
    np.testing.assert_equal(history.expected[:, 0], [np.nan, 0.5])
    np.testing.assert_equal(history.explained["day"][:, 0], [np.nan, 0.25])
    assert set(history.explained) == {"day", "temperature"}
    assert epochs.get(db, "pit", 0.0).table.expected is None


def noisy(time, random, names=NAMES):
    """With gaps, and with values too large for any rounding to a step."""
    plain = result(time, names)
    values = random.normal(0, 0.01, (6, len(names), 3))
    values[:, random.random(len(names)) < 0.2] = np.nan
    values[2, 0], values[2, -1] = 1e9, np.inf
    fields = ["displacement", "sigma", "velocity", "expected", "expected_sigma"]
    table = dataclasses.replace(
        plain.table, **dict(zip(fields, values, strict=False)), explained={"rain": values[5]}
    )
    return dataclasses.replace(plain, table=table, warnings=(f"W{time // 200}",))


def everything(database):
    with database.reading() as db:
        sums = [tally.of_period(db, "pit", *period) for period in [(0, 999), (100, 290)]]
        return (
            [vars(one.table) for one in epochs.results(db, "pit")],
            vars(epochs.get(db, "pit", 17.0).table),
            [vars(epochs.point_history(db, "pit", name, 5, 310)) for name in ("P0", "P69")],
            [(one.names, one.sums.tobytes(), one.warnings) for one in sums],
        )


def test_sealing_changes_nothing_that_is_read_even_after_a_revision(database):
    random = np.random.default_rng(1)
    sent = [noisy(float(t), random, NAMES if t < 300 else NAMES[3:]) for t in range(320)]
    with database.writing() as db:
        for one in sent:
            epochs.put(db, epochs.prepare(one))
    before = everything(database)
    assert [sealing.seal_epochs(database, "pit", 315) for _ in range(3)] == [True, True, False]
    np.testing.assert_equal(everything(database), before)
    for name, bound in [("displacement", 1e-8), ("sigma", 1e-5), ("expected", 1e-6)]:
        np.testing.assert_allclose(before[1][name], getattr(sent[17].table, name), atol=bound)

    with database.writing() as db:
        assert db.execute("SELECT count(DISTINCT time) FROM point_blocks").fetchone() == (20,)
        put(db, 17.0, NAMES, east=9.0)
        assert epochs.point_history(db, "pit", "P0", 17, 19).displacement[0, 0] == 9
        epochs.put(db, epochs.prepare(sent[17]))
    assert sealing.seal_epochs(database, "pit", 315)
    np.testing.assert_equal(everything(database), before)


def test_a_tally_counts_what_each_point_did(db):
    for time, names in enumerate([["A"], ["A", "B"], ["B", "A"], ["B"]]):
        put(db, float(time), names, east=time)
    found = tally.of_period(db, "pit", 0, 3)
    assert (found.names, found.warnings) == (("A", "B"), ("The baseline was moving.",))
    assert found.sums["measured"].tolist() == [3, 2]
    assert found.sums["mdd"] == pytest.approx([3 / 128, 2 / 128])
    assert found.sums["first"][:, 0].tolist() == [0, 1 + 1 / 1024]
    assert found.sums["last"][:, 0].tolist() == [2 + 1 / 1024, 2]
