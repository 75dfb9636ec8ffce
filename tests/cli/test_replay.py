import json

import pytest
from msgspec.structs import replace

from monitor.formats.json.records import to_dict
from monitor.simulation.pit import Pit
from tests.formats import samples

SITE = '[[sites]]\nname = "pit"\nepoch = "1h"\nbaseline = 30\n'


@pytest.fixture
def replay(cli, tmp_path):
    def replay(content, *options, site=SITE):
        (tmp_path / "site.toml").write_text(site)
        (tmp_path / "history").write_text(content)
        return cli("replay", "--config", tmp_path / "site.toml", tmp_path / "history", *options)

    return replay


def history(epochs, slip=0.0):
    pit = Pit(seed=4, prisms=20)
    block = pit.block(3)
    pit.step(block, (0, 0, -slip), at=35)
    return block, [record for index in range(epochs) for record in pit.records(index)]


def lines(records):
    return "".join(json.dumps(to_dict(record)) + "\n" for record in records)


def test_json_gives_one_event_a_line_and_stores_nothing(replay, tmp_path):
    block, records = history(42, slip=0.03)
    events = [json.loads(line) for line in replay(lines(records), "--json").out.splitlines()]
    states = [event["state"] for event in events if event["event"] == "epoch"]
    assert states == ["baseline"] * 30 + ["analysed"] * 12
    assert [sorted(e["points"]) for e in events if e["state"] == "raised"] == [block]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["history", "site.toml"]


def test_the_verdict_comes_first_and_names_stay_text(replay):
    block, records = history(42, slip=0.03)
    outcome = replay(lines(records).replace(block[0], "[/red]:smile:"))
    verdict = outcome.out.splitlines()[0]
    assert verdict.startswith("Site pit moved: 1 alert")
    assert all(name in verdict for name in ["[/red]:smile:", *block[1:]])
    assert "42 epochs" in outcome.out


def test_a_bad_shot_is_no_largest_displacement(replay):
    block, records = history(42, slip=0.03)
    bad = next(one for one in records[-100:] if one.point not in block)
    records[records.index(bad)] = replace(bad, z=bad.z + 0.5)
    rows = replay(lines(records)).out.partition("Largest displacements")[2].splitlines()[4:7]
    assert sorted(row.split()[0] for row in rows) == block
    assert [float(row.split()[-1]) for row in rows] == pytest.approx([-30] * 3, abs=8)


def test_a_still_site_and_an_untested_one_are_told_apart(replay):
    assert replay(lines(history(34)[1])).out.startswith("No movement was confirmed")
    assert replay(lines(history(5)[1])).out.startswith("Site pit was not tested")


def test_the_sources_declared_frame_is_applied(replay):
    _, records = history(42, slip=0.03)
    rows = "".join(
        f"{r.time};{r.point};{r.y / 0.3048};{r.x / 0.3048};{r.z / 0.3048}\n" for r in records
    )
    source = '[sites.sources.rts1]\naxes = "north-east"\nunit = "ft"\n'
    source += 'columns = ["time", "point", "x", "y", "z"]\n'
    outcome = replay(rows, "--json", "--source", "rts1", site=SITE + source)
    epochs = [e for e in map(json.loads, outcome.out.splitlines()) if e["event"] == "epoch"]
    assert epochs[-1]["moved"][0]["shift"] == pytest.approx([0, 0, -0.03], abs=0.005)


@pytest.mark.parametrize("name", samples.ALL)
def test_every_format_can_be_replayed(replay, name):
    outcome = replay(samples.ALL[name], "--json", "--time", "2026-03-01T10:00:00Z")
    assert json.loads(outcome.out.splitlines()[0])["time"].startswith("2026-03-01T1")


def test_a_faulty_file_gives_no_events(replay):
    outcome = replay(lines(history(3)[1]) + '{"point": "A"}', "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert replay("time,point,z\n").status == 2


def test_several_sites_give_what_each_gives_alone(replay):
    sites = SITE + SITE.replace("pit", "short").replace("30", "25")
    content = lines(history(40, slip=0.03)[1])
    alone = [replay(content, "--json", "--site", name, site=sites).out for name in ("short", "pit")]
    together = replay(content, "--json", "--site", "short", "--site", "pit", site=sites).out
    assert together == "".join(alone)
    assert '"site": "short"' in together
