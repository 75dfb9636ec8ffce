from datetime import UTC, datetime

import pytest

from monitor.config.load import Config
from monitor.daemon.supervision.daily import daily_message, queue_daily_messages
from monitor.store import outbox
from monitor.store.database import Database
from monitor.values.alerts import OpenAlert, SiteStatus
from tests.store.samples import alert

CONFIG = Config(
    notify=[{"url": "json://127.0.0.1", "name": "office", "daily": "07:00"}],
    sites=[{"name": "pit", "epoch": "1h", "timezone": "Europe/Prague"}],
)


def test_it_goes_once_a_day_by_the_sites_clocks(tmp_path):
    def sent_by(day, hour, minute, speaks=True):
        now = datetime(2026, 3, day, hour, minute, tzinfo=UTC).timestamp()
        status = SiteStatus(site="pit", state="clear"), None
        queue_daily_messages(database, CONFIG, lambda _: status, lambda _: speaks, now)
        with database.reading() as db:
            return len(outbox.waiting(db, "notify:office"))

    with Database(tmp_path, create=True) as database:
        assert [sent_by(27, 12, 0), sent_by(28, 5, 59), sent_by(28, 6, 0)] == [1, 1, 2]
        assert [sent_by(29, 4, 59), sent_by(29, 5, 0)] == [2, 3]  # summer time has begun
        assert [sent_by(30, 5, 0, speaks=False), sent_by(30, 9, 0)] == [3, 3]


@pytest.mark.parametrize(
    ("state", "alerts", "unwatched", "well"),
    [
        ("clear", (), None, True),
        ("clear", (), "the broker is away", False),
        ("clear", (OpenAlert(latest=alert(kind="system"), raised=0),), None, False),
        *[(state, (), None, False) for state in ("waiting", "baseline", "blind", "moving")],
    ],
)
def test_all_is_well_only_when_it_is(state, alerts, unwatched, well):
    status = SiteStatus(site="pit", state=state, alerts=alerts)
    assert ("all is well" in daily_message(CONFIG.sites[0], status, unwatched).title) == well
