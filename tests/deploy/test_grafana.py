"""No Grafana runs here. The tests fill in its variables, and put each query to InfluxDB."""

import json
import re
import time

import numpy as np
import pytest
import yaml

from deploy.grafana import build
from monitor.outputs import lines
from monitor.outputs.health_lines import health_lines
from monitor.outputs.metrics import Metrics, Readings, SiteReading
from monitor.values.alerts import AlertEvent, SiteStatus
from monitor.values.diary import DiaryEntry
from monitor.values.measurements import Reading
from monitor.values.results import EpochResult, Movement, OverallTest, PointTable, RankedHypothesis
from monitor.values.times import HOUR
from tests.deploy.shipped import DEPLOY
from tests.system.servers import InfluxDB, fetch

MOVED = "N/1, (o'clock) .*"
NAMES = (MOVED, "N/1", " (o'clock) .*", "back\\")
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


def written(now):
    """A site whose first point is 3 mm east and 4 mm down, where 1 ± 0.5 mm east was expected."""
    ones = np.ones((len(NAMES), 3))
    shift = np.zeros_like(ones)
    shift[0] = 0.003, 0, -0.004
    ratios = np.array([9.0, 0.1, 0.1, 0.1])
    table = PointTable(
        *(NAMES, ones, shift, ones / 1000, ones / 1000, ones / 1e4, ratios, ones[:, 0] / 500),
        expected=ones / 1000,
        expected_sigma=ones / 2000,
    )
    found = {
        "overall": OverallTest(4.0, 2.0, 2.0, True),
        "moved": (Movement((MOVED,), (0.003, 0, -0.004), (0.001,) * 3, 9.0, True),),
        "hypotheses": (RankedHypothesis("point", (MOVED,), 9.0),),
    }
    then = now - HOUR
    yield from lines.epoch_lines(EpochResult("pit", then, "analysed", len(NAMES), table, **found))
    yield from lines.reading_lines("pit", [Reading(then, "air, north", 21.5, "logger")])
    for kind, points in ("deformation", (MOVED,)), ("no-data", ("back\\",)):
        told = {"kind": kind, "state": "raised", "level": "warning", "text": "Text"}
        yield from lines.alert_lines(
            AlertEvent(site="pit", id=kind, time=then, points=points, **told)
        )
    for number, (text, points) in enumerate([("Blast", ()), ("Prism cleaned", (MOVED,))]):
        entry = DiaryEntry(
            time=then, written=now + number, kind="note", text=text, who="Ana", points=points
        )
        yield from lines.diary_lines("pit", entry)
    status = SiteStatus(site="pit", state="moving", newest_record=then)
    site = SiteReading(status, HOUR, None, True, 0.0, 0, 2.0)
    health = Readings(True, True, True, 10, 20, {"influxdb": (0, 0.0)}, 0, [site])
    for moment in now - 5, now:
        yield from health_lines("host", health, Metrics(), moment, stopping=False)


@pytest.fixture(scope="module")
def influxdb(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as influxdb:
        body = "\n".join(written(time.time() - 1)).encode()
        assert fetch(f"{influxdb.url}/write?db=deformon&precision=ms", body)[0] == 204
        yield influxdb


def test_the_committed_dashboards_are_what_the_builder_gives():
    committed = {path.name: path.read_text() for path in build.FOLDER.iterdir()}
    assert committed == build.files(), "run `python -m deploy.grafana.build`"


def test_all_use_the_provisioned_data_source():
    provisioned = (DEPLOY / "grafana/provisioning/datasources/deformon.yaml").read_text()
    (source,) = yaml.safe_load(provisioned)["datasources"]
    for board in BOARDS.values():
        for part in (*board["panels"], *board["templating"]["list"], *board["annotations"]["list"]):
            assert part["datasource"] == {"type": source["type"], "uid": source["uid"]}


def test_controls_are_in_view_marks_have_titles_and_outages_break_lines():
    for board in BOARDS.values():
        marks = board["annotations"]["list"]
        assert not any("placement" in control for control in (*board["links"], *marks))
        for target in (mark["target"] for mark in marks):
            assert target["query"].startswith(f'SELECT "{target["titleColumn"]}"')
    graphs = [panel for panel in PANELS.values() if panel["type"] == "timeseries"]
    assert all(graph["fieldConfig"]["defaults"]["custom"]["insertNulls"] > 0 for graph in graphs)


# One test, so that InfluxDB starts once however the tests are dealt out to processes.
def test_against_influxdb(influxdb, subtests):
    values, offered = {}, {}
    for variable in (one for board in BOARDS.values() for one in board["templating"]["list"]):
        offered[variable["name"]] = [row["value"] for row in ask(influxdb, variable, values)]
        values[variable["name"]] = offered[variable["name"]][0]
    values["point"] = MOVED

    def panel(title, **other):
        return ask(influxdb, PANELS[title]["targets"][0], values | other)

    def marks(board, name, column, **other):
        (own,) = (one for one in BOARDS[board]["annotations"]["list"] if one["name"] == name)
        return {row[column] for row in ask(influxdb, own["target"], values | other)}

    for title in PANELS:
        with subtests.test(f"{title} has data in every column"):
            rows = panel(title)
            assert rows
            assert [c for c in rows[0] if all(row[c] is None for row in rows)] == []

    with subtests.test("the figures are those that were written"):
        assert panel("site: Site now")[0]["value"] == "moving"
        assert panel("site: Points confirmed as moved")[0]["value"] == 1
        assert panel("point: Displacement")[0]["value"] == pytest.approx(5)
        assert panel("point: Sensor $sensor")[0]["reading"] == 21.5
        (east,) = panel("point: East")
        shown = east["expected, low"], east["expected, high"], east["east"]
        assert shown == pytest.approx((1 - 0.98, 1 + 0.98, 3))

    with subtests.test("a site that no daemon speaks for has no state"):
        assert panel("site: Site now", site="pi") == []

    with subtests.test("alerts and the diary are annotations"):
        assert marks("site", "Alerts", "kind") == {"deformation", "no-data"}
        assert marks("health", "Alerts", "kind") == {"no-data"}
        assert marks("site", "Diary", "text") == {"Blast", "Prism cleaned"}

    with subtests.test("a point's name stays text, and is matched whole even with a comma"):
        alerted = {name: marks("point", "Alerts", "kind", point=name) for name in offered["point"]}
        assert len(alerted) == len(NAMES)
        assert {name: kinds for name, kinds in alerted.items() if kinds} == {
            MOVED: {"deformation"},
            "back＼": {"no-data"},
        }
        assert marks("point", "Diary", "text") == {"Blast", "Prism cleaned"}
        assert marks("point", "Diary", "text", point="N/1") == {"Blast"}
