"""A snapshot's result, as rows of the public tables."""

from collections.abc import Iterable
from datetime import datetime
from itertools import repeat
from typing import Any

from sqlalchemy import Connection

from hotgraph.detectors.snapshot import Cluster, Event, Result

from . import schema
from .inserts import finite, insert_rows
from .timeline import Candidate, note_peaks


class Results:
    """Writes one stream's results, within a transaction."""

    def __init__(self, connection: Connection, stream: str, number: int) -> None:
        self._connection, self._stream = connection, stream
        self._number = number
        self._saved: list[Candidate] = []

    def save(self, result: Result, network: str) -> None:
        key = self._stream, self._time(result.time)
        ranked = [((*key, rank), cluster) for rank, cluster in enumerate(result.clusters, 1)]
        alert, score, strength, *rest = _summary(result)
        insert_rows(self._connection, schema.scans, [(*key, alert, score, strength, *rest, network)])
        self._saved.append(Candidate(result.time, alert, strength))
        if ranked:
            rows = [(*key, *self._detection(cluster)) for key, cluster in ranked]
            insert_rows(self._connection, schema.detections, rows)
            rows = [row for key, cluster in ranked for row in _node_rows(key, cluster)]
            insert_rows(self._connection, schema.detection_nodes, rows)
        if result.events:
            insert_rows(self._connection, schema.events, map(self._event, result.events), "replace")
            members = [
                (self._event_id(cluster.event), node, key[1])
                for cluster in result.clusters
                if cluster.event is not None
                for node in cluster.nodes
            ]
            insert_rows(self._connection, schema.event_nodes, members, "keep")

    def flush(self) -> None:
        if self._saved:
            note_peaks(self._connection, self._stream, self._saved)

    def _detection(self, cluster: Cluster) -> tuple[Any, ...]:
        scores = float(cluster.score), finite(cluster.p_value), bool(cluster.alert), float(cluster.strength)
        span = self._time(cluster.since), cluster.direction
        return self._event_id(cluster.event), len(cluster.nodes), *scores, *span

    def _event(self, event: Event) -> tuple[Any, ...]:
        span = self._time(event.started), self._time(event.ended)
        peak = float(event.peak_score), int(event.peak_size)
        fate = self._time(event.last_seen), self._event_id(event.merged_into)
        return self._event_id(event.id), self._stream, *span, *peak, *fate

    def _event_id(self, number: int | None) -> int | None:
        return None if number is None else schema.event_id(self._number, number)

    def _time(self, time: datetime | None) -> datetime | str | None:
        return None if time is None else schema.stored_time(time, self._connection.dialect)


def _summary(result: Result) -> tuple[Any, ...]:
    top = result.clusters[0] if result.clusters else None
    return (
        any(cluster.alert for cluster in result.clusters),
        top and finite(top.score),
        top and finite(top.strength),
        finite(result.threshold),
        top and finite(top.p_value),
        top and len(top.nodes),
        sum(event.ended is None for event in result.events),
        int(result.learning),
        float(result.coverage),
        bool(result.outage),
        int(result.stuck),
    )


def _node_rows(key: tuple[Any, ...], cluster: Cluster) -> Iterable[tuple[Any, ...]]:
    columns = cluster.nodes, map(finite, cluster.values), map(finite, cluster.expected)
    return zip(*map(repeat, key), *columns, strict=False)
