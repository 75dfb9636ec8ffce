import sqlite3
from contextlib import closing

import pytest

from monitor.errors import InputError
from monitor.store import backup, lock, schema
from monitor.store.database import FILE_NAME, Database, get_meta, set_meta, stored_version


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_failed_transaction_leaves_nothing(database):
    with pytest.raises(ZeroDivisionError), database.writing() as db:
        set_meta(db, "key", "value")
        raise ZeroDivisionError
    with database.reading() as db:
        assert get_meta(db, "key") is None


def test_a_newer_database_is_refused_untouched(tmp_path):
    with Database(tmp_path, create=True) as database, database.writing() as db:
        db.execute("PRAGMA user_version = 99")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        Database(tmp_path, create=True)
    assert contents(tmp_path) == before


def test_other_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="nothing is stored"):
        Database(tmp_path)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.execute("CREATE TABLE theirs (x)")
    with pytest.raises(InputError, match="another program"):
        Database(tmp_path, create=True)
    (tmp_path / FILE_NAME).write_text("words " * 100)
    with pytest.raises(InputError, match="restore a backup"):
        Database(tmp_path, create=True)


def test_a_migration_happens_whole_or_not_at_all(tmp_path, monkeypatch):
    Database(tmp_path, create=True).close()
    released, step = list(schema.MIGRATIONS), "CREATE TABLE later (x);\n"
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, step + "nonsense"])
    with pytest.raises(InputError):
        Database(tmp_path)
    assert stored_version(tmp_path / FILE_NAME) == len(released)
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, step])
    Database(tmp_path).close()
    assert stored_version(tmp_path / FILE_NAME) == len(released) + 1


def test_a_restore_destroys_nothing(tmp_path):
    state, file = tmp_path / "state", tmp_path / "backup"
    with Database(state, create=True) as database:
        backup.back_up(database, file)
        with pytest.raises(InputError, match="exists already"):
            backup.back_up(database, file)
        with database.writing() as db:
            set_meta(db, "after", "the backup")
    with lock.own_state(state), pytest.raises(InputError, match="already running"):
        backup.restore(file, state, replace=True)
    with pytest.raises(InputError, match="--replace"):
        backup.restore(file, state)
    aside = backup.restore(file, state, replace=True)
    for folder, expected in ((state, None), (aside, "the backup")):
        with Database(folder) as database, database.reading() as db:
            assert get_meta(db, "after") == expected
            assert db.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_half_a_backup_is_refused(database, tmp_path):
    file = tmp_path / "backup"
    backup.back_up(database, file)
    file.write_bytes(file.read_bytes()[:20000])
    with pytest.raises(InputError, match=r"damaged|malformed"):
        backup.restore(file, tmp_path / "new")
    assert not (tmp_path / "new" / FILE_NAME).exists()
