"""The SQLite file: opening it, bringing it up to date, and sharing it between threads."""

import sqlite3
import threading
import uuid
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Self

from monitor.errors import InputError
from monitor.store import schema

FILE_NAME = "deformon.sqlite"
_BUSY_SECONDS = 30
_IDLE_READERS = 4
_WAL_BYTES = 4 << 20

Connection = sqlite3.Connection


class Database:
    """One writer at a time and any number of readers, from any thread and any process."""

    def __init__(self, folder: Path, *, create: bool = False) -> None:
        self.folder = folder
        self.path = folder.absolute() / FILE_NAME
        self._lock = threading.Lock()
        self._readers: deque[Connection] = deque()
        try:
            version = stored_version(self.path) if self.path.exists() else 0
            if version == 0 and not create:
                raise InputError(
                    f"nothing is stored in {folder}: check storage.path, or start `deformon run`"
                )
            folder.mkdir(mode=0o750, parents=True, exist_ok=True)
            self._writer = self._connect()
            if version < len(schema.MIGRATIONS):
                self._migrate()
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"cannot open {self.path}: {error}. Check its permissions and the free space"
            ) from None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction, which is on the disk when the block ends."""
        with self._lock:
            self._writer.execute("BEGIN IMMEDIATE")
            try:
                yield self._writer
                self._writer.commit()
            finally:
                self._writer.rollback()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One snapshot, which holds up no writer."""
        try:
            reader = self._readers.pop()
        except IndexError:
            reader = self._connect()
            reader.execute("PRAGMA query_only = ON")
            reader.execute("PRAGMA cache_size = -512")
        reader.execute("BEGIN")
        try:
            yield reader
        except BaseException:
            reader.close()  # a cursor left half read would pin its snapshot
            raise
        reader.rollback()
        if len(self._readers) < _IDLE_READERS:
            self._readers.append(reader)
        else:
            reader.close()

    def close(self) -> None:
        while self._readers:
            self._readers.pop().close()
        with self._lock:
            self._writer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self) -> Connection:
        connection = sqlite3.connect(
            self.path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA journal_size_limit = {_WAL_BYTES}")
        return connection

    def _migrate(self) -> None:
        self._writer.execute("PRAGMA auto_vacuum = INCREMENTAL")  # only a new file heeds this
        self._writer.execute("PRAGMA journal_mode = WAL")
        self._writer.create_function("deflate", 1, lambda text: zlib.compress(text.encode()))
        with self.writing() as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            for step in schema.MIGRATIONS[version:]:
                for statement in step.split(";\n"):  # executescript would commit half-way
                    db.execute(statement)
            if version == 0:
                db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
                set_meta(db, "identity", uuid.uuid4().hex[:12])
            db.execute(f"PRAGMA user_version = {len(schema.MIGRATIONS)}")


def open_read_only(path: Path) -> Connection:
    """A connection that leaves no trace, for a file that no daemon need be using."""
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    return sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True, timeout=_BUSY_SECONDS)


def stored_version(path: Path) -> int:
    """The storage version of a file that this release can use; 0 for an empty one."""
    try:
        with closing(open_read_only(path)) as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            (application,) = db.execute("PRAGMA application_id").fetchone()
            (tables,) = db.execute("SELECT count(*) FROM sqlite_master").fetchone()
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot read {path}: {error}. Check its permissions") from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path} is damaged or is no database ({error}): restore a backup"
        ) from None
    if tables and application != schema.APPLICATION_ID:
        raise InputError(f"{path} is the database of another program: choose another path")
    if version > len(schema.MIGRATIONS):
        raise InputError(
            f"{path} has storage version {version}, and this release knows only up to "
            f"{len(schema.MIGRATIONS)}. It was left untouched: upgrade deformon"
        )
    return int(version)


def get_meta(db: Connection, key: str) -> str | None:
    row = db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
    return str(row[0]) if row else None


def set_meta(db: Connection, key: str, value: str) -> None:
    db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, value))
