"""A scan's results as data frames, with the columns of the SQL tables of the same names."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib import import_module
from typing import Any

import pyarrow as pa

from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Cluster, Event, Result

from ..common.clusters import departures, figures_by_measure, leading_kind, place, totals
from ..reading import Network

Row = dict[str, Any]


class Tables:
    """Takes results in time order."""

    def __init__(self, network: Network, settings: Settings, has_measures: bool) -> None:
        self._network, self._settings, self._has_measures = network, settings, has_measures
        self._events: dict[int, Event] = {}
        self._clusters: list[tuple[datetime, int, Cluster]] = []

    def add(self, result: Result) -> None:
        self._events.update((event.id, event) for event in result.events)
        self._clusters += [(result.time, rank, one) for rank, one in enumerate(result.clusters, 1)]

    def like(self, data: Any) -> tuple[Any, Any, Any, Any]:
        """Events, detections, and their nodes and measures, in the library that `data` is from."""
        time, whole, real = pa.timestamp("us", self._settings.timezone), pa.int64(), pa.float64()
        text, flag, node = pa.string(), pa.bool_(), self._id_type()
        figures = {"p_value": real, "observed": real, "expected": real, "direction": text}
        figures |= {"measures": pa.list_(text)} if self._has_measures else {}
        events = {"id": whole, "place": text, "started": time, "last_seen": time, "ended": time}
        events |= {"peak_score": real, "peak_size": whole, "merged_into": whole, "peak_time": time, **figures}
        detections = {"time": time, "rank": whole, "event_id": whole, "place": text, "alert": flag}
        detections |= {"unpaged": flag, "since": time, "size": whole, "score": real, "strength": real}
        cluster = {"time": time, "rank": whole, "event_id": whole}
        members = cluster | {"node": node, "name": text} | ({"measure": text} if self._has_measures else {})
        measures = cluster | {"measure": text, "direction": text, "observed": real, "expected": real}
        found = [self._detection(*one) for one in self._clusters]
        return (
            self._frame(data, self._event_rows(found), events | {"nodes": pa.list_(node)}),
            self._frame(data, found, detections | figures | {"nodes": pa.list_(node)}),
            self._frame(data, self._member_rows(), members | {"value": real, "expected": real}),
            self._frame(data, self._measure_rows(), measures | {"unit": text}),
        )

    def _detection(self, time: datetime, rank: int, cluster: Cluster) -> Row:
        observed, expected = totals(cluster, kind := leading_kind(cluster, self._settings))
        row = {"time": time, "rank": rank, "event_id": cluster.event, "size": len(cluster.nodes)}
        where = place(cluster, kind, self._network.names)
        row |= {"measures": list(cluster.measures)}
        return vars(cluster) | row | {"place": where, "observed": observed, "expected": expected}

    def _event_rows(self, detections: Sequence[Row]) -> list[Row]:
        latest_first = [row for row in reversed(detections) if row["event_id"]]
        rising = sorted(latest_first, key=lambda row: row["score"])
        peaks = {row["event_id"]: row | {"peak_time": row["time"]} for row in rising}
        places = {row["event_id"]: {"place": row["place"]} for row in latest_first}
        # An event that merged as soon as it opened has no cluster.
        return [
            peaks.get(id, {"nodes": (), "measures": []}) | places.get(id, {}) | vars(event)
            for id, event in sorted(self._events.items())
        ]

    def _member_rows(self) -> list[Row]:
        names = self._network.names
        return [
            {"time": time, "rank": rank, "event_id": cluster.event}
            | {"node": node, "name": names.get(node), "measure": one.measure}
            | {"value": value, "expected": expected}
            for time, rank, cluster in self._clusters
            for one in departures(cluster)
            for node, value, expected in zip(cluster.nodes, one.values, one.expected, strict=True)
        ]

    def _measure_rows(self) -> list[Row]:
        return [
            {"time": time, "rank": rank, "event_id": cluster.event} | one._asdict()
            for time, rank, cluster in self._clusters
            for one in figures_by_measure(cluster, self._settings)
            if one.measure
        ]

    def _id_type(self) -> Any:
        labels = [self._network.labels.get(node) for node in self._network.graph.ids]
        whole = all(type(label) is int and abs(label) < 2**63 for label in labels)
        return pa.int64() if whole else pa.string()

    def _frame(self, data: Any, rows: Sequence[Row], types: Mapping[str, Any]) -> Any:
        """Ids are as the graph had them. Only pandas can hold any object; elsewhere, those are text."""
        is_pandas, key = hasattr(data, "iloc"), "node" if "node" in types else "nodes"
        labels = self._network.labels if is_pandas or self._id_type() == pa.int64() else {}
        columns = {name: [row.get(name) for row in rows] for name in types}
        if key == "node":
            columns[key] = [labels.get(row[key], row[key]) for row in rows]
        elif key in types:
            columns[key] = [[labels.get(node, node) for node in row[key]] for row in rows]
        if not is_pandas:
            table = pa.table(columns, pa.schema(types))
            return import_module("polars").from_arrow(table) if hasattr(data, "collect_schema") else table
        pandas = import_module("pandas")
        objects = [name for name in (key, "measures") if name in types]
        table = pa.table(columns | {name: [None] * len(rows) for name in objects}, pa.schema(types))
        frame = table.to_pandas(types_mapper={pa.int64(): pandas.Int64Dtype()}.get)
        for name in objects:
            frame[name] = pandas.Series(columns[name], dtype=None if rows else object)
        return frame
