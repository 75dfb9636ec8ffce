"""The writer against a real 1.x, and against a stand-in for the answers that 1.6 cannot give."""

from dataclasses import replace
from email.utils import formatdate
from time import time

import numpy as np
import pytest
from msgspec import structs

from monitor.config.services import InfluxSettings
from monitor.outputs.delivery import DeliveryError
from monitor.outputs.influxdb import InfluxWriter
from monitor.outputs.lines import alert_lines, diary_lines, epoch_lines, reading_lines
from monitor.values.diary import DiaryEntry
from monitor.values.measurements import Reading
from tests.store.samples import alert, result
from tests.system.servers import InfluxDB, Webhook, free_port

LINES = [f"m v={number}.0 {number}" for number in range(8)]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb"), login=("ann", "hunter2")) as started:
        yield started


@pytest.fixture
def real(server):
    server.query("DROP DATABASE deformon")
    server.query("CREATE DATABASE deformon")
    return writer(server.port, username="ann", password="hunter2")


def writer(port, **settings):
    return InfluxWriter(InfluxSettings(url=f"http://127.0.0.1:{port}", **settings))


def test_every_measurement_arrives(server, real):
    assert real.write([*epoch_lines(result()), *alert_lines(alert())]) == {}

    def last(measurement):
        return server.query(f"SELECT * FROM {measurement}")[-1]

    common = {"time": "1970-01-01T01:00:00Z", "site": "pit"}
    assert last("overall_test") == common | {
        "ratio": 2,
        "f": 2.6,
        "critical": 1.3,
        "rejected": True,
    }
    assert last("hypothesis") == common | {
        "rank": "1",
        "ratio": 3,
        "kind": "point",
        "points": "A",
        "name": "",
    }
    point = last("point_test")
    assert (point["point"], point["dx"], point["dy"], point["ratio"]) == ("B", 1 / 1024, 0, 0.5)
    assert point["velocity"] == pytest.approx(3**0.5 / 256)
    assert "dz" not in point
    assert last("motions")["velocity"] == 0.002
    assert last("transformations")["tx"] == 0.001
    assert last("strains")["ex"] == 1e-6
    assert last("alert")["text"] == "A moved 4 mm east."


def test_names_stay_text(server, real):
    kept = ["a b", "a,b=c", '"q"', "=1+1", "<b>", "a\\b", "Süd'", "#1", "007"]
    shown = {"a\nb": "a␊b", "end\\": "end＼", "a\\,b": "a＼,b"}
    for name in [*kept, *shown]:
        assert real.write(list(epoch_lines(result(names=[name])))) == {}
        assert server.query("SELECT * FROM hypothesis")[0]["points"] == name.replace("\n", " ")
    found = {row["point"] for row in server.query("SELECT * FROM point_test")}
    assert found == {*kept, *shown.values()}


def test_a_revision_blanks_the_ranks_that_are_gone(server, real):
    real.write(list(epoch_lines(result(hypotheses=3))))
    real.write(list(epoch_lines(result(hypotheses=1), hypotheses=3)))
    ranks = {row["rank"]: row["ratio"] for row in server.query("SELECT * FROM hypothesis")}
    assert ranks == {"1": 3, "2": 0, "3": 0}


def test_bad_lines_are_found_and_the_rest_is_written(server, real):
    real.write(LINES[:1])
    bad = ['m v="text" 99', "nonsense"]
    refused = real.write([*LINES[:3], bad[0], *LINES[3:], bad[1]])
    assert list(refused) == bad
    assert "field type conflict" in refused[bad[0]]
    assert len(server.query("SELECT * FROM m")) == len(LINES)


def test_what_the_bucket_is_too_young_for_counts_as_written(server, real):
    server.query("ALTER RETENTION POLICY autogen ON deformon DURATION 30d")
    assert real.write([*LINES, f"m v=1 {time() * 1000:.0f}"]) == {}
    assert len(server.query("SELECT * FROM m")) == 1


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [({"password": "wrong"}, "401.*password"), ({"bucket": "other"}, "404.*create")],
)
def test_a_wrong_configuration_is_lasting(server, real, settings, complaint):
    real.probe()
    wrong = writer(server.port, **{"username": "ann", "password": "hunter2"} | settings)
    for attempt in (wrong.probe, lambda: wrong.write(LINES)):
        with pytest.raises(DeliveryError, match=complaint) as caught:
            attempt()
        assert caught.value.lasting


def test_a_missing_retention_policy_is_an_error_to_retry(server, real):
    server.query("DROP RETENTION POLICY autogen ON deformon")
    with pytest.raises(DeliveryError, match="500"):
        real.write(LINES)


