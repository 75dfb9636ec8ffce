"""Compresses what has settled in the database, and gives the freed space back to the disk."""

import math
import sqlite3
from collections.abc import Callable, Sequence
from functools import partial

from monitor.config.site import SiteSettings
from monitor.daemon.service import Service, Trouble
from monitor.daemon.sites.worker import Surroundings
from monitor.store import sealing, sites
from monitor.store.database import Database

_ROUND_SECONDS = 2.0
_BREATH_SECONDS = 0.02  # lets a waiting writer in


class Sealer(Service):
    def __init__(
        self, database: Database, settings: Sequence[SiteSettings], surroundings: Surroundings
    ) -> None:
        super().__init__("sealer")
        self._database, self._settings, self._surroundings = database, settings, surroundings
        self._trouble = Trouble("old rows are compressed again")
        self._done: dict[str, object] = {}

    def work(self) -> None:
        while True:
            self.pause(_ROUND_SECONDS)
            try:
                self._repeat(partial(sealing.seal_messages, self._database))
                for settings in self._settings:
                    self._seal_site(settings)
                self._repeat(partial(sealing.release_space, self._database))
                self._trouble.clear()
            except (sqlite3.Error, ValueError) as error:  # they stay as they are, and can be read
                self._trouble.note(f"old rows cannot be compressed ({error})")

    def _seal_site(self, settings: SiteSettings) -> None:
        """Results wait until no late record can revise them any more."""
        name = settings.name
        with self._database.reading() as db:
            status = sites.status(db, name)
        newest = status.newest_epoch
        reached = status.reanalysis.reached if status.reanalysis else math.inf
        if newest is None or self._done.get(name) == (newest, reached):
            return
        settled = min(newest - settings.revision_horizon, reached)
        self._repeat(partial(sealing.seal_measurements, self._database, name, newest))
        self._repeat(partial(sealing.seal_epochs, self._database, name, settled))
        self._done[name] = newest, reached

    def _repeat(self, step: Callable[[], bool]) -> None:
        while True:
            if self._surroundings.flooded:
                self.pause(_ROUND_SECONDS)  # the intake goes first, but not for ever
            if not step():
                return
            self.pause(_BREATH_SECONDS)
