"""Makes a daemon kill itself at a chosen place, as `kill -9` would."""

import itertools
import os
import signal

from monitor.daemon.sites import revision_process
from monitor.store.database import Database
from monitor.watch.site import Site


def _countdown(steps):
    """A function that kills this process when it has been called so often."""
    calls = itertools.count()
    return lambda *_: os.kill(os.getpid(), signal.SIGKILL) if next(calls) == steps else None


def die_in_migration(steps):
    migrate, step = Database._migrate, _countdown(steps)

    def fatal(self):
        self._writer.set_progress_handler(step, 10)  # every ten of SQLite's instructions
        migrate(self)
        self._writer.set_progress_handler(None, 0)

    Database._migrate = fatal


def die_in_reanalysis(steps):
    revise, step = Site.revise, _countdown(steps)
    Site.revise = lambda *given: (step() or output for output in revise(*given))
    revision_process.ROWS_PER_COMMIT = 1000  # so that a short history takes several commits too
