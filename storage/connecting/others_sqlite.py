"""Reading an SQLite file that another program writes, without leaving anything beside it.

Even a read-only connection makes the -wal and -shm files of a database in WAL mode where they are missing.
They are then the reader's, and the database's owner can no longer write. So SQLite is never left to do that:

1. Take a reader's lock on the file. While it is held, the owner cannot remove those two files.
2. If they are there, use them, read-only.
3. If not, the main file holds everything, and is read as immutable. A writer must make them before it can
   change that file, so the reading is good if they are still missing afterwards.
"""

import errno
import fcntl
import os
import sqlite3
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import ClassVar

from sqlalchemy import Engine, NullPool, create_engine

_WAIT_SECONDS = 5.0
_HOLD_UP_SECONDS = 2.0
"""Outside WAL mode a commit waits for every reader. After this long, the reader gives way."""
# The first byte and the length of SQLite's locks.
_PENDING, _SHARED = (0x40000000, 1), (0x40000002, 510)
_FLOCK = "hhqqi"
_CAN_LOCK = hasattr(fcntl, "F_OFD_SETLK")
"""Only Linux has locks that are independent of those that SQLite takes in this process."""


class Changed(sqlite3.OperationalError):
    """The owner opened the file during a reading that relied on its being closed. Read it again."""


class _NotYet(sqlite3.OperationalError):
    """Passes in a moment, if it comes from a writer that is opening, committing or closing."""


class _Descriptor:
    """Open until its file is deleted: closing it would drop the locks that SQLite has in this process."""

    _open: ClassVar[dict[tuple[int, int], "_Descriptor"]] = {}
    _guard = threading.Lock()

    def __init__(self, path: Path) -> None:
        self.number, self._readers = os.open(path, os.O_RDONLY | os.O_NONBLOCK), 0

    @classmethod
    @contextmanager
    def locked(cls, path: Path) -> Iterator["_Descriptor"]:
        with cls._guard:
            for key, one in list(cls._open.items()):
                if not one._readers and not os.fstat(one.number).st_nlink:
                    os.close(cls._open.pop(key).number)
            status = path.stat()
            if (key := (status.st_dev, status.st_ino)) not in cls._open:
                cls._open[key] = cls(path)
            self = cls._open[key]
            if self.writer_waits() or not self._lock(fcntl.F_RDLCK):
                raise _NotYet("database is locked")
            self._readers += 1
        try:
            yield self
        finally:
            with cls._guard:
                self._readers -= 1
                if not self._readers:
                    self._lock(fcntl.F_UNLCK)

    def _lock(self, kind: int) -> bool:
        try:
            if _CAN_LOCK:
                fcntl.fcntl(self.number, fcntl.F_OFD_SETLK, struct.pack(_FLOCK, kind, 0, *_SHARED, 0))
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                return False
            raise
        return True

    def writer_waits(self) -> bool:
        if not _CAN_LOCK:
            return False
        question = struct.pack(_FLOCK, fcntl.F_RDLCK, 0, *_PENDING, 0)
        answer = fcntl.fcntl(self.number, fcntl.F_OFD_GETLK, question)
        return bool(struct.unpack(_FLOCK, answer)[0] != fcntl.F_UNLCK)

    def in_wal_mode(self) -> bool:
        return os.pread(self.number, 1, 19) == b"\x02"


def side_files(path: Path) -> tuple[Path, Path]:
    return path.with_name(f"{path.name}-wal"), path.with_name(f"{path.name}-shm")


class Visit(sqlite3.Connection):
    """One reading. `commit` raises unless all that was read is good."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._waited_since: float | None = None
        self._gave_way = False
        with ExitStack() as held:
            self._descriptor = held.enter_context(_Descriptor.locked(path))
            self._immutable = self._descriptor.in_wal_mode() and not self._is_in_use()
            wal, shm = side_files(path)
            if self._immutable and wal.exists() and wal.stat().st_size:
                raise _NotYet(f"{shm.name} is missing; open the database once with the program that owns it")
            for file in () if self._immutable else (wal, shm):
                if file.exists() and not os.access(file, os.R_OK, effective_ids=True):
                    raise _NotYet(_no_access(path))
            mode = "immutable=1" if self._immutable else "readonly_shm=1"
            options = {"uri": True, "timeout": 0, "isolation_level": None, "check_same_thread": False}
            super().__init__(f"{path.as_uri()}?mode=ro&{mode}", **options)  # type: ignore[arg-type]
            held.callback(super().close)
            self._start_reading()
            self._held = held.pop_all()

    def _is_in_use(self) -> bool:
        return all(file.exists() for file in side_files(self._path))

    def _start_reading(self) -> None:
        try:
            self.execute("BEGIN")
            self.execute("SELECT count(*) FROM sqlite_master").fetchall()
        except sqlite3.Error as error:
            if error.sqlite_errorname == "SQLITE_READONLY_ROLLBACK":
                raise _NotYet(
                    "a write was cut off; open the database once with the program that owns it"
                ) from None
            passing = isinstance(error, sqlite3.OperationalError) or (self._immutable and self._is_in_use())
            raise (_NotYet(str(error)) if passing else error) from None
        self.set_progress_handler(self._must_give_way, 100_000)

    def _must_give_way(self) -> bool:
        # In WAL mode a writer never waits for readers.
        if self._descriptor.writer_waits() and not self._descriptor.in_wal_mode():
            self._waited_since = self._waited_since or time.monotonic()
            self._gave_way = time.monotonic() - self._waited_since > _HOLD_UP_SECONDS
        return self._gave_way

    def verify(self) -> None:
        """Also after an error, which this may explain."""
        if self._gave_way:
            raise sqlite3.OperationalError(
                "the query was given up, as it kept the file's writer waiting; "
                "index the time column, or put the database in WAL mode"
            )
        if self._immutable and self._is_in_use():
            raise Changed("it was opened by its writer during the reading; try again")

    def commit(self) -> None:
        self.verify()

    def rollback(self) -> None:
        """The one transaction lasts until the connection is closed."""

    def close(self) -> None:
        self._held.close()


def _no_access(path: Path) -> str:
    return (
        f"user {os.geteuid()} needs permission to enter {path.parent}, and to read {path.name} "
        "and its -wal and -shm files; it needs none to write"
    )


def foreign_engine(path: Path) -> Engine:
    """Each connection is a `Visit`, already in a transaction, to the file that is then at this path."""

    def connect() -> Visit:
        deadline = time.monotonic() + _WAIT_SECONDS
        while True:
            try:
                return Visit(path.resolve())
            except PermissionError:
                raise sqlite3.OperationalError(_no_access(path)) from None
            except OSError as error:
                raise sqlite3.OperationalError(f"unable to open database file: {error.strerror}") from None
            except _NotYet:
                if time.monotonic() > deadline:
                    raise
            time.sleep(0.01)

    return create_engine("sqlite://", creator=connect, poolclass=NullPool)
