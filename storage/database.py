"""A database that is written to: setting it up, and handing out its streams."""

from collections.abc import Iterable
from typing import Self

from sqlalchemy import insert, select

from . import migrations
from .connecting.advisory_locks import AdvisoryLocks
from .connecting.connections import Connections
from .connecting.locks import FileLocks, Locks
from .schema.tables import streams
from .streams.checkpoints import add_checkpoint
from .streams.networks import StoredNetwork
from .upkeep import setting_up
from .writing.feedback import Feedback
from .writing.submitter import Submitter
from .writing.writer import Writer


class Database:
    """Nothing is opened or created until a method needs it."""

    def __init__(self, url: str) -> None:
        self._connections = Connections(url)
        self.path = self._connections.path
        self._locks: Locks = FileLocks(self.path) if self.path else AdvisoryLocks(self._connections)
        self.name = self._connections.name
        """For messages: it holds no secret."""
        self.can_stand_by = self.path is None
        """Whether a second daemon should wait for a busy stream rather than refuse to start."""

    @property
    def lock_losses(self) -> int:
        return self._locks.losses

    def inspect(self) -> migrations.Format:
        """Raise if the database could not be used. Changes and creates nothing."""
        return setting_up.inspect(self._connections)

    def migrate(self) -> None:
        """Create the tables or bring them up to date. Several processes may do so at once."""
        setting_up.migrate(self._connections)

    def register(self, names: Iterable[str]) -> dict[str, int]:
        """Number the streams that are new, in this order, and return every stream's number."""
        with setting_up.exclusively(self._connections) as connection:
            migrations.read_format(connection, self.name)  # a newer daemon may have come since start-up
            rows = connection.execute(select(streams.c.name, streams.c.number))
            numbers: dict[str, int] = {row.name: row.number for row in rows}
            for name in names:
                if name not in numbers:
                    numbers[name] = max(numbers.values(), default=-1) + 1
                    new = {"settings": {}, "position": {}, "generation": 0, "generation_scans": 0}
                    new |= {"commits": 0, "last_event": 0, "unfinished": 0}
                    connection.execute(insert(streams).values(name=name, number=numbers[name], **new))
                    add_checkpoint(connection, name, 0, None, 0)
        return numbers

    def writer(self, stream: str, commits: int = 0) -> Writer:
        """Become the stream's only writer, or raise StreamBusy. `commits` is as an earlier writer left it."""
        with self._connections.reading() as connection:
            migrations.read_format(connection, self.name)
            number = connection.scalar(select(streams.c.number).where(streams.c.name == stream))
        if number is None:
            number = self.register([stream])[stream]
        return Writer(self._connections, self._locks, stream, number, commits)

    def submitter(self, stream: str, network: StoredNetwork, first_measure: str | None = None) -> Submitter:
        """For a stream that another process writes."""
        return Submitter(self._connections, stream, network, first_measure)

    def feedback(self) -> Feedback:
        """For labels and mutes, which any process may write."""
        return Feedback(self._connections)

    def close(self) -> None:
        self._locks.close()
        self._connections.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
