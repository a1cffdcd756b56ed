import pytest

from hotgraph.storage import checkpoints
from hotgraph.storage.database import Database

from .story import open_writer


@pytest.fixture
def database(database_url):
    with Database(database_url) as database:
        yield database


@pytest.fixture
def writer(database):
    return open_writer(database)


@pytest.fixture
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(checkpoints, "SCANS_PER_GENERATION", 5)
