"""Giving work to a stream that another process writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import select

from ..connecting.connections import Connections
from ..errors import StorageError
from ..schema.tables import streams
from ..streams.networks import EncodedNetwork, StoredNetwork
from ..streams.progress import Status, read_status
from ..streams.snapshots import NodeOrder
from .transaction import Intake


class Submitter:
    """Made by `Database.submitter`. It touches neither results nor state, so the row's lock will do."""

    def __init__(
        self, connections: Connections, stream: str, network: StoredNetwork, first_measure: str | None
    ) -> None:
        self.stream, self._connections = stream, connections
        self._order = NodeOrder(EncodedNetwork(network).digest, network.graph, first_measure)
        self._row = select(streams).where(streams.c.name == stream)

    def describe(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The writer's settings and position."""
        with self._connections.reading() as connection:
            row = connection.execute(self._row).one()
        return row.settings, row.position

    @contextmanager
    def transaction(self) -> Iterator[Intake]:
        with self._connections.writing() as connection:
            row = connection.execute(self._row.with_for_update()).one()
            if row.network != self._order.digest:
                raise StorageError(
                    f"the daemon runs stream {self.stream!r} on another graph; reload it first"
                )
            intake = Intake(connection, row, self._order)
            yield intake
            intake.flush()

    def status(self) -> Status:
        with self._connections.reading() as connection:
            return read_status(connection, self.stream)
