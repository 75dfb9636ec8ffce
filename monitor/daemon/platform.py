"""The daemon needs a Unix system. Every other command runs on Windows too."""

import signal

from monitor.errors import InputError


def can_run_daemon() -> bool:
    try:
        import fcntl  # noqa: F401
    except ImportError:
        return False
    return hasattr(signal, "SIGHUP")


def require_unix(command: str) -> None:
    if not can_run_daemon():
        raise InputError(
            f"`deformon {command}` needs Linux or another Unix system. On Windows, run it in WSL 2 "
            "or in Docker, or run it on a Linux machine and send it files with `deformon publish`"
        )
