"""The tables that can be exported, as flat rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Literal, NamedTuple

from hotgraph.storage import Departure, Detection, DetectionNode, Event, History, Scan, all_pages
from hotgraph.storage.arguments import parse_span


@dataclass(frozen=True)
class Filters:
    stream: str | None
    since: str | None
    until: str | None
    node: str | None
    state: Literal["open", "closed"] | None
    event: int | None
    alerts: bool
    measure: str | None = None


class Row(NamedTuple):
    values: dict[str, Any]
    stream: str
    places: list[tuple[datetime, str]]
    """The nodes that it covers, each with a time at which it was in the network."""


def read_table(history: History, table: str, filters: Filters) -> tuple[list[str], Iterator[Row]]:
    """The columns and the rows. A bad filter is refused here, before anything is written."""
    since, until = parse_span(filters.since, filters.until)
    span = {"since": since, "until": until, "oldest_first": True}
    streams = {one.name: one for one in all_pages(history.streams, stream=filters.stream)}
    # A stream with one measure has no columns about measures.
    named = any(one.measures for one in streams.values())
    if filters.measure is not None:
        history.events(stream=filters.stream, measure=filters.measure, limit=1)
    if filters.event is not None:
        history.event(filters.event)
    if table == "scans":
        scans = (
            scan for name in streams for scan in all_pages(history.scans, stream=name, **span, limit=1000)
        )
        return _columns(Scan), (Row(vars(scan), scan.stream, []) for scan in scans)
    chosen = {"stream": filters.stream, "node": filters.node, "state": filters.state, **span}
    chosen["measure"] = filters.measure
    if table == "events":
        events = (one for one in all_pages(history.events, **chosen) if filters.event in (None, one.id))
        columns = _columns(Event) + ["measures"] * named
        columns.insert(columns.index("peak_time") + 1, "nodes")  # where the first release had it
        return columns, _event_rows(history, events, columns)
    detections = all_pages(history.detections, **chosen, event=filters.event, alert=filters.alerts or None)
    if table == "detections":
        columns = _columns(Detection) + ["measures"] * named
        return columns, (_detection_row(one, columns) for one in detections)
    if table == "measures":
        return [*_OF_CLUSTER, *_columns(Departure)], _measure_rows(detections, filters.measure)
    return [*_OF_CLUSTER, *_columns(DetectionNode), *["measure"] * named], _node_rows(
        detections, filters, named
    )


_OF_CLUSTER = ("stream", "time", "rank", "event_id", "score", "p_value", "alert")


def _columns(record: Any) -> list[str]:
    return [field.name for field in fields(record) if field.name not in ("measures", "departures")]


def _event_rows(history: History, events: Iterable[Event], columns: list[str]) -> Iterator[Row]:
    for event in events:
        members = history.event(event.id).nodes
        values = vars(event) | {"nodes": [one.node for one in members]}
        yield Row(
            {name: values[name] for name in columns},
            event.stream,
            [(one.joined, one.node) for one in members],
        )


def _detection_row(detection: Detection, columns: list[str]) -> Row:
    return _with_nodes(detection, {name: getattr(detection, name) for name in columns})


def _measure_rows(detections: Iterable[Detection], only: str | None) -> Iterator[Row]:
    for detection in detections:
        for one in detection.departures:
            if only in (None, one.measure):
                yield _with_nodes(detection, _of_cluster(detection) | vars(one))


def _node_rows(detections: Iterable[Detection], filters: Filters, named: bool) -> Iterator[Row]:
    """Of several measures, a row for each node in each abnormal one."""
    for detection in detections:
        parts: dict[str | None, list[DetectionNode]] = {
            one.measure: one.nodes for one in detection.departures
        }
        for measure, nodes in (parts or {None: detection.nodes}).items():
            for one in nodes:
                if filters.node in (None, one.node) and filters.measure in (None, measure):
                    values = _of_cluster(detection) | vars(one) | ({"measure": measure} if named else {})
                    yield Row(values, detection.stream, [(detection.time, one.node)])


def _of_cluster(detection: Detection) -> dict[str, Any]:
    return {column: getattr(detection, column) for column in _OF_CLUSTER}


def _with_nodes(detection: Detection, values: dict[str, Any]) -> Row:
    nodes = [one.node for one in detection.nodes]
    return Row(values | {"nodes": nodes}, detection.stream, [(detection.time, node) for node in nodes])
