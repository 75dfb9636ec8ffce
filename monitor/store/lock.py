"""Keeps a second process off what only one may use. The kernel frees the lock of a dead one."""

import time
from pathlib import Path
from typing import IO

from monitor.errors import InputError


def acquire(path: Path, *, patience: float = 0.0) -> IO[bytes] | None:
    """The locked file, which holds the lock until it is closed; None if another process has it."""
    try:
        path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
        file = path.open("ab")
    except OSError as error:
        raise InputError(f"cannot write in {path.parent}: {error.strerror}") from None
    try:
        import fcntl
    except ImportError:  # Windows, where no daemon runs that would have to be kept out
        return file
    deadline = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return file
        except BlockingIOError:
            if time.monotonic() >= deadline:
                file.close()
                return None
            time.sleep(0.05)


def own_state(folder: Path) -> IO[bytes]:
    lock = acquire(folder / "daemon.lock", patience=1.0)
    if lock is None:
        raise InputError(
            f"another deformon is already running on {folder}: stop it first, or give each "
            "daemon its own storage.path"
        )
    return lock
