"""What people are told through a real Alertmanager, on the configuration that we ship."""

import time

import pytest

from monitor.daemon.delivery import alertmanager, messages
from monitor.outputs.alertmanager import Alertmanager as Target
from monitor.outputs.delivery import DeliveryError, Message
from monitor.outputs.metrics import Metrics
from monitor.store import deliveries, outbox, pair
from monitor.store.database import Database
from tests.store.samples import alert, notice
from tests.system.servers import Alertmanager, wait_for


@pytest.fixture
def manager(tmp_path, webhook):
    with Alertmanager(tmp_path / "manager", webhook) as server:
        yield server


def told(people):
    return [
        (message["status"], {each["annotations"]["summary"] for each in message["alerts"]})
        for message in people.messages
    ]


def test_people_hear_each_notice_once_from_a_pair_and_resolved_only_at_the_end(manager, webhook):
    red = {"level": "red", "state": "escalated", "time": 9e3}
    life = [
        ("amber", {"level": "amber"}),
        ("further points", {"level": "amber", "state": "updated", "points": ("A", "B")}),
        ("failure forecast", {"level": "amber", "state": "updated", "time": 8e3}),
        ("red", red),
        ("reminder", red),
        ("reminder", red),
        ("over", {"level": "red", "state": "cleared"}),
    ]
    daemons = [Target("duty", manager.target) for _ in range(2)]
    for count, (title, changes) in enumerate(life, 1):
        for daemon in daemons:
            daemon.send(Message(title, "text", alert(**changes)))
            wait_for(lambda count=count: len(webhook.messages) >= count)
        daemons.reverse()
    time.sleep(0.5)
    assert told(webhook) == [("firing", {title}) for title, _ in life[:-1]] + [
        ("resolved", {"over"})
    ]
    assert not manager.firing()


def test_an_open_alert_outlives_a_restart_of_both_and_is_ended(
    manager, webhook, tmp_path, monkeypatch
):
    monkeypatch.setattr(alertmanager, "CHECK_SECONDS", 0)

    def started(*states, id="1"):
        with database.writing() as db:
            for state in states:
                deliveries.queue(db, "duty", outbox.NoticeParcel(notice(id=id, state=state)))
        target = Target("duty", manager.target)
        sender = alertmanager.AlertmanagerSender(
            "duty", target, database, Metrics(), lambda _, parcel: messages.plain(parcel)
        )
        for _ in range(2):
            sender.deliver()

    with Database(tmp_path, create=True) as database:
        started("raised", "acknowledged")
        wait_for(lambda: ("firing", {"pit: acknowledged"}) in told(webhook))
        manager.stop()
        with pytest.raises(DeliveryError, match="does not answer"):
            Target("duty", manager.target).restore()
        assert not manager.start().firing()
        started()
        assert [labels["id"] for labels in manager.firing()] == ["1"]
        started("cleared")
        wait_for(lambda: told(webhook)[-1] == ("resolved", {"pit: cleared"}))

        # The other daemon of a pair told of the next alert, and of its end, while we were down.
        with database.writing() as db:
            pair.hear(db, pair.Ended("pit", "2", "duty", 7200.0))
        started("raised", id="2")
        assert not manager.firing()
