import json

import numpy as np
import pytest

import monitor
from tests.geodesy import dense, networks
from tests.geodesy.networks import MM

NAMES = networks.names(9)
BEFORE = networks.scattered(np.random.default_rng(1), 9).round(3)
SLIDE = np.outer(np.isin(range(9), [2, 3]), [0, -12 * MM, -5 * MM])


@pytest.fixture
def csv(tmp_path):
    def write(name, positions, names=NAMES):
        rows = (",".join(map(str, [n, *row])) for n, row in zip(names, positions, strict=True))
        (tmp_path / name).write_text("\n".join(["point,x,y,z", *rows]), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def analyse(cli, csv):
    def run(*options, after=BEFORE + SLIDE):
        return cli("analyse", csv("a.csv", BEFORE), csv("b.csv", after), "--sigma", MM, *options)

    return run


def as_set(path, field):
    rows = zip(field.names, field.coordinates.tolist(), strict=True)
    points = [{"point": name, "x": x, "y": y} for name, (x, y) in rows]
    path.write_text(json.dumps({"points": points, "covariance": field.covariance.tolist()}))
    return path


def test_json_is_the_librarys_result_with_the_fixed_names(cli, tmp_path):
    fields = networks.pair(1, 9, 2, "full", [2, 3], 20 * MM)
    fields = [networks.in_datum(each, "similarity", range(18)) for each in fields]
    paths = [as_set(tmp_path / f"{n}.json", field) for n, field in enumerate(fields)]
    options = (
        "--model similarity --alpha-overall 0.1 --power 0.5 --search exhaustive --max-size 3 "
        "--reference-points P4,P5 --reference-points P6 --exclude P8 --json"
    )
    status, out, err = cli("analyse", *paths, *options.split())
    result = json.loads(out)
    assert (status, err) == (0, "")
    assert result == (
        monitor.analyse(
            *map(monitor.read_field, paths),
            model="similarity",
            alpha_overall=0.1,
            power=0.5,
            search="exhaustive",
            max_size=3,
            reference_points=["P4", "P5", "P6"],
            exclude=["P8"],
        ).to_dict()
    )
    header = {"model": "similarity", "dimension": 2, "points": 8, "redundancy": 12, "tested": 176}
    assert result.items() >= header.items()
    assert result["lambda0"] == pytest.approx(dense.lambda0(0.1, 0.5, 12))
    expected = dense.connect(*(networks.only(each, range(8)) for each in fields), "similarity")
    assert result["overall"]["f"] == pytest.approx(expected.statistic / 12)
    assert result["overall"].keys() >= {"f", "critical", "ratio", "rejected"}
    assert result["point_tests"]["P0"].keys() >= {"f", "ratio", "shift", "mdd"}
    assert result["hypotheses"][0].keys() >= {"kind", "points", "q", "f", "ratio", "estimate"}
    assert [block["points"] for block in result["moved"]] == [["P2", "P3"]]


def test_the_verdict_comes_first_and_then_the_tables(analyse):
    status, out, _ = analyse("--reference-points", "P5,P6,P7,P8", "--compare")
    first, second, *_ = out.splitlines()
    assert (status, first) == (0, "Movement found: 2 of 9 points moved.")
    assert second == "  P2, P3 moved together 13.0 mm (12.0 south, 5.0 down)."
    assert "Reference points among themselves: F = 0.00 against 2.56, accepted." in out
    for title in "What moved", "The best of 501 hypotheses", "Each point", "For comparison":
        assert title in out


def test_a_still_network(analyse):
    noise = np.random.default_rng(2).normal(0, 1.4 * MM, BEFORE.shape)
    status, out, _ = analyse(after=BEFORE + noise)
    assert (status, out.splitlines()[0]) == (0, "No movement found in 9 points.")
    assert "Warning" not in out


def test_epochs_that_disagree_get_no_all_clear(cli, csv):
    random, names = np.random.default_rng(3), networks.names(300)
    before = networks.scattered(random, 300)
    after = before + random.choice([-1.6 * MM, 1.6 * MM], before.shape)
    files = csv("a.csv", before, names), csv("b.csv", after, names)
    out = cli("analyse", *files, "--sigma", MM, "--search", "exhaustive", "--max-size", 1).out
    assert out.startswith("The epochs disagree, but nothing stands out among 300 points.")
    assert "the 40 largest ratios" in out


def test_names_stay_text(cli, csv):
    names = ("007", "7", "[red]a[/]", ":smile:", "Křižík", *"ABCD")
    files = csv("a.csv", BEFORE, names), csv("b.csv", BEFORE + SLIDE, names)
    out = cli("analyse", *files, "--sigma", MM, "--exclude", "7").out
    assert "[red]a[/], :smile: moved together" in out
    assert "007" in out and "Excluded: 7." in out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_hypotheses(analyse, tmp_path, encoding):
    (tmp_path / "h.toml").write_text(
        """
        [[hypotheses]]
        name = "zeď"
        points = ["P2", "P3"]
        [[hypotheses]]
        name = "own"
        points = ["P2"]
        matrix = [[0], [2], [0]]
        [[hypotheses]]
        name = "both"
        parts = [{ points = ["P2"] }, { points = ["P3", "P4"], scales = [1, 0] }]
        [[hypotheses]]
        name = "all"
        points = ["P0", "P1", "P2", "P3", "P4", "P5", "P6", "P7", "P8"]
        """,
        encoding=encoding,
    )
    tests = json.loads(analyse("--hypotheses", tmp_path / "h.toml", "--json").out)["declared"]
    kinds = [("same-shift", 3), ("matrix", 1), ("several", 6), ("same-shift", 0)]
    assert [(test["kind"], test["q"]) for test in tests] == kinds
    assert tests[2]["estimate"] == pytest.approx(SLIDE[2:4].ravel(), abs=1e-6)
    out = analyse("--hypotheses", tmp_path / "h.toml").out
    assert "The declared hypothesis that fits best is 'zeď'." in out
    assert "untestable: the transformation absorbs it" in out


def test_a_file_of_extensions(analyse, tmp_path):
    (tmp_path / "e.toml").write_text(
        f"""
        cross_covariance = {(0.5 * MM**2 * np.eye(27)).tolist()}
        [subsets]
        far = ["P7", "P8"]
        [[parameters]]
        name = "creep"
        effect = {{ P2 = [0, -12, -5], P3 = [0, -12, -5] }}
        [[constraints]]
        coefficients = {{ tz = 1, "far.tz" = -1 }}
        """
    )
    options = "--model", "translation", "--extensions", tmp_path / "e.toml"
    result = json.loads(analyse(*options, "--json").out)
    assert (result["redundancy"], result["moved"]) == (27 - 6 - 1 + 1, [])
    parameters = result["transformation"]["parameters"]
    assert parameters["creep"]["value"] == pytest.approx(MM)
    assert parameters["far.tx"]["sigma"] == pytest.approx(MM / np.sqrt(2))
    assert ["creep", "0.001"] in [line.split()[:2] for line in analyse(*options).out.splitlines()]


def test_many_epochs(cli, csv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # long paths would wrap the sentence that names two files
    creep = np.outer(np.arange(9) == 6, [0, 0, -20 * MM])
    files = [csv(f"{k}.csv", BEFORE + (k > 2) * 3 * SLIDE + k * creep).name for k in range(5)]
    options = "--sigma", MM, "--times", ",".join(f"{2020 + 4 * k}-03-01" for k in range(5))
    out = cli("analyse", *files, *options).out
    assert out.startswith("Movement found: 3 of 9 points moved.")
    assert "P6 moved 5.0 mm down a year." in out
    assert f"15.0 down) in one step, between {files[2]} and {files[3]}." in out
    result = json.loads(cli("analyse", *files, "--sigma", MM, "--json").out)
    assert (result["epochs"], result["redundancy"]) == (5, 4 * 21)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--model rigid", "'rigid' is not one of"),
        ("--alpha0 5", "not a percentage"),
        ("--exclude P1,P22", "no point is named 'P22'"),
        ("--exclude P[0-6]", "too few common points"),
        ("--hypotheses absent.toml", "absent.toml: cannot be read"),
        ("--times 1,2,3", "a later time for each"),
        ("--times 1/2/2026,2/2/2026", "dates such as 2026-03-01"),
        ("--times 1,2 --compare", "are for two epochs"),
    ],
)
def test_a_bad_option(analyse, options, words):
    status, out, err = analyse(*options.split())
    assert (status, out) == (2, "")
    assert words in err


