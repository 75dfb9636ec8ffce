import json
import math

import pytest

PLAN = "point,x,y\nS,0,0\nN,0,100\nE,400,0\nW,-300,0\n"


@pytest.fixture
def design(cli, tmp_path):
    def run(options, text=PLAN):
        (tmp_path / "plan.csv").write_text(text)
        return cli("design", tmp_path / "plan.csv", *options.split())

    return run


@pytest.mark.parametrize(
    "station",
    ["--station S --angle-mgon 1", "--station -0.0,0 --exclude S --angle-arcsec 3.24"],
)
def test_a_data_sheet_in_its_own_units(design, station):
    sheet = "--distance-mm 2 --distance-ppm 2.5 --target-mm 0 --model none --json"
    result = json.loads(design(f"{station} {sheet}").out)
    sigmas = 400 * math.pi / 200_000, 0.003
    expected = [math.sqrt(2 * 17.074647) * sigma for sigma in sigmas]
    assert result["point_tests"]["E"]["mdd"] == pytest.approx(expected)
    assert result["weakest"] == ["E", "W", "N"]


def test_the_verdict_names_the_weakest_points(design, tmp_path):
    """√(2 λ₀) is 5.84."""
    (tmp_path / "h.toml").write_text('[[hypotheses]]\nname = "pier"\npoints = ["A", "B"]')
    text = "point,z,sz\nA,1,0.001\nB,2,0.001\nC,3,0.01\n"
    status, out, _ = design(f"--model none --hypotheses {tmp_path / 'h.toml'}", text)
    assert status == 0
    assert out.startswith("The point test finds a lone shift from 5.8 to 58.4 mm")
    assert "Weakest points: C (58.4 mm), A (5.8 mm), B (5.8 mm)." in out
    assert ["pier", "same-shift", "1", "4.1"] in [line.split() for line in out.splitlines()]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "state no precision"),
        ("--station S", "either --angle-mgon or --angle-arcsec"),
        ("--station T --angle-mgon 1", "give a point of the file, or coordinates"),
        ("--station S --angle-mgon 1 --reach 200", "no station measures E, W"),
        ("--station S --angle-mgon 1 --sigma 0.001", "leave one of them out"),
        ("--sigma 0.001 --distance-ppm 2", "add --station"),
    ],
)
def test_bad_options(design, options, words):
    status, _, err = design(options)
    assert (status, words in err) == (2, True)
