"""GNSS baselines over MQTT: DiSTFA into InfluxDB, and the usual tests on their coordinates."""

from itertools import combinations

import numpy as np

from tests.system.pit import BASELINE, deformation, label, site
from tests.system.servers import publish, wait_for


def test_baselines_give_strains_and_alerts(daemon, mosquitto, influxdb):
    running = daemon(site(), broker=mosquitto, influxdb=influxdb).start()
    random = np.random.default_rng(1)
    places = dict(zip("ABCDEF", random.uniform(-500, 500, (6, 3)), strict=True))
    messages = []
    for index in range(BASELINE + 5):
        places["D"][2] -= 0.04 * (index == BASELINE)
        for start, end in combinations(places, 2):
            dx, dy, dz = places[end] - places[start] + random.normal(0, 0.001, 3)
            ends = {"time": label(index), "from": start, "to": end}
            messages.append(ends | {"dx": dx, "dy": dy, "dz": dz})
    publish(mosquitto.port, "deformon/pit/solutions/gnss", messages)
    wait_for(lambda: len(influxdb.query("SELECT * FROM rotation")) == 5)
    wait_for(lambda: len(influxdb.query("SELECT * FROM strains")) == 5 * 15)
    assert [alert["points"] for alert in deformation(running.alerts("pit"))] == [["D"]]
