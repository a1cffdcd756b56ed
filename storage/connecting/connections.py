"""Connections and transactions. The drivers' differences and their errors end here."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import URL, Connection, Engine, QueuePool, create_engine, exc

from ..errors import StorageError, Unavailable
from .others_sqlite import Visit, foreign_engine
from .urls import describe_url, hide_secrets, parse_url

if TYPE_CHECKING:
    from .postgres import Servers

LOCK_WAIT_SECONDS = 5
_LOG_BYTES = 8 << 20
"""How long SQLite's log grows before it is copied into the file, where each page is then written once."""

_POSTGRES_SETTINGS = {
    "timezone": "UTC",
    "datestyle": "ISO",
    "extra_float_digits": "3",
    "lock_timeout": f"{LOCK_WAIT_SECONDS}s",
    "jit": "off",
    "idle_in_transaction_session_timeout": "2min",
    # The server, like the client, gives up on a silent peer within half a minute.
    "tcp_keepalives_idle": "10",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "3",
    "tcp_user_timeout": "25000",
}


class Connections:
    """A pool of connections to one database. Nothing is opened until it is needed."""

    def __init__(self, url: str, *, read_only: bool = False) -> None:
        self._url = parse_url(url)
        self.name = describe_url(url)
        self.path = Path(str(self._url.database)).resolve() if self._url.drivername == "sqlite" else None
        """The file, on SQLite."""
        self.servers: Servers | None = None
        if self.path:
            self.engine = _sqlite_engine(self.path, read_only)
        else:
            self.servers = _postgres_servers(self._url, read_only)
            self.engine = self.servers.engine
        # SQLite makes a second writer sleep and poll; threads of one process can queue instead.
        self._turn = threading.Lock()
        self._inode: int | None = None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view of the database."""
        with self.translating(), self.engine.connect() as connection:
            if not self.path:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            elif isinstance(connection.connection.dbapi_connection, Visit):
                connection.begin()
            else:
                connection.exec_driver_sql("BEGIN")
            yield connection
            connection.commit()  # a rollback would make psycopg forget its prepared statements

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction, durable once the block has ended."""
        with self._in_turn(), self.translating(), self.engine.begin() as connection:
            if self.path:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                self._check_same_file(self.path)
            yield connection

    def _check_same_file(self, path: Path) -> None:
        """SQLite would go on committing to a deleted file, and all of that would be lost."""
        try:
            inode = path.stat().st_ino
        except FileNotFoundError:
            inode = None
        self._inode = self._inode or inode
        if inode is None or inode != self._inode:
            raise StorageError(f"{self.name} was removed or replaced while in use; restart hotgraph")

    @contextmanager
    def _in_turn(self) -> Iterator[None]:
        if self.path and not self._turn.acquire(timeout=4 * LOCK_WAIT_SECONDS):
            raise Unavailable(f"{self.name}: database is locked")
        try:
            yield
        finally:
            if self.path:
                self._turn.release()

    @contextmanager
    def translating(self) -> Iterator[None]:
        """Turn a driver's error into one of ours, without the statement, its values or a password."""
        driver = self.engine.dialect.loaded_dbapi
        try:
            yield
        except exc.TimeoutError:
            raise Unavailable(f"{self.name}: every connection is busy") from None
        except (exc.DBAPIError, driver.Error) as error:
            cause = getattr(error, "orig", error)
            passing = isinstance(
                cause, driver.OperationalError | driver.InterfaceError | driver.InternalError
            )
            # A server that has become a read-only replica, or whose disk is full, also mends in time.
            passing |= getattr(cause, "sqlstate", None) in ("25006", "25P03")
            reason = hide_secrets(" ".join(str(cause).partition("\n")[0].split()), self._url)
            raise (Unavailable if passing else StorageError)(f"{self.name}: {reason}") from None

    def close(self) -> None:
        self.engine.dispose()


def _sqlite_engine(path: Path, read_only: bool) -> Engine:
    if read_only and path.exists() and not os.access(path, os.W_OK, effective_ids=True):
        return foreign_engine(path)

    def connect() -> sqlite3.Connection:
        # Mode rw never creates the file and, unlike ro, tidies the write-ahead log away on closing.
        connection = sqlite3.connect(
            f"{path.as_uri()}?mode=rw",
            uri=True,
            timeout=LOCK_WAIT_SECONDS,
            isolation_level=None,
            check_same_thread=False,
        )
        connection.execute(f"PRAGMA query_only = {read_only}")
        connection.execute("PRAGMA synchronous = FULL")
        # A commit changes a few bytes in each of many pages, and writes them whole. Old files keep theirs.
        connection.execute("PRAGMA page_size = 1024")
        (page_size,) = connection.execute("PRAGMA page_size").fetchone()
        connection.execute(f"PRAGMA wal_autocheckpoint = {_LOG_BYTES // page_size}")
        connection.execute(f"PRAGMA journal_size_limit = {64 << 20}")
        return connection

    return create_engine(
        "sqlite://", creator=connect, poolclass=QueuePool, max_overflow=-1, pool_use_lifo=True
    )


def _postgres_servers(url: URL, read_only: bool) -> "Servers":
    try:
        from .postgres import Servers

        return Servers(url, writing=not read_only, settings=_POSTGRES_SETTINGS)
    except ImportError:
        raise StorageError(
            'Postgres needs an extra; in the hotgraph checkout, run: pip install ".[postgres]"'
        ) from None
