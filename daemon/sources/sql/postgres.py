"""Reading from Postgres, which holds times that Python cannot, such as infinity and the year 10000."""

from typing import Any

import psycopg
from psycopg.abc import AdaptContext, Buffer
from psycopg.adapt import Loader
from psycopg.pq import Format
from sqlalchemy import URL, Engine, event

from hotgraph.storage.connecting.postgres import Servers


class _TimeOrText(Loader):
    """Gives such a time as text, which is refused as one bad row. The driver would fail the whole query."""

    def __init__(self, oid: int, context: AdaptContext | None = None) -> None:
        super().__init__(oid, context)
        usual = psycopg.adapters.get_loader(oid, Format.TEXT)
        assert usual is not None
        self._usual = usual(oid, context)

    def load(self, data: Buffer) -> Any:
        try:
            return self._usual.load(data)
        except (psycopg.DataError, OverflowError):
            return f"out of range: {bytes(data).decode()}"


def _take_any_time(connection: psycopg.Connection[Any], _record: object) -> None:
    for name in ("date", "timestamp", "timestamptz"):
        connection.adapters.register_loader(name, _TimeOrText)


def reading_engine(url: URL) -> Engine:
    engine = Servers(url, writing=False).engine
    event.listen(engine, "connect", _take_any_time)
    return engine
