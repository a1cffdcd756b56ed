"""Databases, empty and filled, for the tests of storage and of what reads it."""

import pytest

from hotgraph.storage import History
from hotgraph.storage.database import Database
from hotgraph.storage.streams import checkpoints
from tests.support.sqlite import set_up_if_new

from .story import open_writer, scan, story


@pytest.fixture
def database(database_url):
    with Database(database_url) as database:
        yield database


@pytest.fixture
def writer(database):
    set_up_if_new(database)
    return open_writer(database)


@pytest.fixture
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(checkpoints, "SCANS_PER_GENERATION", 5)


@pytest.fixture(scope="session", params=["sqlite", "postgres"])
def filled_url(request, tmp_path_factory):
    """Only to be read. Roads has events in hours 3 to 6, 13 to 16, and from 23 on; pipes has the first."""
    if request.param == "sqlite":
        url = f"sqlite:///{tmp_path_factory.mktemp('filled')}/hotgraph.db"
    else:
        url = request.getfixturevalue("postgres").create_database()
    with Database(url) as database:
        scan(open_writer(database, "roads"), story(25))
        scan(open_writer(database, "pipes"), story(10))
    return url


@pytest.fixture
def history(filled_url):
    with History(filled_url) as history:
        yield history
