"""No Grafana runs here. The tests fill in its variables, and put each query to InfluxDB."""

import json
import re

import pytest
import yaml

from deploy.grafana import build
from monitor.outputs.lines import alert_lines
from monitor.values.alerts import AlertEvent
from tests.deploy.shipped import DEPLOY
from tests.system.servers import InfluxDB, deformon, fetch

BOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(build.FOLDER.glob("*.json"))}
PANELS = {
    f"{name}: {panel['title']}": panel
    for name, board in BOARDS.items()
    for panel in board["panels"]
}


def filled(query, values):
    for name, value in values.items():
        escaped = re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value)  # Grafana's format `regex`
        query = query.replace(f"${{{name}:regex}}", escaped)
    query = query.replace("$timeFilter", "time >= now() - 7d and time <= now()")
    return query.replace("$__interval", "1s" if "_health" in query else "10m")


def ask(influxdb, target, values):
    return influxdb.query(filled(target["query"], values))


def write_alert(influxdb, **changes):
    event = {"site": "other", "id": "1", "time": 0, "kind": "no-data", "state": "raised"}
    event |= {"level": "warning", "points": (), "text": "Nothing has come."} | changes
    (line,) = alert_lines(AlertEvent(**event))
    body = line.removesuffix(" 0").encode()  # without a time, it gets the server's
    assert fetch(f"{influxdb.url}/write?db=deformon", body)[0] == 204


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """InfluxDB as the demo leaves it, and the variables' values, with a point that has moved."""
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as influxdb:
        shown = deformon("demo", "--no-serve", "--seed", 1, "--influxdb", influxdb.url)
        assert shown.returncode == 0, shown.stdout + shown.stderr
        block = re.findall(r"P\d+", shown.stdout.partition("really moved")[2].partition(" by ")[0])
        values = {}
        for board in BOARDS.values():
            for variable in board["templating"]["list"]:
                offered = [row["value"] for row in ask(influxdb, variable, values)]
                values[variable["name"]] = next((v for v in offered if v in block), offered[0])
        yield influxdb, values, block


def test_the_committed_dashboards_are_what_the_builder_gives():
    committed = {path.name: path.read_text() for path in build.FOLDER.iterdir()}
    assert committed == build.files(), "run `python -m deploy.grafana.build`"


def test_all_use_the_provisioned_data_source():
    provisioned = (DEPLOY / "grafana/provisioning/datasources/deformon.yaml").read_text()
    (source,) = yaml.safe_load(provisioned)["datasources"]
    for board in BOARDS.values():
        for part in (*board["panels"], *board["templating"]["list"], *board["annotations"]["list"]):
            assert part["datasource"] == {"type": source["type"], "uid": source["uid"]}


# One test, so that the demo runs once however the tests are dealt out to processes.
def test_against_the_demos_results(demo, subtests):
    influxdb, values, block = demo

    def panel(title, **other):
        return ask(influxdb, PANELS[title]["targets"][0], values | other)

    def marks(board, **other):
        return ask(influxdb, BOARDS[board]["annotations"]["list"][0]["target"], values | other)

    for title in PANELS:
        with subtests.test(f"{title} has data in every column"):
            rows = panel(title)
            assert rows
            assert [c for c in rows[0] if all(row[c] is None for row in rows)] == []

    with subtests.test("the figures are those of the demo's slip: 12 mm out and 8 mm down"):
        assert panel("site: Site now")[0]["value"] == "offline"  # the demo has ended
        assert panel("site: Points confirmed as moved")[0]["value"] == len(block)
        assert panel("point: Displacement")[0]["value"] == pytest.approx(14.4, abs=7)
        ranking = sorted(panel("site: Points by their test ratio"), key=lambda row: -row["ratio"])
        assert len(ranking) == 100
        assert ranking[0]["point"] in block

    with subtests.test("a site that no daemon speaks for has no state"):
        assert panel("site: Site now", site="pi") == []

    with subtests.test("alerts are annotations"):
        assert "deformation" in {mark["kind"] for mark in marks("site")}
        assert "deformation" in {mark["kind"] for mark in marks("point")}
        write_alert(influxdb)
        assert {mark["kind"] for mark in marks("health")} == {"no-data"}

    with subtests.test("a point's name stays text, and is matched whole"):
        name = "N/1 (o'clock) .*"
        write_alert(influxdb, id="2", points=("A", name))
        assert len(marks("point", site="other", point=name)) == 1
        for other in ("N/1", ".*"):
            assert marks("point", site="other", point=other) == []
