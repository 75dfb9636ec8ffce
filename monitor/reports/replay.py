"""The site's report for a replay, by way of a store that lasts no longer than the replay."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from monitor.config.reports import LetterheadSettings
from monitor.config.site import SiteSettings
from monitor.reports.document import check_destination, write
from monitor.reports.files import FORMS, form_of, report_file
from monitor.reports.period import read_period
from monitor.store import alerts, epochs, journal, series
from monitor.store.database import Connection, Database
from monitor.values.actions import Action
from monitor.values.alerts import AlertEvent
from monitor.values.measurements import Measurement, Reading
from monitor.values.results import EpochResult


class Recorder(NamedTuple):
    db: Connection
    site: str

    def inputs(self, inputs: Iterable[Measurement | Action]) -> Iterator[Measurement | Action]:
        """Passes them on, and keeps the sensors' readings and the diary."""
        for one in inputs:
            if isinstance(one, Reading):
                journal.add_measurements(self.db, self.site, one.time, [one])
            elif isinstance(one, Action):
                journal.add_action(self.db, self.site, one)
            yield one

    def add(self, event: EpochResult | AlertEvent) -> None:
        if isinstance(event, AlertEvent):
            alerts.add(self.db, event)
        else:
            epochs.put(self.db, epochs.prepare(event))


@contextmanager
def replay_report(
    path: Path, settings: SiteSettings, letterhead: LetterheadSettings
) -> Iterator[Recorder]:
    """If there were epochs, the end writes the file."""
    check_destination(path, FORMS)
    with (
        TemporaryDirectory(prefix="deformon-report-") as folder,
        Database(Path(folder), create=True) as database,
        database.writing() as db,
    ):
        yield Recorder(db, settings.name)
        if series.first_time(db, settings.name) is not None:
            period = read_period(db, settings, -math.inf, math.inf, now=None)
            write(path, report_file(db, period, form_of(path), letterhead))
