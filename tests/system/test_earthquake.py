"""The whole path, on real GNSS positions around the Ridgecrest earthquakes of 4 and 6 July 2019."""

import csv

from tests.system.pit import deformation, replayed, roughly
from tests.system.servers import publish, wait_for

SITE = '[[sites]]\nname = "california"\nepoch = "1d"\ngrace = "2s"\nbaseline = 30\n'


def test_the_daemon_catches_ridgecrest(shared_data, daemon, mosquitto, influxdb, webhook):
    with (shared_data / "gnss-california" / "solutions.csv").open() as file:
        records = [
            row | {"x": float(row["x"]), "y": float(row["y"]), "source": "gnss"}
            for row in csv.DictReader(file)
            if "2019-05" <= row["time"] < "2019-08"
        ]
    running = daemon(SITE, broker=mosquitto, influxdb=influxdb, webhook=webhook).start()
    publish(mosquitto.port, "deformon/california/solutions/gnss", records)

    wait_for(lambda: len(influxdb.query("SELECT * FROM overall_test")) >= 62)
    tests = influxdb.query("SELECT * FROM overall_test")
    assert (len(tests), tests[0]["time"]) == (62, "2019-05-31T00:00:00Z")
    assert sum(test["ratio"] > 1 for test in tests if test["time"] < "2019-07-04") <= 5

    epochs, alerts = running.epochs("california"), deformation(running.alerts("california"))
    named = next(alert for alert in alerts if "P570" in alert["points"])
    assert "2019-07-04" <= named["time"] < "2019-07-09"
    wait_for(lambda: any("P570" in sent["message"] for sent in webhook.messages))
    (epoch,) = (each for each in epochs if each["time"].startswith("2019-07-12"))
    (east,) = (moved["shift"][0] for moved in epoch["moved"] if "P570" in moved["points"])
    assert -0.07 < east < -0.035  # it went 54 mm west

    again, alerts_again = replayed(running, records, "california")
    assert epochs == roughly(again)
    assert alerts == deformation(alerts_again)
    assert running.metric("deformon_records_total", outcome="accepted") == len(records)
