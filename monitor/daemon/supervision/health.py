"""What is wrong with the daemon, and whom it leaves unwatched."""

import shutil
import time

from monitor.daemon.delivery.sender import Sender
from monitor.daemon.sites.worker import SiteWorker
from monitor.daemon.supervision.services import Services
from monitor.outputs.metrics import Readings, SiteReading
from monitor.store import epochs, journal, outbox
from monitor.store.database import Database
from monitor.values.times import HOUR, MINUTE

SHORTEST_LATE, LONGEST_LATE = MINUTE, 10 * MINUTE
"""An analysis is late after one epoch's length, within these bounds."""
STUCK_SECONDS = 2 * MINUTE


def dead_threads(services: Services) -> list[str]:
    """What only a restart mends."""
    running = services.running.items()
    found = [f"the thread {name} has died" for name, service in running if service.died]
    if (
        subscriber := services.subscriber
    ) and time.monotonic() > subscriber.last_turn + STUCK_SECONDS:
        found.append("the subscriber is stuck")
    return found


def intake_problem(services: Services) -> str | None:
    subscriber = services.subscriber
    if subscriber is None or subscriber.died:
        return "the subscriber is not running"
    if subscriber.subscribed:
        return subscriber.disk.text
    return subscriber.disk.text or subscriber.link.text or "not yet subscribed"


def stalled(services: Services, worker: SiteWorker) -> str | None:
    """Why a worker cannot be relied on to raise its own alert."""
    subscriber = services.subscriber
    if full := (subscriber and subscriber.disk.text) or worker.recorder.disk.text:
        return full
    if worker.died or (subscriber and subscriber.died):
        return "a thread of the daemon has died, so restart it"
    if worker.lag > min(max(worker.settings.epoch or HOUR, SHORTEST_LATE), LONGEST_LATE):
        return worker.failure or "the analysis is late"
    return None


def unwatched(services: Services, site: str) -> str | None:
    """Why a site's status may be out of date."""
    worker = services.worker(site)
    if worker is None:
        return "the analysis is starting"
    problem = stalled(services, worker) or worker.failure or intake_problem(services)
    return problem or (None if worker.current else "the analysis is starting")


def readings(
    database: Database, services: Services, *, healthy: bool, config_loaded: bool
) -> Readings:
    now = time.time()
    with database.reading() as db:
        backlogs = outbox.backlogs(db)
        sites = [
            SiteReading(
                status=worker.status,
                epoch_seconds=worker.settings.epoch,
                silent_after=worker.settings.alarms.silent_after,
                watched=unwatched(services, worker.settings.name) is None,
                lag_seconds=worker.lag,
                held=journal.count_held(db, worker.settings.name),
                overall_ratio=epochs.latest_ratio(db, worker.settings.name),
            )
            for worker in services.all(SiteWorker)
        ]
    nothing = outbox.Backlog(0, now)
    waiting = {sender.name: backlogs.get(sender.name, nothing) for sender in services.all(Sender)}
    return Readings(
        healthy=healthy,
        subscribed=bool(services.subscriber and services.subscriber.subscribed),
        config_loaded=config_loaded,
        storage_bytes=database.path.stat().st_size,
        free_bytes=shutil.disk_usage(database.folder).free,
        outbox={name: (size, max(now - oldest, 0)) for name, (size, oldest) in waiting.items()},
        refused_lines=backlogs.get(outbox.REFUSED, nothing).size,
        sites=sites,
    )
