"""The streams' locks on Postgres."""

import logging
import threading
import time
import weakref
from contextlib import suppress
from typing import TYPE_CHECKING

from sqlalchemy import ColumnElement, func

from ..errors import StorageError, Unavailable
from .connections import Connections
from .locks import ADVISORY_SPACE, advisory_key

if TYPE_CHECKING:
    from .postgres import Session

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 2.0
"""Proxies, poolers and firewalls drop a connection that stays idle."""


class AdvisoryLocks:
    """Advisory locks, all on one connection.

    They belong to its session. A pooler keeps only a transaction on one session, and lends that session to
    others afterwards. So there they belong to a transaction, which stays open while any is held.
    """

    def __init__(self, connections: Connections) -> None:
        assert connections.servers is not None
        self._connections, self._servers = connections, connections.servers
        self._session: Session | None = None
        self._mine: set[int] = set()
        self._guard = threading.Lock()
        self._beating = False
        self.losses = 0

    def acquire(self, number: int) -> bool:
        with self._guard:
            self._drop_if_lost()
            if number in self._mine:
                return False
            try:
                with self._connections.translating():
                    taken = self._take(self._session or self._connect(), number)
            except StorageError as error:
                self._lose(str(error))
                raise
            if taken and not self._beating:
                self._beating = True
                threading.Thread(target=_beat, args=[weakref.ref(self)], name="locks", daemon=True).start()
            return taken

    def release(self, number: int) -> None:
        with self._guard:
            if number not in self._mine or (session := self._session) is None:
                return
            self._mine.remove(number)
            try:
                with self._connections.translating():
                    if session.pooled:  # a transaction's locks end only together; the rest are taken again
                        session.execute("ROLLBACK")
                        others, self._mine = self._mine, set()
                        for other in others:
                            self._take(session, other)
                    else:
                        session.execute(f"SELECT pg_advisory_unlock({ADVISORY_SPACE}, {number:d})")
            except StorageError as error:
                self._lose(str(error))

    def is_held(self, number: ColumnElement[int]) -> ColumnElement[bool]:
        return ~func.pg_try_advisory_xact_lock_shared(*advisory_key(number))

    def close(self) -> None:
        with self._guard:
            if self._session:  # closing alone would free them only a moment later
                with suppress(StorageError), self._connections.translating():
                    self._session.execute(
                        "ROLLBACK" if self._session.pooled else "SELECT pg_advisory_unlock_all()"
                    )
            self._disconnect()

    def beat(self) -> bool:
        """False once there is no lock to keep."""
        with self._guard:
            self._drop_if_lost()
            self._beating = bool(self._mine)
            return self._beating

    def _connect(self) -> "Session":
        self._session = session = self._servers.connect()
        session.autocommit = True
        if not session.pooled:
            session.execute(_lifting("idle_session_timeout", local=False))
        return session

    def _take(self, session: "Session", number: int) -> bool:
        if session.pooled and not self._mine:
            # At this level it keeps no snapshot, and so does not hold vacuum back. A pooler may not notice
            # that a machine has vanished; the server then notices the missing heartbeat.
            session.execute(
                "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '30s';"
                + _lifting("transaction_timeout", local=True)
            )
        function = "pg_try_advisory_xact_lock" if session.pooled else "pg_try_advisory_lock"
        ((taken,),) = session.execute(f"SELECT {function}({ADVISORY_SPACE}, {number:d})")
        if taken:
            self._mine.add(number)
        elif session.pooled and not self._mine:
            session.execute("ROLLBACK")
        return bool(taken)

    def _drop_if_lost(self) -> None:
        """A lock is worth nothing on a server other than the one that is written to."""
        if self._session is None:
            return
        try:
            with self._connections.translating():
                server, current = self._session.probe(), self._servers.current
            demoted = self._session.server.writable and not server.writable
            if demoted or (current and server.started != current.started):
                raise Unavailable(f"{self._connections.name}: the server is no longer the primary")
        except StorageError as error:
            self._lose(str(error))

    def _lose(self, cause: str) -> None:
        if self._mine:
            self.losses += 1
            log.warning("the streams' locks were lost, and will be taken again if free: %s", cause)
        self._disconnect()

    def _disconnect(self) -> None:
        if self._session is not None:
            self._session.close()
        self._session = None
        self._mine.clear()


def _lifting(timeout: str, *, local: bool) -> str:
    """SQL that turns a timeout off, if this version of the server has it."""
    return f"SELECT set_config(name, '0', {local}) FROM pg_settings WHERE name = '{timeout}'"


def _beat(reference: "weakref.ref[AdvisoryLocks]") -> None:
    """The reference is weak, so that a database that is dropped unclosed still frees its locks."""
    while True:
        time.sleep(_HEARTBEAT_SECONDS)
        if (locks := reference()) is None or not locks.beat():
            return
        del locks
