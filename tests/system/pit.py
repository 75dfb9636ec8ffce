"""A small simulated pit, and the comparison of a daemon's results with a replay's."""

import json
import time

import pytest

from monitor.formats.json.records import to_dict
from monitor.simulation.pit import Pit
from monitor.values.times import DAY, HOUR, rfc3339
from tests.system.servers import wait_for

START = 1_735_689_600.0  # 2025-01-01
TOPIC = "deformon/pit/solutions/rts1"
BASELINE = 24
OLD_RECORDS_WILL_DO = '[sites.alarms]\nsilent_after = "5000w"\n'


def site(name="pit", more="", grace="1s"):
    timing = f'epoch = "1h"\ngrace = "{grace}"\nbaseline = {BASELINE}'
    return f'[[sites]]\nname = "{name}"\n{timing}\n{more}\n'


def far_from_midnight():
    """A time zone in which no day ends while a test runs, and that zone's last midnight."""
    now = time.time()
    zone, ahead = ("UTC", 0) if HOUR < now % DAY < 23 * HOUR else ("Etc/GMT-12", 12 * HOUR)
    return zone, (now + ahead) // DAY * DAY - ahead


def rounds(count, *, prisms=12, step_at=None, seed=1):
    """The records of each epoch, as messages. From `step_at` on, three prisms are 50 mm east."""
    pit = Pit(seed, prisms=prisms, start=START)
    if step_at is not None:
        pit.step(pit.block(3), (0.05, 0.0, 0.0), at=step_at)
    return [[to_dict(record) for record in pit.records(index)] for index in range(count)]


def flat(epochs):
    return [record for records in epochs for record in records]


def label(index):
    return rfc3339(START + index * HOUR)


def wait_for_epoch(daemon, index, name="pit"):
    path = f"/api/sites/{name}/epochs?since={label(index)}&limit=1"
    wait_for(lambda: daemon.get(path), what=f"epoch {index} of {name}")


def lines(finished):
    assert finished.returncode == 0, finished.stderr
    return [json.loads(line) for line in finished.stdout.splitlines()]


def exported(daemon, name="pit"):
    return lines(daemon.command("export", "--site", name))


def replayed(daemon, records, name="pit"):
    """The epochs and the alerts of `deformon replay`."""
    path = daemon.folder / "records.jsonl"
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    events = lines(daemon.command("replay", "--site", name, path, "--json"))
    return [[e for e in events if e["event"] == kind] for kind in ("epoch", "alert")]


def roughly(value):
    """Equal but for the last digits, which depend on how many threads add up a sum."""
    if isinstance(value, dict):
        return {key: roughly(each) for key, each in value.items()}
    if isinstance(value, list):
        return [roughly(each) for each in value]
    return pytest.approx(value, rel=1e-6, abs=1e-9) if isinstance(value, float) else value


def assert_settles_on(daemon, epochs, name="pit"):
    expected = roughly(epochs)
    try:
        wait_for(lambda: daemon.epochs(name) == expected)
    except TimeoutError:
        assert daemon.epochs(name) == expected


def deformation(alerts):
    return [alert for alert in alerts if alert["kind"] == "deformation"]


def same_records(one, other):
    def spelt(records):
        return sorted(json.dumps(record, sort_keys=True) for record in records)

    return spelt(one) == spelt(other)
