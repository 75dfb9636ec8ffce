"""Holds new records against the trigger levels while a site's history is analysed again.

It is a site of its own that begins a few epochs ago, from the stored displacements. Nothing of it
is stored: the true site analyses the same records once it has caught up.
"""

import itertools
import math

from monitor.config.site import SiteSettings
from monitor.daemon.sites.restart import carried_start
from monitor.formats.common.frames import to_site_frame
from monitor.store import history, journal, series
from monitor.store.database import Database
from monitor.values.measurements import Measurement
from monitor.watch.site import Output, Site

_EPOCHS_BEFORE = 12
_BATCH = 20_000


class StandIn:
    def __init__(self, settings: SiteSettings, site: Site, database: Database, cursor: int) -> None:
        self._settings, self._site, self._database = settings, site, database
        self._cursor = cursor
        self._own: Site | None = None

    def step(self, now: float, *, caught_up: bool) -> list[Output]:
        """What the true site has to tell because of the records that have come meanwhile."""
        with self._database.reading() as db:
            waiting = journal.arrived_after(db, self._settings.name, self._cursor)
            entries = list(itertools.islice(waiting, _BATCH))
        if entries and self._settings.limits and self._own is None:
            self._own = self._begin()
        for received, group in itertools.groupby(entries, lambda entry: entry.received):
            arrived = [entry.measurement for entry in group]
            self._site.hear(arrived, received)
            self._receive(arrived, received)
        self._cursor = entries[-1].id if entries else self._cursor
        if self._own is None:
            return []
        for _ in self._own.advance(now, caught_up=caught_up and len(entries) < _BATCH):
            pass
        newest = self._own.status().newest_record or now
        length = self._settings.epoch
        epoch = newest // length * length if length else newest
        return self._site.tell_ahead(self._own.levels_reached(), epoch)

    def _receive(self, measurements: list[Measurement], received: float) -> None:
        if self._own:
            closed = max(self._own.closed_until, self._site.closed_until)
            fresh = (one for one in measurements if one.time >= closed)
            self._own.receive(to_site_frame(fresh, self._settings), received)

    def _begin(self) -> Site:
        settings, own = self._settings, Site(self._settings)
        with self._database.reading() as db:
            since = min(series.newest_times(db, settings.name, _EPOCHS_BEFORE), default=-math.inf)
            start = carried_start(db, settings, since, _EPOCHS_BEFORE)
            own.start(start, journal.actions(db, settings.name, since))
        earlier = history.analysed(self._database, settings.name, since, self._cursor)
        own.receive(to_site_frame(earlier, settings), None)
        return own
