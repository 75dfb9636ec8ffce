import json

import numpy as np
import pytest

from tests.geodesy import kaminski


@pytest.fixture
def variant(tmp_path):
    def write(name, precision=False):
        header, extra = "from,to,dx,dy,dz", []
        if precision:
            header += ",sx,sy,sz,cxy,cxz,cyz"
            extra = [0.002 * np.sqrt(1.5)] * 3 + [-0.5 * 0.002**2] * 3
        rows = zip(kaminski.PAIRS, kaminski.OBSERVED[name].reshape(4, 3), strict=True)
        lines = [",".join(map(str, [*pair, *vector, *extra])) for pair, vector in rows]
        (tmp_path / f"{name}.csv").write_text("\n".join([header, *lines]))
        return tmp_path / f"{name}.csv"

    return write


@pytest.mark.parametrize("precision", [False, True])
def test_json_has_the_papers_figures_under_the_fixed_names(cli, variant, precision):
    status, out, _ = cli("distfa", variant("0", precision), variant("V", precision), "--json")
    result = json.loads(out)
    assert status == 0
    assert result["rotation"] == pytest.approx(kaminski.ROTATIONS["V"], abs=0.0002 * kaminski.CC)
    assert [(each["from"], each["to"]) for each in result["baselines"]] == kaminski.PAIRS
    for key, table in {"strain": kaminski.STRAINS, "residual": kaminski.RESIDUALS}.items():
        found = np.ravel([each[key] for each in result["baselines"]])
        assert found == pytest.approx(table["V"], abs=0.00015)
    shapes = {name: np.shape(matrix) for name, matrix in result["covariances"].items()}
    assert shapes == {"parameters": (15, 15), "residuals": (12, 12), "adjusted": (12, 12)}


def test_the_matrices_can_be_left_out(cli, variant):
    out = cli("distfa", variant("0"), variant("I"), "--json", "--no-covariances").out
    assert "covariances" not in out
    assert "standardised_residual" in out


def test_the_verdict_comes_first(cli, variant):
    out = cli("distfa", variant("0"), variant("III"), "--sigma", 0.002).out
    first, second, third, *_ = out.splitlines()
    assert first.startswith("Rotation: 23.87 cc about x, -27.28 cc about y, 0.00 cc about z.")
    assert "does not locate it" in second
    assert third.endswith("(congruence) finds no movement.")


def test_points_are_no_baselines(cli, variant, tmp_path):
    (tmp_path / "points.csv").write_text("point,x,y,z\nA,1,2,3\n")
    status, _, err = cli("distfa", variant("0"), tmp_path / "points.csv")
    assert (status, "from, to, dx, dy, dz" in err) == (2, True)
