"""The format's version, and the Alembic migrations that bring an older database up to it."""

import threading
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, inspect

from ..errors import StorageError
from ..schema.tables import metadata

VERSION_TABLE = "hotgraph_version"
REVISIONS = ("0001", "0002", "0003", "0004", "0005")
"""Every file of versions/, oldest first. Listed so that opening a current database need not load Alembic."""

Format = Literal["empty", "older", "current"]

_alembic = threading.Lock()  # its context is global


def read_format(connection: Connection, name: str) -> Format:
    """Refuses a database that is newer or someone else's."""
    tables = set(inspect(connection).get_table_names())
    if VERSION_TABLE not in tables:
        if taken := sorted(tables & set(metadata.tables)):
            raise StorageError(
                f"{name} has a table {taken[0]!r} that hotgraph did not make; give hotgraph its own database"
            )
        return "empty"
    revision = connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
    if revision not in REVISIONS:
        raise StorageError(
            f"{name} is from a newer hotgraph (format {revision}; this one reads up to {REVISIONS[-1]}) "
            "and is left untouched; upgrade hotgraph, or restore a backup"
        )
    return "current" if revision == REVISIONS[-1] else "older"


def require_current(connection: Connection, name: str) -> None:
    """For those who never migrate."""
    if (found := read_format(connection, name)) != "current":
        fault = "holds no hotgraph tables" if found == "empty" else "has an older format"
        raise StorageError(f"{name} {fault}; run this version's daemon on it first")


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Migrate within the caller's transaction, so that a crash leaves the old format whole."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    with _alembic:
        command.upgrade(config, revision)
