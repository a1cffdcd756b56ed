"""New SQLite databases, without running every migration for each."""

import sqlite3
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

from hotgraph.storage.database import Database


@cache
def _empty():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "empty.db")
        with Database(f"sqlite:///{path}") as database:
            database.migrate()
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return path.read_bytes()


def set_up_if_new(database):
    """For tests that are not about setting up. A Postgres database is left as it is."""
    if database.path and not database.path.exists():
        database.path.write_bytes(_empty())
