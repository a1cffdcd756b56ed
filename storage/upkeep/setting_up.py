"""Creating a database, or bringing it up to date."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, func, select

from .. import migrations
from ..connecting.connections import LOCK_WAIT_SECONDS, Connections
from ..connecting.locks import SET_UP, advisory_key
from ..errors import StorageError, Unavailable


def inspect(connections: Connections) -> migrations.Format:
    """Raise if the database could not be used. Changes and creates nothing."""
    if connections.path:
        _check_writable(connections.path)
        if not connections.path.exists():
            return "empty"
    with connections.reading() as connection:
        return migrations.read_format(connection, connections.name)


def migrate(connections: Connections) -> None:
    """Several processes may do so at once."""
    found = inspect(connections)
    if connections.path:
        _set_up_file(connections, connections.path)
    if found != "current":
        with exclusively(connections) as connection:
            if migrations.read_format(connection, connections.name) != "current":
                migrations.upgrade(connection)


@contextmanager
def exclusively(connections: Connections) -> Iterator[Connection]:
    """A transaction beside which no other process sets anything up."""
    with connections.writing() as connection:
        if not connections.path:
            connection.execute(select(func.pg_advisory_xact_lock(*advisory_key(SET_UP))))
        yield connection


def _set_up_file(connections: Connections, path: Path) -> None:
    try:
        if not path.exists():  # closing a file that SQLite has open would drop its locks
            path.touch()
    except OSError as error:
        raise Unavailable(f"{connections.name}: {error.strerror}") from None
    # SQLite does not wait for a lock while it changes the journal mode.
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            with connections.translating(), connections.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            return
        except Unavailable:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _check_writable(path: Path) -> None:
    if not os.access(path.parent, os.F_OK):
        raise StorageError(f"{path}: its folder does not exist; create it, or change the database setting")
    if not os.access(path.parent, os.W_OK | os.X_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise StorageError(f"{path}: this user needs permission to write to the file and to its folder")
    if path.is_dir():
        raise StorageError(f"{path} is a folder; name a file, such as {path / 'hotgraph.db'}")
