"""The whole path, on the real December of the La Valette landslide, which surged on the 20th."""

import csv
from concurrent.futures import ThreadPoolExecutor

from tests.system.forks import deformon
from tests.system.pit import OLD_RECORDS_WILL_DO, lines, roughly
from tests.system.servers import wait_for

SITE = """[[sites]]
name = "valette"
epoch = "1h"
grace = "3s"
baseline = 168
expect = "steady"
sensors.air = { kind = "temperature" }
"""
"""It is sent without a pause, so the grace only has to outlast a busy machine's hiccups."""
MOVEMENT = ("deformation", "acceleration")


def december(source, folder):
    with source.open(newline="") as file:
        header, *rows = csv.reader(file)
    rows = [row for row in rows if row[0] >= "2019-12"]
    with (folder / source.name).open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return folder / source.name, rows


def test_a_person_hears_of_the_surge(shared_data, daemon, mosquitto, influxdb, webhook, tmp_path):
    (record_file, records), (reading_file, readings) = (
        december(shared_data / "la-valette" / name, tmp_path)
        for name in ("records.csv", "readings.csv")
    )
    files = "--site", "valette", "--source", "s9", record_file, reading_file
    services = {"broker": mosquitto, "influxdb": influxdb, "webhook": webhook}
    running = daemon(SITE + OLD_RECORDS_WILL_DO, **services).start()
    with ThreadPoolExecutor(1) as pool:
        replay = pool.submit(running.command, "replay", *files, "--json")
        assert deformon("publish", "--broker", mosquitto.url, *files).returncode == 0
    events = lines(replay.result())
    epochs, alerts = ([e for e in events if e["event"] == kind] for kind in ("epoch", "alert"))

    assert len(epochs) == len({row[0][:13] for row in records})
    wait_for(lambda: running.get(f"/api/sites/valette/epochs?since={epochs[-1]['time']}"), 120)
    assert running.epochs("valette") == roughly(epochs)
    assert running.alerts("valette") == roughly(alerts)

    surge = [
        alert["id"]
        for alert in alerts
        if alert["kind"] in MOVEMENT
        and alert["state"] in ("raised", "escalated")
        and "A04" in alert["points"]
        and "2019-12-20" <= alert["time"] <= "2019-12-21T12:00:00Z"
    ]
    assert surge
    (summary,) = wait_for(lambda: webhook.messages)  # it is history, so there is only one
    assert "A04" in summary["message"]
    assert any(identifier in summary["message"] for identifier in surge)

    wait_for(lambda: not running.metric("deformon_outbox_pending"))
    ratios = [epoch["overall"]["ratio"] for epoch in epochs if epoch["overall"]]
    assert [row["ratio"] for row in influxdb.query("SELECT * FROM overall_test")] == roughly(ratios)
    assert influxdb.query(f"SELECT * FROM alert WHERE id = '{surge[0]}'")
    temperatures = [row["value"] for row in influxdb.query("SELECT * FROM reading")]
    assert temperatures == [float(value) for _, _, value in readings]
    assert len(lines(running.command("export"))) == len(records) + len(readings)
