"""Who may write a stream: one lock per stream number, which ends with the process that holds it."""

import errno
import fcntl
import os
import threading
from pathlib import Path
from typing import ClassVar, Protocol

from sqlalchemy import ColumnElement, Connection, Integer, cast, func, select, true

from .connections import Connections
from .errors import Unavailable

SET_UP = -1
"""The number of the Postgres lock under which tables are made and streams are numbered."""


class Locks(Protocol):
    def acquire(self, number: int) -> bool:
        """Take the lock without waiting. False if anyone holds it, this process included."""

    def release(self, number: int) -> None: ...

    def is_held(self, number: ColumnElement[int]) -> ColumnElement[bool]:
        """SQL that is false if a lock that was taken has been lost and is free."""

    def close(self) -> None: ...


class FileLocks:
    """For SQLite: one byte per stream of a file beside the database."""

    # POSIX locks belong to the process, and closing any descriptor of a file drops all of them.
    _files: ClassVar[dict[Path, tuple[int, set[int]]]] = {}
    _guard = threading.Lock()

    def __init__(self, database: Path) -> None:
        self._path = database.with_name(database.name + "-lock")
        self._mine: set[int] = set()

    def acquire(self, number: int) -> bool:
        with self._guard:
            try:
                if self._path not in self._files:
                    self._files[self._path] = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o660), set()
                descriptor, held = self._files[self._path]
                if number in held:
                    return False
                if not _try_lock(descriptor, number):
                    self._close_if_unused()
                    return False
            except OSError as error:
                raise Unavailable(f"{self._path}: {error.strerror}") from None
            held.add(number)
            self._mine.add(number)
            return True

    def release(self, number: int) -> None:
        with self._guard:
            if number in self._mine:
                descriptor, held = self._files[self._path]
                fcntl.lockf(descriptor, fcntl.LOCK_UN, 1, number)
                held.remove(number)
                self._mine.remove(number)
                self._close_if_unused()

    def is_held(self, number: ColumnElement[int]) -> ColumnElement[bool]:
        return true()

    def close(self) -> None:
        for number in list(self._mine):
            self.release(number)

    def _close_if_unused(self) -> None:
        if not self._files[self._path][1]:
            os.close(self._files.pop(self._path)[0])


def _try_lock(descriptor: int, byte: int) -> bool:
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True


def advisory_key(number: ColumnElement[int] | int) -> tuple[ColumnElement[int], ColumnElement[int]]:
    """Installations in different schemas of one database do not share locks."""
    return func.hashtext(func.concat("hotgraph.", func.current_schema())), cast(number, Integer)


class AdvisoryLocks:
    """For Postgres: advisory locks, all on one connection."""

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._session: Connection | None = None
        self._mine: set[int] = set()
        self._guard = threading.Lock()

    def acquire(self, number: int) -> bool:
        with self._guard:
            self._ask_if_connected(true())  # forgets the locks of a connection that has died
            if number in self._mine:
                return False
            if self._session is None:
                with self._connections.translating():
                    self._session = self._connections.engine.connect()
                    self._session.execution_options(isolation_level="AUTOCOMMIT")
            taken = self._ask_if_connected(func.pg_try_advisory_lock(*advisory_key(number)))
            if taken is None:
                raise Unavailable(f"{self._connections.name}: the connection was lost")
            if taken:
                self._mine.add(number)
            return taken

    def release(self, number: int) -> None:
        with self._guard:
            if number in self._mine:
                self._mine.remove(number)
                self._ask_if_connected(func.pg_advisory_unlock(*advisory_key(number)))

    def is_held(self, number: ColumnElement[int]) -> ColumnElement[bool]:
        return ~func.pg_try_advisory_xact_lock_shared(*advisory_key(number))

    def close(self) -> None:
        with self._guard:
            self._ask_if_connected(func.pg_advisory_unlock_all())
            self._disconnect()

    def _ask_if_connected(self, question: ColumnElement[bool]) -> bool | None:
        if self._session is None:
            return None
        try:
            with self._connections.translating():
                return bool(self._session.scalar(select(question)))
        except Unavailable:
            self._disconnect()
            return None

    def _disconnect(self) -> None:
        if self._session is not None:
            self._session.invalidate()  # never back to the pool, where its locks would live on
            self._session.close()
        self._session = None
        self._mine.clear()
