"""Faults that only a bug can cause, put into a daemon that runs inside the test."""

import threading
from datetime import UTC, datetime, timedelta

import pytest

from monitor.config.load import load_config
from monitor.daemon.app import Daemon
from monitor.daemon.delivery.notices import NoticeSender
from monitor.daemon.supervision import faults, health
from monitor.daemon.supervision.scheduler import Scheduler
from monitor.watch.site import Site
from tests.system.pit import (
    TOPIC,
    assert_settles_on,
    flat,
    replayed,
    rounds,
    site,
    wait_for_epoch,
)
from tests.system.servers import fetch, publish, wait_for

DAM = "deformon/dam/solutions/rts1"


@pytest.fixture
def both(daemon, mosquitto, webhook):
    """The daemon as seen from outside, and from inside."""
    outside = daemon(site() + site("dam"), broker=mosquitto, webhook=webhook)
    with Daemon(load_config(outside.config)) as inside:
        wait_for(lambda: outside.healthy)
        yield outside, inside


def sabotage(monkeypatch, name, fault):
    """Calls `fault` whenever that site's analysis is given measurements."""
    receive = Site.receive

    def sabotaged(self, *arguments):
        if threading.current_thread().name == f"site {name}":
            fault()
        receive(self, *arguments)

    monkeypatch.setattr(Site, "receive", sabotaged)


def told(webhook, words):
    return any(words in sent["message"] for sent in webhook.messages)


def system_alerts(outside):
    return [alert["state"] for alert in outside.alerts("pit") if alert["kind"] == "system"]


def test_a_failing_analysis_is_an_alert_and_holds_up_no_other(
    both, mosquitto, webhook, monkeypatch
):
    outside, inside = both
    sabotage(monkeypatch, "pit", lambda: 1 / 0)
    history = rounds(3)
    for topic in (TOPIC, DAM):
        publish(mosquitto.port, topic, history)
    wait_for_epoch(outside, 2, "dam")
    wait_for(lambda: told(webhook, "ZeroDivisionError"))
    assert inside.status("pit")[1]
    assert inside.status("dam")[1] is None
    monkeypatch.undo()
    assert_settles_on(outside, replayed(outside, flat(history))[0])
    wait_for(lambda: system_alerts(outside) == ["raised", "cleared"])


def test_a_slow_analysis_is_an_alert_and_holds_up_no_other(both, mosquitto, webhook, monkeypatch):
    outside, _ = both
    finished = threading.Event()

    def spin():
        while not finished.is_set():
            sum(range(1000))

    monkeypatch.setattr(health, "LONGEST_LATE", 2.0)
    sabotage(monkeypatch, "pit", spin)
    try:
        for topic in (TOPIC, DAM):
            publish(mosquitto.port, topic, rounds(3))
        wait_for_epoch(outside, 2, "dam")
        wait_for(lambda: told(webhook, "at pit would go unnoticed: the analysis is late"))
    finally:
        finished.set()
    wait_for(lambda: system_alerts(outside) == ["raised", "cleared"])


def test_a_dead_thread_fails_healthz_and_the_watchdog(both, monkeypatch):
    outside, inside = both
    assert not inside.fatal_problems()
    monkeypatch.setattr(NoticeSender, "deliver", lambda *_: 1 / 0)
    wait_for(inside.fatal_problems)
    assert fetch(f"{outside.url}/healthz") == (503, "the thread notify:notify-1 has died\n")


def test_a_broker_that_stays_away_is_an_alert_for_every_site(both, mosquitto, webhook, monkeypatch):
    outside, inside = both
    monkeypatch.setattr(faults, "BROKER_PATIENCE", 0.5)
    mosquitto.stop()
    wait_for(lambda: sum("no records can arrive" in m["message"] for m in webhook.messages) == 2)
    assert not inside.fatal_problems()  # a restart would not help
    mosquitto.start()
    wait_for(lambda: system_alerts(outside) == ["raised", "cleared"])


def test_the_scheduler_goes_on_when_the_clock_is_set_back(both):
    (scheduler,) = both[1].services.all(Scheduler)
    tick = scheduler.scheduler.get_job("tick")
    ahead = datetime.now(UTC) + timedelta(hours=1)  # as it stands after a step back
    tick.modify(next_run_time=ahead)
    wait_for(lambda: scheduler.scheduler.get_job("tick").next_run_time < ahead)
