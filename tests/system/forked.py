"""A daemon that starts in a fraction of a second, and that can kill itself at a chosen place.

It is forked from a process that has done the imports, and then runs what `deformon run` runs.
"""

import itertools
import multiprocessing
import os
import signal
import sys

import monitor.outputs.influxdb  # noqa: F401  (the daemon imports it late)
from monitor.daemon.process import serve
from monitor.daemon.sites import revision_process
from monitor.outputs import notify
from monitor.store.database import Database
from monitor.watch.site import Site
from tests.system.servers import Daemon

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__])


def _countdown(steps):
    """A function that kills this process, as `kill -9` does, when it has been called so often."""
    calls = itertools.count()
    return lambda *_: os.kill(os.getpid(), signal.SIGKILL) if next(calls) == steps else None


def _die_in_migration(steps):
    migrate, step = Database._migrate, _countdown(steps)

    def fatal(self):
        self._writer.set_progress_handler(step, 10)  # every ten of SQLite's instructions
        migrate(self)
        self._writer.set_progress_handler(None, 0)

    Database._migrate = fatal


def _die_in_reanalysis(steps):
    revise, step = Site.revise, _countdown(steps)
    Site.revise = lambda *given: (step() or output for output in revise(*given))
    revision_process.ROWS_PER_COMMIT = 1000  # so that a short history takes several commits too


_TRAPS = {"migration": _die_in_migration, "re-analysis": _die_in_reanalysis}


def _run(config, log, webhook_url, trap):
    output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in (sys.__stdout__, sys.__stderr__):
        os.dup2(output, stream.fileno())
    notify._addresses[webhook_url] = [""]  # spares the second that Apprise takes to say so
    if trap:
        _TRAPS[trap[0]](trap[1])
    serve(config)


class _Child(_FORKS.Process):
    """With the methods of `Popen` that `Process` uses."""

    def poll(self):
        return self.exitcode

    def wait(self, timeout=None):
        self.join(timeout)
        return self.exitcode


class ForkedDaemon(Daemon):
    def __init__(self, folder, settings, *, webhook, **services):
        super().__init__(folder, settings, webhook=webhook, **services)
        self._webhook_url = webhook.url

    def start(self, wait=True, trap=None):
        """A `trap` is "migration" or "re-analysis", with the number of steps to survive in it."""
        arguments = self.config, self.folder / "log", self._webhook_url, trap
        self.process = _Child(target=_run, args=arguments)
        self.process.start()
        if wait:
            self.wait_until(lambda: self.healthy)
        return self
