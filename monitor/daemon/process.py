"""The daemon as a process: its signals, and what it tells systemd."""

import queue
import signal
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from monitor.config.load import load_config
from monitor.daemon import logs
from monitor.daemon.app import Daemon
from monitor.daemon.service import log
from monitor.daemon.supervision import systemd
from monitor.errors import InputError

_SWITCH_SECONDS = 0.001


def serve(path: Path) -> None:
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.put(received))
    config = load_config(path)
    logs.start_logging()
    # The intake gives up the interpreter at every write, and should not wait long to get it back.
    sys.setswitchinterval(_SWITCH_SECONDS)
    # Sites run side by side already, and their matrices are small.
    with threadpool_limits(1), Daemon(config) as daemon:
        systemd.notify("READY=1")
        while True:
            if not daemon.fatal_problems():
                systemd.notify("WATCHDOG=1")
            systemd.notify(f"STATUS={'; '.join(daemon.problems()) or 'watching'}")
            try:
                received = signals.get(timeout=1)
            except queue.Empty:
                continue
            if received != signal.SIGHUP:
                break
            _reload(daemon, path)
        systemd.notify("STOPPING=1")
    log.info("stopped")


def _reload(daemon: Daemon, path: Path) -> None:
    systemd.notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
    try:
        daemon.reload(load_config(path))
    except InputError as error:
        daemon.config_loaded = False
        log.error("the old configuration stays in force: %s", error)
    else:
        daemon.config_loaded = True
        log.info("reloaded %s", path)
    systemd.notify("READY=1")
