"""`python -m benchmarks`."""

import pytest

from benchmarks.__main__ import main, measure
from benchmarks.table import Row, Run, markdown


def test_one_benchmark_runs_alone_into_the_table(capfd):
    assert main(["search_rate.power", "--quick", "--seed", "1"]) == 0
    rows = [line for line in capfd.readouterr().out.splitlines() if line.startswith("| search")]
    assert [row.split(" | ")[0] for row in rows] == ["| search_rate.power_of_the_scan"] * 2


def test_an_unknown_name_is_answered_with_the_known_ones(capfd):
    with pytest.raises(SystemExit, match="2"):
        main(["nonsense"])
    assert "search_speed.large" in capfd.readouterr().err


def test_a_benchmark_that_breaks_off_gets_a_row():
    (row,), finished = measure("table.absent", Run(1))
    assert not finished
    assert not row.met


def test_a_missed_target_is_marked():
    table = markdown([("a.b", Row("|x|", "3", "at most 2", met=False))])
    assert table.splitlines()[-1] == r"| a.b | \|x\| | 3 | at most 2 **missed** |"