@pytest.mark.parametrize(
    ("option", "text", "words"),
    [
        ("--hypotheses", "[[hypotheses]]\nname = wall", "not valid TOML"),
        ("--hypotheses", '[[hypotheses]]\nname = "w"\npoint = ["P1"]', "did you mean 'points'"),
        ("--hypotheses", '[[hypotheses]]\nname = "w"\npoints = ["P1", "P1"]', "a point twice"),
        (
            "--hypotheses",
            '[[hypotheses]]\nname = "w"\npoints = ["P1"]\nscales = [1, 2]',
            "1 `scales`",
        ),
        ("--extensions", "cross_covariance = [[1, 2], [3]]", "wrong size"),
        ("--extensions", '[subset]\nfar = ["P1"]', "did you mean 'subsets'"),
    ],
)
def test_a_bad_file_of_settings(analyse, tmp_path, option, text, words):
    (tmp_path / "bad.toml").write_text(text)
    status, _, err = analyse(option, tmp_path / "bad.toml")
    assert (status, words in err) == (2, True)


def test_hypotheses_pasted_from_a_web_page_are_read(analyse, tmp_path):
    text = '[[hypotheses]]\r~~name~=~"north wall"\r~~points = ["P1", "P2"]\r'
    (tmp_path / "pasted.toml").write_bytes(text.replace("~", "\u00a0").encode("utf-16"))
    _, out, err = analyse("--hypotheses", tmp_path / "pasted.toml")
    assert "north wall" in out, err


def test_bad_epochs(cli, csv, tmp_path):
    good, (field, _) = csv("a.csv", BEFORE), networks.pair(1, 9, 2)
    cases = {
        "collinear": csv("line.csv", np.outer(range(9), [1, 2, 3])),
        "duplicate": csv("twice.csv", BEFORE, ("P1", *NAMES[1:])),
    }
    for words, matrix in {"indefinite": field.covariance - np.eye(18), "size": np.eye(5)}.items():
        bad = monitor.PointField(field.names, field.coordinates, matrix)
        cases[words] = as_set(tmp_path / f"{len(cases)}.json", bad)
    for words, path in cases.items():
        status, _, err = cli("analyse", good, path, "--sigma", MM)
        assert status == 2
        assert words in err


def test_real_results_of_gnu_gama(cli, shared_data):
    files = [shared_data / f"metro/epoch-{n}-free.xml" for n in (0, 1)]
    out = cli("analyse", *files, "--model", "levelled", "--exclude", "49*").out
    assert "redundancy 50: F = 2.30" in out
    assert "Excluded: 4901, 4902." in out


def test_a_real_sinex_file_against_itself(cli, shared_data):
    out = cli("analyse", *[shared_data / "sinex/STR1AUSPOS.SNX"] * 2).out
    assert out.startswith("No movement found in 15 points.\nWarning: the epochs agree far better")
    assert "Directions are east, north and up" in out
