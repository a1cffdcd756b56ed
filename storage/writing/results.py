"""A snapshot's result, as rows of the public tables."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from itertools import repeat
from typing import Any

from sqlalchemy import Connection, Table

from hotgraph.detectors.outlook import together
from hotgraph.detectors.snapshot import Cluster, Departure, Result

from ..schema import tables
from ..schema.encoding import encode
from ..schema.inserts import finite, insert_rows
from ..schema.tables import AnyRow
from ..streams import expected_values
from ..streams.measures import setting_of


class Results:
    """Gathers one stream's results within a transaction, to write each table once."""

    def __init__(self, connection: Connection, stream: AnyRow, network: str) -> None:
        self._connection, self._stream, self._network = connection, stream.name, network
        self._settings = stream.settings
        self._rows: dict[Table, list[tuple[Any, ...]]] = defaultdict(list)

    def add(self, result: Result, open_events: int) -> None:
        """Its clusters must have their events' stored ids."""
        rows, time = self._rows, self._time(result.time)
        remarks = result.unpaged, encode(result.suspects).decode(), float(result.network_shift)
        rows[tables.scans].append(
            (self._stream, time, *_summary(result, open_events), self._network, *remarks)
        )
        for measure, outlook in (result.outlooks or {}).items():
            rows[tables.measure_outlooks] += [
                (self._stream, time, measure, *block) for block in expected_values.blocks(outlook)
            ]
        if result.outlook and not result.outlooks:
            rows[tables.outlooks] += [
                (self._stream, time, *block) for block in expected_values.blocks(result.outlook)
            ]
        for rank, cluster in enumerate(result.clusters, 1):
            key = self._stream, time, rank
            rows[tables.detections].append((*key, *self._detection(cluster)))
            rows[tables.detection_nodes] += _node_rows(key, cluster.nodes, cluster)
            for place, one in enumerate(cluster.departures, 1):
                kind = setting_of(self._settings, one.measure, "kind")
                figures = map(finite, together(zip(one.values, one.expected, strict=True), kind))
                rows[tables.detection_measures].append((*key, one.measure, place, one.direction, *figures))
                rows[tables.detection_measure_nodes] += _node_rows((*key, one.measure), cluster.nodes, one)

    def flush(self) -> None:
        for table, rows in self._rows.items():
            insert_rows(self._connection, table, rows)
        self._rows.clear()

    def _detection(self, cluster: Cluster) -> tuple[Any, ...]:
        scores = float(cluster.score), finite(cluster.p_value), bool(cluster.alert), float(cluster.strength)
        span = self._time(cluster.since), cluster.direction
        return cluster.event, len(cluster.nodes), *scores, *span, bool(cluster.unpaged)

    def _time(self, time: datetime) -> datetime | str:
        return tables.stored_time(time, self._connection.dialect)


def _summary(result: Result, open_events: int) -> tuple[Any, ...]:
    top = result.clusters[0] if result.clusters else None
    return (
        any(cluster.alert for cluster in result.clusters),
        top and finite(top.score),
        top and finite(top.strength),
        finite(result.threshold),
        top and finite(top.p_value),
        top and len(top.nodes),
        open_events,
        int(result.learning),
        float(result.coverage),
        bool(result.outage),
        int(result.stuck),
    )


def _node_rows(
    key: tuple[Any, ...], nodes: Iterable[str], shown: Cluster | Departure
) -> Iterable[tuple[Any, ...]]:
    columns = nodes, map(finite, shown.values), map(finite, shown.expected)
    return zip(*map(repeat, key), *columns, strict=False)
