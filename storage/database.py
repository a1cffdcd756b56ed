"""A database that is written to: setting it up, and handing out its streams."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import Connection, func, insert, select

from . import migrations
from .advisory_locks import AdvisoryLocks
from .answers import Answers
from .checkpoints import add_checkpoint
from .connections import LOCK_WAIT_SECONDS, Connections
from .errors import StorageError, Unavailable
from .guest import Guest
from .locks import SET_UP, FileLocks, Locks, advisory_key
from .networks import StoredNetwork
from .schema import streams
from .writer import Writer


class Database:
    """Nothing is opened or created until a method needs it."""

    def __init__(self, url: str) -> None:
        self._connections = Connections(url)
        self.path = self._connections.path
        self._locks: Locks = FileLocks(self.path) if self.path else AdvisoryLocks(self._connections)
        self.name = self._connections.name
        """For messages: it holds no secret."""
        self.can_stand_by = self.path is None
        """Whether a second daemon should wait for a busy stream rather than refuse to start."""

    @property
    def lock_losses(self) -> int:
        return self._locks.losses

    def inspect(self) -> migrations.Format:
        """Raise if the database could not be used. Changes and creates nothing."""
        if self.path:
            _check_writable(self.path)
            if not self.path.exists():
                return "empty"
        with self._connections.reading() as connection:
            return migrations.read_format(connection, self.name)

    def migrate(self) -> None:
        """Create the tables or bring them up to date. Several processes may do so at once."""
        found = self.inspect()
        if self.path:
            self._set_up_file(self.path)
        if found != "current":
            with self._setting_up() as connection:
                if migrations.read_format(connection, self.name) != "current":
                    migrations.upgrade(connection)

    def register(self, names: Iterable[str]) -> dict[str, int]:
        """Number the streams that are new, in this order, and return every stream's number."""
        with self._setting_up() as connection:
            migrations.read_format(connection, self.name)  # a newer daemon may have come since start-up
            rows = connection.execute(select(streams.c.name, streams.c.number))
            numbers: dict[str, int] = {row.name: row.number for row in rows}
            for name in names:
                if name not in numbers:
                    numbers[name] = max(numbers.values(), default=-1) + 1
                    new = {"settings": {}, "position": {}, "generation": 0, "generation_scans": 0}
                    new |= {"commits": 0, "last_event": 0, "unfinished": 0}
                    connection.execute(insert(streams).values(name=name, number=numbers[name], **new))
                    add_checkpoint(connection, name, 0, None, 0)
        return numbers

    def writer(self, stream: str, commits: int = 0) -> Writer:
        """Become the stream's only writer, or raise StreamBusy. `commits` is as an earlier writer left it."""
        with self._connections.reading() as connection:
            migrations.read_format(connection, self.name)
            number = connection.scalar(select(streams.c.number).where(streams.c.name == stream))
        if number is None:
            number = self.register([stream])[stream]
        return Writer(self._connections, self._locks, stream, number, commits)

    def guest(self, stream: str, network: StoredNetwork) -> Guest:
        """For a stream that another process writes."""
        return Guest(self._connections, stream, network)

    def answers(self) -> Answers:
        """For labels and mutes, which any process may write."""
        return Answers(self._connections)

    def close(self) -> None:
        self._locks.close()
        self._connections.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _setting_up(self) -> Iterator[Connection]:
        with self._connections.writing() as connection:
            if not self.path:
                connection.execute(select(func.pg_advisory_xact_lock(*advisory_key(SET_UP))))
            yield connection

    def _set_up_file(self, path: Path) -> None:
        try:
            if not path.exists():  # closing a file that SQLite has open would drop its locks
                path.touch()
        except OSError as error:
            raise Unavailable(f"{self.name}: {error.strerror}") from None
        # SQLite does not wait for a lock while it changes the journal mode.
        deadline = time.monotonic() + LOCK_WAIT_SECONDS
        while True:
            try:
                with self._connections.translating(), self._connections.engine.connect() as connection:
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
