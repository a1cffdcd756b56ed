"""Every node's observed and expected value in every scan.

They are stored in blocks of nodes, so that one node's past is read without the rest of a large network.
"""

import hashlib
import zlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, Table, select

from hotgraph.detectors.arrays import Ints, Singles
from hotgraph.detectors.outlook import PLANES, Outlook, course, packed, thinned, unpacked

from ..records import Point, Series
from ..schema.inserts import finite
from ..schema.tables import AnyRow, measure_outlooks, outlooks, scans
from .measures import setting_of
from .networks import load_ids

_BLOCK = 1024
_MOST_BLOCKS = 48
"""Of a larger network, a series takes only the nodes in the blocks that hold most of them."""
_REMEMBERED = 16


def blocks(outlook: Outlook) -> Iterator[tuple[int, bytes]]:
    planes = packed(outlook)
    for number, start in enumerate(range(0, planes.shape[1], _BLOCK)):
        packer = zlib.compressobj(1, strategy=zlib.Z_RLE)  # planes hold runs or noise, and this is faster
        yield number, packer.compress(planes[:, start : start + _BLOCK].tobytes()) + packer.flush()


def _planes(data: bytes) -> NDArray[np.uint8]:
    return np.frombuffer(zlib.decompress(data), np.uint8).reshape(PLANES, -1)


def _rows_of(stream: str, measure: str | None) -> tuple[Table, ColumnElement[bool]]:
    if measure is None:
        return outlooks, outlooks.c.stream == stream
    return measure_outlooks, (measure_outlooks.c.stream == stream) & (measure_outlooks.c.measure == measure)


class Reader:
    """Remembers where nodes lie in stored networks, which never change."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, object], Ints] = {}

    def series(
        self,
        connection: Connection,
        stream: AnyRow,
        measure: str | None,
        nodes: Sequence[str],
        since: datetime,
        until: datetime,
        onset: datetime | None = None,
    ) -> Series:
        kept, its = _rows_of(stream.name, measure)
        c = kept.c
        query = select(scans.c.time, scans.c.network).join(
            kept, its & (c.time == scans.c.time) & (c.block == 0)
        )
        query = query.where(scans.c.stream == stream.name, scans.c.time.between(since, until))
        networks = {row.time: row.network for row in connection.execute(query.order_by(scans.c.time))}
        times = thinned(list(networks))
        if not times:
            return Series(list(nodes), [], measure=measure)
        nodes = self._affordable(connection, networks[times[-1]], nodes)
        table: Singles = np.full((3, len(times), len(nodes)), np.nan, np.float32)
        rows = {time: row for row, time in enumerate(times)}
        for digest in {networks[time] for time in times}:
            block_of, offsets = np.divmod(self._positions(connection, digest, nodes), _BLOCK)
            columns = {block: np.flatnonzero(block_of == block) for block in set(block_of.tolist())}
            wanted = c.time.in_([time for time in times if networks[time] == digest]), c.block.in_(columns)
            stored = select(c.time, c.block, c.data).where(its, *wanted)
            for time, block, data in connection.execute(stored.execution_options(yield_per=200)):
                table[:, rows[time], columns[block]] = unpacked(_planes(data)[:, offsets[columns[block]]])
        lines = course(
            table, setting_of(stream.settings, measure, "kind"), bisect_left(times, onset or since)
        )
        return Series(
            nodes,
            [Point(time, *map(finite, row)) for time, *row in zip(times, *lines, strict=True)],
            measure=measure,
        )

    def deviations(
        self, connection: Connection, stream: AnyRow, measure: str | None, at: datetime
    ) -> bytes | None:
        """Of the last scan up to that time."""
        query = select(scans.c.time, scans.c.network).where(scans.c.stream == stream.name, scans.c.time <= at)
        time, then = connection.execute(query.order_by(scans.c.time.desc()).limit(1)).first() or (at, "")
        kept, its = _rows_of(stream.name, measure)
        stored = select(kept.c.data).where(its, kept.c.time == time).order_by(kept.c.block)
        found = b"".join(_planes(data)[-1].tobytes() for data in connection.scalars(stored))
        if not found:
            return None
        if then == stream.network:
            return found
        positions = self._positions(connection, then, load_ids(connection, stream.network))
        return np.frombuffer(found + b"\x80", np.uint8)[positions].tobytes()  # a new node has none

    def _affordable(self, connection: Connection, digest: str, nodes: Sequence[str]) -> list[str]:
        block_of = (self._positions(connection, digest, nodes) // _BLOCK).tolist()
        kept = dict(Counter(block_of).most_common(_MOST_BLOCKS))
        return [node for node, block in zip(nodes, block_of, strict=True) if block in kept]

    def _positions(self, connection: Connection, digest: str, nodes: Sequence[str]) -> Ints:
        """-1 for a node that the network lacks."""
        key = digest, hashlib.sha256("\0".join(nodes).encode()).digest()
        if (positions := self._known.get(key)) is None:
            wanted = set(nodes)
            index = {node: at for at, node in enumerate(load_ids(connection, digest)) if node in wanted}
            positions = np.array([index.get(node, -1) for node in nodes], np.int32)
            self._known = dict([*self._known.items()][-_REMEMBERED:]) | {key: positions}
        return positions
