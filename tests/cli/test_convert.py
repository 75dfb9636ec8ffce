import json

from tests.formats import samples


def test_a_set_is_one_line_and_a_missing_time_is_left_out(cli, tmp_path):
    (tmp_path / "results").write_text(samples.gama())
    assert json.loads(cli("convert", tmp_path / "results").out) == {
        "source": "default",
        "points": [{"point": "007", "x": 1.0, "y": 2.0}],
        "covariance": [[4e-6, 1e-6], [1e-6, 9e-6]],
    }


def test_records_keep_the_files_order(cli, tmp_path):
    (tmp_path / "table").write_text("9;1.5\n3;2.5\n")
    outcome = cli("convert", tmp_path / "table", "--columns", "time,z", "--point", "A")
    assert [json.loads(line) for line in outcome.out.splitlines()] == [
        {"time": "1970-01-01T00:00:09Z", "point": "A", "source": "default", "z": 1.5},
        {"time": "1970-01-01T00:00:03Z", "point": "A", "source": "default", "z": 2.5},
    ]


def test_bad_input_exits_with_2_and_prints_no_records(cli, tmp_path):
    (tmp_path / "table").write_text(samples.CSV + "soon,A,1,2,3,,,\n")
    for arguments, words in (
        ([tmp_path / "table"], "table: line 3: 'soon'"),
        ([tmp_path / "absent"], "absent: cannot be read"),
        ([tmp_path], "cannot be read"),
        ([tmp_path / "table", "--unit", "yd"], "--unit"),
    ):
        outcome = cli("convert", *arguments)
        assert (outcome.status, outcome.out) == (2, "")
        assert words in outcome.err
