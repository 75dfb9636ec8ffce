"""The site's report for a replay, by way of a store that lasts no longer than the replay."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.config.site import SiteSettings
from monitor.reports.document import check_destination, write
from monitor.reports.site import site_report
from monitor.store import alerts, epochs, series
from monitor.store.database import Database
from monitor.values.alerts import AlertEvent
from monitor.values.results import EpochResult

Event = EpochResult | AlertEvent


@contextmanager
def replay_report(path: Path, settings: SiteSettings) -> Iterator[Callable[[Event], None]]:
    """Gives a function that takes each event. If there were epochs, the end writes the file."""
    check_destination(path)
    with (
        TemporaryDirectory(prefix="deformon-report-") as folder,
        Database(Path(folder), create=True) as database,
        database.writing() as db,
    ):

        def add(event: Event) -> None:
            if isinstance(event, AlertEvent):
                alerts.add(db, event)
            else:
                epochs.put(db, epochs.prepare(event))

        yield add
        if series.first_time(db, settings.name) is not None:
            write(path, site_report(db, settings, now=None))
