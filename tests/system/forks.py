"""Runs a `deformon` command in a process that starts in a fraction of a second.

It is forked from one that has done the imports, which take longer than most tests.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from monitor.cli import main

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        __name__,
        "monitor.cli.replay_jobs",
        "monitor.daemon.process",
        "monitor.outputs.influxdb",
        "tests.system.chaos",
    ]
)


def _main(arguments, outputs, environment, prepare):
    for stream, path in zip((sys.__stdout__, sys.__stderr__), outputs, strict=True):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), stream.fileno())
    os.environ.clear()
    os.environ.update(environment)
    if prepare:
        prepare()
    main(arguments)


class Fork(_FORKS.Process):
    """With the methods of `Popen` that the tests use. It calls `prepare` before the command."""

    def __init__(self, arguments, stdout, stderr, environment, prepare=None):
        arguments = [str(argument) for argument in arguments]
        given = arguments, (stdout, stderr), os.environ | environment, prepare
        super().__init__(target=_main, args=given)
        self.start()

    def poll(self):
        return self.exitcode

    def wait(self, timeout=None):
        self.join(timeout)
        if self.exitcode is None:
            raise subprocess.TimeoutExpired("deformon", timeout)
        return self.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)


def deformon(*arguments, environment=None):
    """Runs a command to its end, and answers as `subprocess.run` does."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "out"), Path(folder, "err")
        child = Fork(arguments, *outputs, environment or {})
        try:
            status = child.wait(120)
        finally:
            child.kill()
        return subprocess.CompletedProcess(arguments, status, *(o.read_text() for o in outputs))
