"""Moving a database whole, between SQLite and Postgres."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

from sqlalchemy import Connection, LargeBinary, Table, insert, select

from .. import migrations
from ..connecting.advisory_locks import AdvisoryLocks
from ..connecting.connections import Connections
from ..connecting.locks import FileLocks
from ..errors import StorageError, StreamBusy
from ..schema.tables import AnyRow, metadata, streams
from . import setting_up


def copy_database(source_url: str, target_url: str) -> dict[str, int]:
    """The rows of each table. They are copied, read back and compared in one transaction: all or none."""
    with ExitStack() as stack:
        source = stack.enter_context(closing(Connections(source_url, read_only=True)))
        _hold_still(source, stack)
        target = stack.enter_context(closing(Connections(target_url)))
        if setting_up.inspect(target) == "older":
            raise StorageError(f"{target.name} is in use already; copy into a new database")
        setting_up.migrate(target)
        with source.reading() as reading, target.writing() as writing:
            for connection in (reading, writing):
                if connection.dialect.name == "postgresql":  # each waits while the other works
                    connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            if writing.execute(select(streams.c.name)).first():
                raise StorageError(f"{target.name} is in use already; copy into a new database")
            return {table.name: _copy_table(table, reading, writing) for table in metadata.tables.values()}


def _hold_still(source: Connections, stack: ExitStack) -> None:
    """Take every stream's lock, so that no daemon writes what the copy would lack."""
    if source.path and not source.path.is_file():
        raise StorageError(f"{source.name} does not exist")
    with source.reading() as connection:
        migrations.require_current(connection, source.name)
        numbers = connection.execute(select(streams.c.name, streams.c.number)).all()
    locks = FileLocks(source.path) if source.path else AdvisoryLocks(source)
    stack.callback(locks.close)
    for name, number in numbers:
        if not locks.acquire(number):
            raise StreamBusy(f"a hotgraph process is writing stream {name!r} in {source.name}")


def _copy_table(table: Table, source: Connection, target: Connection) -> int:
    count = sent = 0
    for rows in _batches(table, source):
        target.execute(insert(table), [row._asdict() for row in rows])
        count, sent = count + len(rows), sent + sum(map(_checksum, rows))
    if sent != sum(_checksum(row) for rows in _batches(table, target) for row in rows):
        raise StorageError(f"the copy of table {table.name} differs from it, so nothing was copied")
    return count


def _batches(table: Table, connection: Connection) -> Iterator[Sequence[AnyRow]]:
    size = 20 if any(isinstance(column.type, LargeBinary) for column in table.c) else 5000
    with connection.execute(select(table).execution_options(yield_per=size)) as result:
        yield from result.partitions()


def _checksum(row: AnyRow) -> int:
    """They are summed, since the two databases sort text differently."""
    return int.from_bytes(hashlib.sha256(repr([_comparable(cell) for cell in row]).encode()).digest())


def _comparable(cell: Any) -> Any:
    if isinstance(cell, bytes):
        return hashlib.sha256(cell).digest()
    return cell + 0.0 if isinstance(cell, float) else cell  # SQLite has no negative zero
