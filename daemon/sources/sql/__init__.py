"""The SQL source. SQLAlchemy is loaded only when it is used."""

from contextlib import closing

from ..base import Context, Source, Tally
from .keys import SqlKeys


class SqlConfig(SqlKeys):
    def open(self, context: Context) -> Source:
        from .source import Sql

        return Sql(self, context)

    def after_loss(self) -> str:
        return "What came since is fetched again"

    def check(self) -> None:
        from .table import open_table

        with closing(open_table(self, Tally())) as table:
            table.column_names()
