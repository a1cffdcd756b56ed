"""Reaching Postgres: finding the primary among several hosts, following it, and passing through a pooler."""

import logging
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import psycopg
from psycopg.conninfo import conninfo_attempts
from sqlalchemy import URL, Connection, create_engine, event, exc

log = logging.getLogger(__name__)

# Each end gives up on a silent peer within half a minute, so that a standby can take over.
_CLIENT = {
    "application_name": "hotgraph",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,
}
_SETTLE_SECONDS = 5.0
"""How long a reader makes do with a read-only server before it looks for the primary again."""


class Server(NamedTuple):
    writable: bool
    started: str
    """Tells one server from another, also where both are behind one address."""
    process: int


class Session(psycopg.Connection[Any]):
    """A connection that knows what it has reached."""

    server: Server
    pooled: bool
    """Whether it goes through a pooler, which may run each transaction in another session."""
    expires = float("inf")
    fresh = True

    def probe(self) -> Server:
        """Ask, leaving any transaction as it was."""
        idle = self.info.transaction_status == psycopg.pq.TransactionStatus.IDLE and not self.autocommit
        if idle:
            self.autocommit = True
        (row,) = self.execute(
            "SELECT NOT (pg_is_in_recovery() OR current_setting('default_transaction_read_only')::bool), "
            "extract(epoch FROM pg_postmaster_start_time())::text, pg_backend_pid()"
        )
        if idle:
            self.autocommit = False
        return Server(*row)


class Servers:
    """The hosts of one URL. A writer takes only the primary, and a reader prefers it.

    libpq's target_session_attrs has no such preference, and trusts a greeting that a pooler may have
    recorded before a promotion. So each server is asked.
    """

    def __init__(self, url: URL, *, writing: bool, settings: Mapping[str, str] = {}) -> None:
        self._writing, self._settings = writing, settings
        self.engine = create_engine(url, pool_use_lifo=True)
        self._parameters: dict[str, Any] = {**_CLIENT, **self.engine.dialect.create_connect_args(url)[1]}
        self._context = self._parameters.pop("context", None)
        self.current: Server | None = None
        """What the newest connection reached."""
        self._address: str | None = None
        event.listen(self.engine, "do_connect", lambda *_: self.connect())
        event.listen(self.engine, "checkout", self._check_out)
        event.listen(self.engine, "begin", self._begin)

    def connect(self) -> Session:
        """A connection outside the pool. Raises the driver's errors."""
        attempts = conninfo_attempts(self._parameters)
        faults: list[str] = []
        spare = None
        for attempt in attempts:
            try:
                session = self._open(attempt)
            except psycopg.OperationalError as error:
                faults.append(_describe(error, attempt))
                continue
            if session.server.writable or (not self._writing and "target_session_attrs" in attempt):
                if spare:
                    spare.close()
                return self._chosen(session)
            faults.append(f"the server at {_address(session)} is read-only")
            if self._writing or spare:
                session.close()
            else:
                spare = session
        if spare is None:
            raise psycopg.OperationalError("; ".join(dict.fromkeys(faults)))
        if len(attempts) > 1:
            spare.expires = time.monotonic() + _SETTLE_SECONDS
        return self._chosen(spare)

    def _open(self, attempt: Mapping[str, Any]) -> Session:
        session = Session.connect(context=self._context, autocommit=True, **attempt)
        try:
            session.server = session.probe()
            # A pooler greets its client with a process id of its own making.
            session.pooled = session.server.process != session.info.backend_pid
            if session.pooled:
                session.prepare_threshold = None
            elif self._settings:
                session.execute(self._setting("SET"))
            session.autocommit = False
        except BaseException:
            session.close()
            raise
        return session

    def _chosen(self, session: Session) -> Session:
        before, self._address, self.current = self._address, _address(session), session.server
        if self._writing and before not in (None, self._address):
            log.info("the database's primary is now at %s", self._address)
        return session

    def _setting(self, command: str) -> str:
        return "; ".join(f"{command} {name} = '{value}'" for name, value in self._settings.items())

    def _check_out(self, session: Session, *_: object) -> None:
        """Have the pool replace a connection that has died, or that a switchover has left behind."""
        if session.fresh:
            session.fresh = False
            return
        try:
            server = session.probe()
        except psycopg.Error as error:
            raise exc.DisconnectionError from error
        demoted = session.server.writable and not server.writable
        moved = self._writing and self.current is not None and server.started != self.current.started
        if demoted or moved or time.monotonic() > session.expires:
            raise exc.DisconnectionError

    def _begin(self, connection: Connection) -> None:
        """Through a pooler, a setting for the session would be lost to us and reach other programs."""
        session = connection.connection.dbapi_connection
        if self._settings and isinstance(session, Session) and session.pooled:
            connection.exec_driver_sql(self._setting("SET LOCAL"))


def _address(session: Session) -> str:
    return f"{session.info.host}:{session.info.port}"


def _describe(error: psycopg.Error, attempt: Mapping[str, Any]) -> str:
    if isinstance(error, psycopg.errors.ConnectionTimeout):  # it alone does not name the server
        return f"the server at {attempt.get('host')}:{attempt.get('port', 5432)} did not answer in time"
    return str(error).partition("\n")[0].removeprefix("connection failed: ")
