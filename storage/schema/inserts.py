"""Inserting many rows quickly, the same way on both databases."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, Literal

from sqlalchemy import Connection, Table

Conflict = Literal["fail", "keep", "replace"]


def insert_rows(
    connection: Connection,
    table: Table,
    rows: Iterable[Sequence[Any]],
    on_conflict: Conflict = "fail",
    only_if: str = "true",
) -> None:
    """Rows hold every column, in the table's order and the driver's types: see `stored_time` and `finite`.

    This goes straight to the driver, because SQLAlchemy's work per row would cost more than the database's.
    `only_if` is SQL that limits which rows are replaced.
    """
    if not rows:
        return
    sqlite = connection.dialect.name == "sqlite"
    cursor: Any = connection.connection.cursor()
    try:
        if sqlite or on_conflict != "fail":
            cursor.executemany(_statement(table, on_conflict, only_if, "?" if sqlite else "%s"), rows)
        else:
            with cursor.copy(f"COPY {table.name} ({', '.join(table.c.keys())}) FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
    finally:
        cursor.close()


def finite(value: float | None) -> float | None:
    """A plain float or NULL: the two databases disagree about NaN, and JSON has neither it nor infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


@cache
def _statement(table: Table, on_conflict: Conflict, only_if: str, mark: str) -> str:
    names = table.c.keys()
    insert = f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({', '.join([mark] * len(names))})"
    if on_conflict == "fail":
        return insert
    if on_conflict == "keep":
        return f"{insert} ON CONFLICT DO NOTHING"
    key = table.primary_key.columns.keys()
    updates = ", ".join(f"{name} = excluded.{name}" for name in names if name not in key)
    return f"{insert} ON CONFLICT ({', '.join(key)}) DO UPDATE SET {updates} WHERE {only_if}"