def test_no_answer_is_an_error_to_retry():
    with pytest.raises(DeliveryError, match="does not answer") as caught:
        writer(free_port()).write(LINES)
    assert not caught.value.lasting


@pytest.mark.parametrize(
    ("status", "spell"),
    [(429, lambda: "30"), (503, lambda: formatdate(time() + 30, usegmt=True))],
)
def test_retry_after_is_read(status, spell):
    with Webhook(lambda *_: (status, {"Retry-After": spell()})) as fake:  # noqa: SIM117
        with pytest.raises(DeliveryError) as caught:
            writer(fake.port).write(LINES)
    assert caught.value.retry_after == pytest.approx(30, abs=5)
    assert not caught.value.lasting


@pytest.mark.parametrize("status", [400, 413, 422])
def test_version_2_gets_every_line_that_it_will_take(status):
    def answer(_, body):
        return status if b"bad" in body or body.count(b"\n") > 3 else 204

    with Webhook(answer) as fake:
        refused = writer(fake.port, org="mine", token="secret").write([*LINES, "bad"])
    assert list(refused) == ["bad"]
    assert b"".join(body for *_, body in fake.requests).decode().strip().splitlines() == LINES
    path, headers, _ = fake.requests[0]
    assert path == "/api/v2/write?bucket=deformon&org=mine&precision=ms"
    assert headers["Authorization"] == "Token secret"


def test_readings_the_diary_and_the_expected_band_arrive(server, real):
    epoch = result()
    shape = epoch.table.displacement.shape
    table = replace(epoch.table, expected=np.full(shape, 0.5), expected_sigma=np.full(shape, 0.25))
    entry = DiaryEntry(time=60, written=90, kind="note", text='Blast, "bench 3"', who="ann")
    lines = [
        *epoch_lines(replace(epoch, table=table)),
        *reading_lines("pit", [Reading(60, "air, north", -3.5)]),
        *diary_lines("pit", entry),
        *diary_lines("pit", structs.replace(entry, written=91, text="Rain")),
    ]
    assert real.write(lines) == {}
    point = server.query("SELECT * FROM point_test")[0]
    assert (point["ex"], point["esz"]) == (0.5, 0.25)
    assert server.query("SELECT * FROM reading") == [
        {"time": "1970-01-01T00:01:00Z", "site": "pit", "sensor": "air, north", "value": -3.5}
    ]
    assert [row["text"] for row in server.query("SELECT * FROM diary")] == [entry.text, "Rain"]


def test_version_2_without_an_org_is_a_fault_of_the_configuration():
    refusal = b'{"code":"invalid","message":"Please provide either orgID or org"}'
    asked = []
    with Webhook(lambda _, body: asked.append(body) or (400, {}, refusal)) as fake:
        wrong = writer(fake.port, token="secret")
        for attempt in (wrong.probe, lambda: wrong.write(LINES)):
            with pytest.raises(DeliveryError, match="give the org") as caught:
                attempt()
            assert caught.value.lasting
    assert len(asked) == 3


def test_version_3_refuses_an_empty_write_and_a_bad_line_and_takes_the_rest():
    def answer(_, body):
        if not body.strip():
            return 400, {}, b"incoming write was empty"
        return (400, {}, b"partial write of line protocol occurred") if b"bad" in body else 204

    with Webhook(answer) as fake:
        writer(fake.port, token="secret").probe()
        assert list(writer(fake.port, token="secret").write([*LINES, "bad"])) == ["bad"]


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (400, b"partial write: dropped 8 points outside retention policy of duration 24h0m0s"),
        (422, b"failure writing points: partial write: dropped 8 points outside retention policy"),
        (500, b"unexpected error: partial write: points beyond retention policy dropped=8"),
    ],
)
def test_history_that_is_too_old_costs_one_request(status, words):
    asked = []
    with Webhook(lambda _, body: asked.append(body) or (status, {}, words)) as fake:
        assert writer(fake.port).write(LINES) == {}
    assert len(asked) == 1


@pytest.mark.parametrize(("status", "complaint"), [(502, "502.*Zugriff"), (200, "a web page")])
def test_a_proxys_page_in_any_encoding_is_an_error(status, complaint):
    page = "<html>Zugriff ungültig</html>".encode("cp1252")
    with Webhook(lambda *_: (status, {}, page)) as fake:  # noqa: SIM117
        with pytest.raises(DeliveryError, match=complaint):
            writer(fake.port).write(LINES)
