"""The promise without the servers, so that many orders of arrival and of crashes can be tried."""

import json
import random
from collections import Counter
from types import SimpleNamespace

import msgspec
import pytest

from monitor.config.site import SiteSettings
from monitor.daemon.delivery.routing import Routing
from monitor.daemon.service import Service, StoppedError
from monitor.daemon.sites import analysis, revision_process, revision_timer
from monitor.daemon.sites.recorder import Recorder
from monitor.daemon.sites.worker import SiteWorker
from monitor.outputs.metrics import Metrics
from monitor.simulation.pit import Pit
from monitor.store import alerts, epochs, history, journal, sites
from monitor.store.database import Database
from monitor.values.checkpoint import Checkpoint
from monitor.values.results import EpochResult
from monitor.values.times import HOUR
from monitor.watch.site import replay
from tests.system.pit import START, roughly
from tests.system.servers import wait_for

SITE = SiteSettings(name="pit", epoch=HOUR, grace=60, baseline=20)
EPOCHS = 70
CALM = SimpleNamespace(caught_up=True, shuffled=False, flooded=False)


class Mortal(Service):
    """Dies inside some of the transactions that it owns."""

    def __init__(self, chance):
        super().__init__("mortal")
        self.chance, self.risk = chance, 0.1

    def pause(self, seconds):
        if self.chance.random() < self.risk:
            raise StoppedError


def arrivals(seed):
    """By the hour of arrival: most on time, and some late, repeated or corrected."""
    chance, pit = random.Random(seed), Pit(seed, prisms=8, start=START)
    pit.step(pit.block(3), (0.05, 0.0, 0.0), at=chance.randrange(30, 60))
    hours = [[] for _ in range(EPOCHS + 40)]
    for index in range(EPOCHS):
        whole_epoch = chance.choice([0] * 9 + [chance.randrange(20)])
        for record in pit.records(index):
            hours[index + whole_epoch + chance.choice([0] * 40 + [1, 15])].append(record)
            if chance.random() < 0.02:
                again = msgspec.structs.replace(record, z=record.z + chance.choice([0, 0.002]))
                hours[index + chance.randrange(30)].append(again)
    return [chance.sample(records, len(records)) for records in hours]


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setattr(revision_process, "ROWS_PER_COMMIT", 500)
    with Database(tmp_path, create=True) as opened:
        yield opened


def stored_and_replayed(database):
    with database.reading() as db:
        inputs = [item for item, _ in history.items(db, "pit", now=2 * START)]
        stored = [json.loads(event) for event in epochs.events(db, "pit")]
    return stored, [e.to_dict() for e in replay(SITE, inputs) if isinstance(e, EpochResult)]


@pytest.mark.parametrize("seed", range(2))
def test_stored_epochs_equal_a_replay_through_delays_and_crashes(database, seed, monkeypatch):
    chance = random.Random(seed)
    owner = Mortal(chance)
    recorder = Recorder(database, SITE, Routing(False, {}), Metrics(), owner, lambda: None)
    running = None
    hours = arrivals(seed)
    for hour, records in enumerate(hours):
        now = START + (hour + 1) * HOUR
        ending = hour >= len(hours) - 3
        owner.risk = 0 if ending else owner.risk
        revises_now = ending or chance.random() < 0.2
        monkeypatch.setattr(revision_timer, "_QUIET_SECONDS", -1 if revises_now else 1000)
        with database.writing() as db:
            journal.add_measurements(db, "pit", now, records)
        try:
            if running is None:
                running = analysis.Analysis(SITE, recorder)
                running.resume(now)
            running.step(now + chance.choice([0, 2 * SITE.grace]), caught_up=True)
        except StoppedError:
            running = None

    stored, replayed = stored_and_replayed(database)
    assert len(stored) == EPOCHS
    assert stored == roughly(replayed)
    with database.reading() as db:
        events = [event for event in alerts.events(db, "pit") if event.kind == "deformation"]
    assert set(Counter(event.id for event in events if event.state == "raised").values()) == {1}


def test_the_journal_makes_up_for_a_damaged_checkpoint(database):
    recorder = Recorder(
        database, SITE, Routing(False, {}), Metrics(), Service("owner"), lambda: None
    )
    with database.writing() as db:
        journal.add_measurements(db, "pit", 2 * START, [r for hour in arrivals(0) for r in hour])
    worker = SiteWorker(SITE, Routing(False, {}), database, Metrics(), CALM, lambda: None)
    first = analysis.Analysis(SITE, recorder)
    first.resume(2 * START)
    first.step(2 * START, caught_up=True)
    with database.writing() as db:
        sites.add_checkpoint(db, "pit", Checkpoint(sites.checkpoint(db, "pit").time, b"damaged"))
    worker.start()
    wait_for(lambda: worker.current and not worker.status.reanalysis)
    assert not worker.failure
    worker.stop()
    worker.thread.join()
    stored, replayed = stored_and_replayed(database)
    assert stored == roughly(replayed[: len(stored)])
    assert len(stored) >= EPOCHS - 1


@pytest.mark.parametrize("together", [True, False])
def test_a_reset_clock_is_held_even_before_an_epoch_has_closed(database, together):
    recorder = Recorder(
        database, SITE, Routing(False, {}), Metrics(), Service("owner"), lambda: None
    )
    running, pit = analysis.Analysis(SITE, recorder), Pit(1, prisms=8, start=START)
    running.resume(2 * START)
    first, *others = (pit.records(index) for index in (400, 0, 1))
    reset = [msgspec.structs.replace(record, time=60.0) for record in first]
    for records in (first, reset, *others):
        with database.writing() as db:
            journal.add_measurements(db, "pit", 2 * START, records)
        if records is others[-1] or (records is first and not together):
            running.step(2 * START, caught_up=False)
    with database.reading() as db:
        assert [entry.measurement for entry in journal.held(db, "pit")] == reset
        assert [epoch.time for epoch in epochs.overview(db, "pit")] == [START, START + HOUR]
