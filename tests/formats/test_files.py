import json
import os
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.formats import ordering
from monitor.formats.fields import read_baselines, read_field
from monitor.formats.files import read_history, read_measurements
from monitor.formats.json.records import to_dict
from monitor.values.actions import Action
from monitor.values.measurements import Record
from tests.formats import samples
from tests.formats.samples import MARCH

SITE = SiteSettings(name="pit", epoch="1h", sources={"east": {"timezone": "+08:00"}})


@given(st.lists(st.integers(0, 9), max_size=60))
def test_sorting_through_runs_is_a_stable_sort(times):
    records = [Record(time, str(index), z=0) for index, time in enumerate(times)]
    with patch.multiple(ordering, _SORTED_AT_ONCE=7, _BLOCK=3, _KEPT_IN_MEMORY=200):
        assert list(ordering.in_order(records)) == sorted(records, key=lambda record: record.time)


def test_files_are_merged_in_time_order(write):
    table = write("time,point,z\n30,C,0\n10,A,0\n", "a.csv")
    lines = write('{"time": 10, "point": "B", "z": 0}\n\n[{"time": 5, "point": "0", "z": 0}]', "b")
    assert [record.point for record in read_measurements([table, lines])] == list("0ABC")


def test_each_row_is_in_its_own_sources_zone(write):
    path = write("time,source,point,z\n2026-03-01 18:00,east,A,0\n2026-03-01 10:00,,B,0\n")
    found = read_measurements([path], site=SITE, source="rts")
    assert [(record.time, record.source) for record in found] == [(MARCH, "east"), (MARCH, "rts")]


def test_a_replay_takes_actions_and_leaves_out_what_was_held(write, caplog):
    record = Record(MARCH, "A", z=1)
    action = Action(kind="accept", time=MARCH + 5, effective=MARCH, who="Ann", points=("A",))
    lines = [to_dict(record), to_dict(action), to_dict(Record(0, "A", z=9)) | {"held": "too old"}]
    path = write("\n".join(map(json.dumps, lines)))
    assert list(read_history([path], site=SITE)) == [action, record]
    assert "held back and never applied: 1" in caplog.text
    assert [each.z for each in read_measurements([path])] == [9, 1]


def test_a_file_without_times_must_be_given_one(write):
    path = write(samples.gama(), "tunnel_2026-03-01_1000.xml")
    os.utime(path, (MARCH, MARCH))
    with pytest.raises(InputError, match="--time"):
        next(read_measurements([path]))
    for time in ("name", "modified", "2026-03-01T10:00:00Z"):
        (points,) = read_measurements([path], time=time)
        assert points.time == points.records[0].time == MARCH


def test_a_fault_in_json_lines_names_its_line(refusal):
    good = '{"time": 0, "point": "A", "z": 1}\n'
    assert "line 3, column 12" in refusal(good * 2 + '{"time": 0,, }\n' + good)
    assert "line 2: the point has no name" in refusal(good + good.replace("A", ""))
    assert "no comments" in refusal("// prisms\n" + good)


@pytest.mark.parametrize("name", samples.ALL)
def test_every_format_survives_windows(read, name):
    text = samples.ALL[name].replace("\r\n", "\n")
    expected = [to_dict(each) for each in read(text)]
    assert len(expected) == 1
    for encoding in ("utf-8-sig", "utf-16"):
        found = read(text.replace("\n", "\r\n").encode(encoding))
        assert [to_dict(each) for each in found] == expected


@pytest.mark.parametrize("name", sorted(samples.ALL.keys() - {"json"}))
def test_every_format_gives_a_field(write, name):
    field = read_field(write(samples.ALL[name]))
    assert len(field.names) == 1
    assert (field.frame == "ecef") == (name in ("nmea", "rtklib", "pbo", "sinex"))


def test_a_fields_precision(write):
    assert read_field(write("point,z\nA,1\nB,2\n")).covariance is None
    field = read_field(write("point,x,y,sx,sy,cxy\nA,1,2,2,3,1\n"))
    assert np.array_equal(field.covariance, [[[4, 1], [1, 9]]])
    partly = read_field(write("point,z,sz\nA,1,2\nB,2,\n"))
    assert np.array_equal(partly.covariance, [[[4]], [[np.nan]]], equal_nan=True)


def test_a_receivers_series_is_one_point_as_precise_as_one_fix(write):
    line = samples.RTKLIB_LINE
    series = line + line.replace("1.0000", "1.0020") + line.replace("1.0000", "1.4000")
    series += 5 * line.replace("1.0000", "9.0000").replace("  1  7", "  2  7")
    field = read_field(write(series))
    assert (field.names, field.coordinates.tolist()) == (("receiver",), [[1.002, 2, 3]])
    assert field.covariance[0, 0, 0] == pytest.approx(16e-6)


def test_a_set_of_mixed_dimensions_keeps_the_commonest(write):
    points = [{"point": "H", "z": 1}, {"point": "A", "x": 1, "y": 2, "z": 3}]
    points += [{"point": name, "x": 4, "y": 5} for name in "BC"]
    content = {"points": points, "covariance": np.diag(np.arange(1.0, 9)).tolist()}
    field = read_field(write(json.dumps(content)))
    assert field.names == ("A", "B", "C")
    assert field.covariance.diagonal().tolist() == [2, 3, 5, 6, 7, 8]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("point,z\nA,1\nA,2\n", "duplicate point name 'A'"),
        ("point,x,y,z\nA,1,2,3\nB,1,2,3\nC,1,2,\n", r"\['C'\] have other coordinates"),
        ("point,x,y,sx,sy\nA,1,2,1,1\nB,2,3,1,\n", "'B' has no sy"),
        ("from,to,dx,dy,dz\nA,B,1,2,3\n", "baselines"),
        ("point,z\n", "no points"),
    ],
)
def test_what_is_no_field_is_refused(write, content, words):
    with pytest.raises(InputError, match=words):
        read_field(write(content))


@pytest.mark.parametrize(
    "content",
    [
        "point,x,y\nA,10,20\nB,30,60\nTotal,40,80\n",
        "point,z\nA,10.1\nB,30.4\nMittelwert:,20\nSumme,40.5\n",
    ],
)
def test_a_row_of_totals_is_no_point(write, caplog, content):
    assert read_field(write(content)).names == ("A", "B")
    assert "skipped rows of totals" in caplog.text


def test_a_point_that_only_looks_like_a_total_is_a_point(write):
    field = read_field(write("point,x,y\nA,0,10\nB,10,0\nC,10,10\nTotal,3,40\n"))
    assert field.names == ("A", "B", "C", "Total")


def test_baselines_need_no_time(write):
    assert read_baselines(write("from,to,dx,dy,dz\nA,B,1,2,3\n"))[0].dz == 3
    with pytest.raises(InputError, match="expected baselines"):
        read_baselines(write(samples.CSV))
