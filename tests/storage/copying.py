"""Filling Postgres from an SQLite database."""

import sqlite3
from contextlib import closing
from typing import Any

from sqlalchemy import inspect

from hotgraph.storage import migrations
from hotgraph.storage.connecting.connections import Connections


def copy_to_postgres(source: sqlite3.Connection, url: str) -> None:
    """Make the tables of the source's format, which may be an old one, and copy every row."""
    (revision,) = source.execute(f"SELECT * FROM {migrations.VERSION_TABLE}").fetchone()
    with closing(Connections(url)) as connections, connections.writing() as connection:
        migrations.upgrade(connection, revision)
        cursor: Any = connection.connection.cursor()
        for name in set(inspect(connection).get_table_names()) - {migrations.VERSION_TABLE}:
            with cursor.copy(f"COPY {name} FROM STDIN") as copy:
                for row in source.execute(f"SELECT * FROM {name}"):
                    copy.write_row(row)
