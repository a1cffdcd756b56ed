"""The user's own table or query, read but never written."""

import logging
import os
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from hotgraph.storage.connecting.others_sqlite import Changed, Visit, foreign_engine, side_files
from hotgraph.storage.connecting.urls import describe_hosts, hide_secrets, parse_url, refuse_split_password
from hotgraph.storage.errors import StorageError

from ...common.errors import UserError
from ...common.extras import require_extra
from ...reading import ReadOptions
from ..base import SourceError, Tally
from ..isolation import isolated
from .keys import SqlKeys

log = logging.getLogger(__name__)

Row = tuple[Any, ...]

_HUNG_SECONDS = 600
_MOST_READINGS = 20
"""How often to read an SQLite file again, if its writer opens it each time."""
_DECODERS: dict[str, Any] = {"datetime": datetime.fromisoformat, "date": date.fromisoformat}
_DECODERS |= {"Decimal": Decimal, "int": int, "float": float}


def encode_mark(cell: object) -> list[str]:
    """A time as JSON, to be bound later exactly as the database gave it."""
    kind = next((kind for kind in (datetime, date, Decimal, int, float) if isinstance(cell, kind)), str)
    return [kind.__name__, str(cell)]


def decode_mark(mark: Sequence[str] | None) -> Any:
    return None if mark is None else _DECODERS.get(mark[0], str)(mark[1])


def _locate(text: str) -> sa.URL:
    try:
        if text.startswith(("sqlite", "postgres")):
            return parse_url(text)
        url = sa.make_url(text)
        refuse_split_password(text, url)
        return url
    except StorageError as error:
        raise UserError(str(error)) from None
    except (ArgumentError, ValueError):
        raise UserError(
            "the source's url cannot be read; write postgresql://user:password@host/name"
        ) from None


def _engine(url: sa.URL) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        return foreign_engine(Path(str(url.database)).absolute())
    if url.get_backend_name() == "postgresql":
        require_extra("postgres", "psycopg")
        from .postgres import reading_engine

        return reading_engine(url)
    try:
        return sa.create_engine(url, pool_pre_ping=True)
    except (ImportError, ArgumentError) as error:
        raise UserError(f"the driver for {url.drivername} is not installed: {error}") from None


def _warn_of_leftovers(path: Path) -> None:
    """An ordinary read-only connection leaves such files, as this source once did."""
    with suppress(OSError):
        mine = [file.name for file in side_files(path.resolve()) if _keeps_out(file.stat(), path.stat())]
        if mine:
            log.warning(
                "%s belong to this user, which may stop the owner of %s writing; give them to that owner",
                " and ".join(mine),
                path,
            )


def _keeps_out(file: os.stat_result, database: os.stat_result) -> bool:
    return os.geteuid() == file.st_uid != database.st_uid


def open_table(config: SqlKeys, tally: Tally) -> "Table":
    """The drivers that the daemon uses for its own database are trusted with its process. Others are not."""
    url = _locate(config.url.get_secret_value())
    if url.get_backend_name() == "sqlite":
        _warn_of_leftovers(Path(str(url.database)))
    if url.get_backend_name() in ("sqlite", "postgresql"):
        return Table(config)
    return isolated(f"the driver for {url.drivername}", _HUNG_SECONDS, tally, Table, config)


class Table:
    def __init__(self, config: SqlKeys) -> None:
        self._name = config.origin
        self._url = _locate(config.url.get_secret_value())
        self._engine = _engine(self._url)
        self._origin: sa.FromClause
        if config.table:
            schema, _, name = config.table.rpartition(".")
            self._origin = sa.table(name, schema=schema or None)
        else:
            query = str(config.query).strip().rstrip(";").replace(":", r"\:")  # it has no parameters
            self._origin = sa.text(query + "\n").columns().subquery("readings")  # it may end in a comment
        self._columns: list[sa.ColumnElement[Any]] = []

    def _fetch(self, select: sa.Select[Any]) -> tuple[list[str], list[Row]]:
        """Column names and rows. No lock outlasts the call."""
        try:
            for _ in range(_MOST_READINGS):
                with suppress(Changed):
                    return self._fetch_once(select)
            return self._fetch_once(select)
        except (SQLAlchemyError, sqlite3.Error) as error:
            cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
            place = "/".join(filter(None, [describe_hosts(self._url), self._url.database]))
            raise SourceError(
                hide_secrets(f"cannot read {self._name} in {place}: {cause}", self._url)
            ) from None

    def _fetch_once(self, select: sa.Select[Any]) -> tuple[list[str], list[Row]]:
        with self._engine.connect() as connection:
            if connection.dialect.name == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                connection.exec_driver_sql("SET LOCAL statement_timeout = '5min'")
                connection.exec_driver_sql("SET LOCAL datestyle = 'ISO'")
            driver = connection.connection.dbapi_connection
            try:
                result = connection.execute(select)
                return list(result.keys()), [tuple(row) for row in result]
            finally:
                if isinstance(driver, Visit):
                    driver.verify()

    def column_names(self) -> list[str]:
        everything: sa.ColumnElement[Any] = sa.literal_column("*")
        return self._fetch(sa.select(everything).select_from(self._origin).limit(0))[0]

    def choose_columns(self, options: ReadOptions, has_position: bool = False) -> list[str]:
        """The names of each row's cells: time, node, value, baseline and the rest. A lacking one is empty."""
        names, roles = self.column_names(), []
        by_key = {name.lower(): name for name in names} | {name: name for name in names}

        def column(name: str) -> str:
            return by_key.get(name) or by_key.get(name.lower(), "")

        def require(role: str, name: str) -> None:
            if not column(name):
                choices = ", ".join(names)
                raise UserError(f"{self._name} has no column {name!r}; set {role}_column to one of {choices}")

        for role in ("time", "node", "value", "baseline"):
            chosen = getattr(options, f"{role}_column")
            roles.append(column(chosen or role))
            needless = {"node": has_position, "value": options.layout == "cases", "baseline": True}
            if not roles[-1] and (chosen or not needless.get(role)):
                for name in (chosen or role).split(",") if role == "value" else [chosen or role]:
                    require(role, name.strip())  # several values are found among the rest
        if options.measure_column:
            require("measure", options.measure_column)
        columns = roles + [name for name in names if name not in roles and names.count(name) == 1]
        self._columns = [
            sa.column(name) if name else sa.literal_column("1" if i == 2 else "NULL").label(f"lacking_{i}")
            for i, name in enumerate(columns)
        ]
        return columns

    def _after(self, mark: Any) -> sa.ColumnElement[bool]:
        return self._columns[0].is_not(None) if mark is None else self._columns[0] > mark

    def rows(self, after: Any, limit: int) -> list[Row]:
        """In time order."""
        select = sa.select(*self._columns).select_from(self._origin).where(self._after(after))
        return self._fetch(select.order_by(self._columns[0]).limit(limit))[1]

    def between(self, after: Any, until: Any) -> list[Row]:
        select = sa.select(*self._columns).select_from(self._origin)
        select = select.where(self._after(after), self._columns[0] <= until)
        return self._fetch(select.order_by(self._columns[0]))[1]

    def count(self, after: Any, until: Any) -> int:
        select = sa.select(sa.func.count()).select_from(self._origin)
        return int(self._fetch(select.where(self._after(after), self._columns[0] <= until))[1][0][0])

    def close(self) -> None:
        self._engine.dispose()
