"""Who may write a stream: one lock per stream number, which ends with the process that holds it."""

import errno
import fcntl
import os
import threading
from pathlib import Path
from typing import ClassVar, Protocol

from sqlalchemy import ColumnElement, Integer, cast, literal_column, true

from ..errors import Unavailable

SET_UP = -1
"""The number of the Postgres lock under which tables are made and streams are numbered."""
ADVISORY_SPACE = "hashtext(concat('hotgraph.', current_schema()))"
"""Installations in different schemas of one database do not share locks."""


class Locks(Protocol):
    losses: int
    """How many times locks were lost with their connection."""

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
    losses = 0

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
    return literal_column(ADVISORY_SPACE, Integer), cast(number, Integer)
