import json
import re
import sys
from pathlib import Path

from monitor.formats.common.timestamps import TimeReader
from tests.system.servers import ROOT, Process, fetch, listening, wait_for


class Demo(Process):
    def __init__(self, folder, *arguments):
        super().__init__(folder)
        self.environment, self.arguments = {"PYTHONPATH": str(ROOT)}, arguments

    def start(self):
        self.spawn(sys.executable, "-m", "monitor", "demo", *self.arguments)
        return self


def test_the_demo_names_its_block_serves_fresh_data_and_cleans_up(influxdb, tmp_path):
    with Demo(tmp_path, "--serve", "--seed", "3", "--influxdb", influxdb.url) as demo:
        demo.wait_until(lambda: "Ctrl-C" in demo.log)
        url = re.search(r"page is at (\S+)/sites/street#token=\w+", demo.log)[1]
        config = Path(re.search(r"configuration is (\S+)", demo.log)[1])
        moved = re.search(r"really let (.*) settle", demo.log)[1].split(", ")
        alerts = json.loads(fetch(f"{url}/api/sites/street/alerts")[1])
        epochs = json.loads(fetch(f"{url}/api/sites/street/epochs")[1])
        started = config.stat().st_mtime
        assert demo.stop() == 0
    assert {alert["kind"] for alert in alerts} == {"deformation"}
    assert sorted(alerts[-1]["points"]) == moved
    assert demo.log.count("  clear") >= 8
    assert 0 < started - TimeReader().read(epochs[-1]["time"]) < 2.1 * 3600
    assert len(influxdb.query("SELECT ratio FROM overall_test")) >= 24
    assert not config.parent.exists()
    for port in re.findall(r"127\.0\.0\.1:(\d+)", demo.log.replace(influxdb.url, "")):
        wait_for(lambda port=port: not listening(int(port)), 5)
