"""The tables that can be exported, as flat rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Literal, NamedTuple

from hotgraph.storage import Detection, DetectionNode, Event, History, Scan, all_pages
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


class Row(NamedTuple):
    values: dict[str, Any]
    stream: str
    places: list[tuple[datetime, str]]
    """The nodes that it covers, each with a time at which it was in the network."""


def read_table(history: History, table: str, filters: Filters) -> tuple[list[str], Iterator[Row]]:
    """The columns and the rows. A bad filter is refused here, before anything is written."""
    since, until = parse_span(filters.since, filters.until)
    span = {"since": since, "until": until, "oldest_first": True}
    streams = [one.name for one in all_pages(history.streams, stream=filters.stream)]
    if filters.event is not None:
        history.event(filters.event)
    if table == "scans":
        scans = (
            scan for name in streams for scan in all_pages(history.scans, stream=name, **span, limit=1000)
        )
        return _columns(Scan), (Row(vars(scan), scan.stream, []) for scan in scans)
    chosen = {"stream": filters.stream, "node": filters.node, "state": filters.state, **span}
    if table == "events":
        events = (one for one in all_pages(history.events, **chosen) if filters.event in (None, one.id))
        columns = _columns(Event)
        columns.insert(columns.index("peak_time") + 1, "nodes")  # where the first release had it
        return columns, _event_rows(history, events, columns)
    detections = all_pages(history.detections, **chosen, event=filters.event, alert=filters.alerts or None)
    if table == "detections":
        return _columns(Detection), map(_detection_row, detections)
    return [*_OF_CLUSTER, *_columns(DetectionNode)], _node_rows(detections, filters.node)


_OF_CLUSTER = ("stream", "time", "rank", "event_id", "score", "p_value", "alert")


def _columns(record: Any) -> list[str]:
    return [field.name for field in fields(record)]


def _event_rows(history: History, events: Iterable[Event], columns: list[str]) -> Iterator[Row]:
    for event in events:
        members = history.event(event.id).nodes
        values = vars(event) | {"nodes": [one.node for one in members]}
        yield Row(
            {name: values[name] for name in columns},
            event.stream,
            [(one.joined, one.node) for one in members],
        )


def _detection_row(detection: Detection) -> Row:
    nodes = [one.node for one in detection.nodes]
    return Row(
        vars(detection) | {"nodes": nodes}, detection.stream, [(detection.time, node) for node in nodes]
    )


def _node_rows(detections: Iterable[Detection], only: str | None) -> Iterator[Row]:
    for detection in detections:
        cluster = {column: getattr(detection, column) for column in _OF_CLUSTER}
        for one in detection.nodes:
            if only in (None, one.node):
                yield Row(cluster | vars(one), detection.stream, [(detection.time, one.node)])
