import pytest

from monitor.store.database import Database


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path / "state", create=True) as opened:
        yield opened


@pytest.fixture
def db(database):
    with database.writing() as connection:
        yield connection
