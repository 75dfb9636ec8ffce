"""Runs the commands given as JSON, one a line, in a Python without the names that Windows lacks.

It is not Windows: paths, file locking and the console are still those of this system.
"""

import contextlib
import json
import os
import pkgutil
import select
import signal
import socket
import sys
from importlib import import_module

UNIX_MODULES = ("fcntl", "grp", "pwd", "pty", "resource", "syslog", "termios", "tty")
UNIX_NAMES = {
    signal: "SIGHUP SIGALRM SIGKILL SIGPIPE SIGUSR1 SIGUSR2 SIGQUIT alarm setitimer pause",
    select: "poll epoll POLLIN",
    socket: "AF_UNIX",
    os: "fork getuid geteuid getgid killpg setsid fchmod chown sched_getaffinity mkfifo",
}


def main():
    for module in UNIX_MODULES:
        sys.modules[module] = None
    for module, names in UNIX_NAMES.items():
        for name in names.split():
            with contextlib.suppress(AttributeError):
                delattr(module, name)
    sys.modules.pop("selectors", None)  # it chooses as it is imported

    import monitor.cli

    for found in pkgutil.walk_packages(monitor.__path__, "monitor."):
        if not found.name.endswith("__main__"):
            import_module(found.name)
    statuses = []
    for line in sys.stdin.readlines():
        try:
            monitor.cli.main(json.loads(line))
        except SystemExit as end:
            statuses.append(end.code)
    print(json.dumps(statuses))


if __name__ == "__main__":
    main()
