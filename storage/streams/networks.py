"""Networks, stored once under a digest of their content, so that old results keep the one they came from."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.graph import Graph

from ..errors import StorageError
from ..schema.encoding import compress, encode, unpack
from ..schema.inserts import finite, insert_rows
from ..schema.tables import networks, nodes

_MAX_ID_BYTES = 2000  # a Postgres index entry holds about 2,700


@dataclass(frozen=True, eq=False)
class StoredNetwork:
    """A graph and what is needed to show it."""

    graph: Graph
    names: Mapping[str, str] = field(default_factory=dict)
    coordinates: Floats | None = None
    """A row of x and y for each of `graph.ids`, NaN where unknown."""
    geographic: bool = False
    """Whether x is longitude and y latitude."""
    geometry: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """GeoJSON geometries, by id."""


class EncodedNetwork:
    """A network made ready outside the transaction that stores it."""

    def __init__(self, network: StoredNetwork) -> None:
        for node in network.graph.ids:
            if "\0" in node or len(node.encode()) > _MAX_ID_BYTES:
                raise StorageError(
                    f"node id {node[:40]!r} cannot be stored: it holds a NUL or over {_MAX_ID_BYTES} bytes"
                )
        self._network = network
        parts = {
            "ids": network.graph.ids,
            "edges": np.ascontiguousarray(network.graph.edges, "<i4"),
            "names": dict(network.names),
            "coordinates": None if network.coordinates is None else np.array(network.coordinates, "<f8"),
            "geometry": dict(network.geometry),
        }
        self._parts = {name: encode(part) for name, part in parts.items() if part is not None}
        digest = hashlib.sha256(bytes([network.geographic]))
        for name, data in self._parts.items():
            digest.update(name.encode() + data)
        self.digest = digest.hexdigest()[:16]

    def save(self, connection: Connection, stream: str) -> None:
        graph = self._network.graph
        if not connection.scalar(select(networks.c.digest).where(networks.c.digest == self.digest)):
            row: dict[str, Any] = {name: compress(data) for name, data in self._parts.items()}
            row |= {"digest": self.digest, "geographic": bool(self._network.geographic)}
            row |= {"node_count": len(graph), "edge_count": len(graph.edges)}
            insert_rows(connection, networks, [[row.get(column.name) for column in networks.c]], "keep")
        insert_rows(connection, nodes, self._node_rows(stream), "replace")

    def _node_rows(self, stream: str) -> Iterator[tuple[Any, ...]]:
        network = self._network
        for i, node in enumerate(network.graph.ids):
            name = network.names.get(node)
            x, y = (None, None) if network.coordinates is None else map(finite, network.coordinates[i])
            place = (y, x, None, None) if network.geographic else (None, None, x, y)
            yield stream, node, name.replace("\0", "\ufffd") if name else None, *place


def load_ids(connection: Connection, digest: str) -> list[str]:
    return list(unpack(connection.scalar(select(networks.c.ids).where(networks.c.digest == digest))))


def load_network(connection: Connection, digest: str) -> StoredNetwork:
    row = connection.execute(select(networks).where(networks.c.digest == digest)).one()
    graph = Graph(unpack(row.ids), unpack(row.edges))
    return StoredNetwork(
        graph, unpack(row.names), unpack(row.coordinates), row.geographic, unpack(row.geometry)
    )
