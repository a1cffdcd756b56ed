"""The way in to a database that may not be there yet when the daemon starts."""

from collections.abc import Iterable

from hotgraph.storage.database import Database
from hotgraph.storage.writing.writer import Writer


class Claims:
    """Migrates and registers at the first call that gets through. Every method may raise StorageError."""

    def __init__(self, database: Database, streams: Iterable[str]) -> None:
        self._database, self._streams = database, list(streams)
        self._prepared = False

    def claim(self, stream: str, commits: int) -> Writer:
        self.prepare()
        return self._database.writer(stream, commits)

    def prepare(self) -> None:
        if not self._prepared:
            self._database.migrate()
            self._database.register(self._streams)  # in the config's order, which fixes the events' ids
            self._prepared = True
