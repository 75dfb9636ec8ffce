"""`deformon analyse --search`."""

import json

import numpy as np
import pytest

from benchmarks.search_cases import blocks, field
from tests.search.explicit import rows, truth


@pytest.mark.parametrize("search", ["auto", "exhaustive", "scan"])
def test_each_search_names_the_block(cli, tmp_path, search):
    pair, paths = blocks(field(1, 14), (5, 30)), [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, epoch in zip(paths, pair.fields(), strict=True):
        table = np.column_stack([range(14), epoch.coordinates])
        np.savetxt(path, table, ["%d", "%.4f", "%.4f"], ",", header="point,x,y", comments="")
    outcome = cli("analyse", *paths, "--sigma", "0.0015", "--search", search, "--json")
    assert [rows(entry) for entry in json.loads(outcome.out)["moved"]] == [truth(pair)]
