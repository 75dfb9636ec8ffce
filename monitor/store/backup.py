"""Copies of the whole state, made while the daemon runs."""

import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from monitor.errors import InputError
from monitor.store import lock
from monitor.store.database import FILE_NAME, Database, open_read_only, stored_version


def back_up(database: Database, target: Path) -> None:
    if target.exists():
        raise InputError(f"{target} exists already: name a new file")
    with database.reading() as db:
        _copy(db, target)


def restore(source: Path, folder: Path, *, replace: bool = False) -> Path | None:
    """Makes a backup the state. What was there is moved aside, to the folder returned."""
    if not source.is_file() or stored_version(source) == 0:
        raise InputError(f"{source} is no backup: name a file that `deformon backup` wrote")
    with lock.own_state(folder):
        present = sorted(folder.glob(f"{FILE_NAME}*"))
        if present and not replace:
            raise InputError(f"{folder} holds a state already: add --replace to move it aside")
        staged = folder / "restored.sqlite"
        with closing(open_read_only(source)) as db:
            _copy(db, staged)
        aside = folder / f"replaced-{time.time_ns()}" if present else None
        if aside:
            aside.mkdir()
            for path in present:
                path.rename(aside / path.name)
        staged.rename(folder / FILE_NAME)
        return aside


def _copy(source: sqlite3.Connection, target: Path) -> None:
    """The target appears only when it is whole, checked and on the disk."""
    partial = target.with_name(f"{target.name}.partial")
    try:
        partial.unlink(missing_ok=True)
        partial.touch(mode=0o600)
        with closing(sqlite3.connect(partial)) as copy:
            source.backup(copy)
            (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(f"the database is damaged ({verdict})")
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except (OSError, sqlite3.Error) as error:
        if partial.exists():
            partial.unlink()
        raise InputError(f"cannot copy the database to {target}: {error}") from None
