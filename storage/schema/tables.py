"""The tables as they are today. A change here needs a migration.

Tables named hotgraph_* are private. The others are public SQL: columns may be added, never changed.
So is the view `labels`, which only its migration describes.
"""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Row,
    Select,
    Table,
    Text,
    TypeDecorator,
    text,
)
from sqlalchemy.types import TypeEngine

from .encoding import decode, encode

EVENTS_PER_STREAM = 1_000_000_000


def event_id(stream_number: int, number_in_stream: int) -> int:
    return stream_number * EVENTS_PER_STREAM + int(number_in_stream)


def event_number(id: int) -> int:
    """The short number by which an event is known within its stream."""
    return id % EVENTS_PER_STREAM


def stored_time(time: datetime, dialect: Dialect) -> datetime | str:
    """SQLite gets the text that its own datetime() writes, so that the two compare."""
    if time.utcoffset() is None:
        raise ValueError(f"the time {time} needs a time zone")
    time = time.astimezone(UTC)
    return time.replace(tzinfo=None).isoformat(" ") if dialect.name == "sqlite" else time


class Time(TypeDecorator[datetime]):
    """An instant, in UTC."""

    impl = DateTime
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return dialect.type_descriptor(Text() if dialect.name == "sqlite" else DateTime(timezone=True))

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | str | None:
        return None if value is None else stored_time(value, dialect)

    def process_result_value(self, value: datetime | str | None, dialect: Dialect) -> datetime | None:
        if isinstance(value, str):
            return datetime.fromisoformat(value + "Z")
        return None if value is None else value.astimezone(UTC)


class Json(TypeDecorator[Any]):
    """JSON as plain text, since Postgres's own type refuses some of what SQLite takes."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str:
        return encode(value).decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else decode(value.encode())


AnyRow = Row[*tuple[Any, ...]]
Query = Select[*tuple[Any, ...]]

metadata = MetaData()


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _where(condition: str) -> dict[str, Any]:
    return {"sqlite_where": text(condition), "postgresql_where": text(condition)}


scans = Table(
    "scans",
    metadata,
    _key("stream", Text),
    _key("time", Time),
    _required("alert", Boolean),
    Column("score", Double),
    Column("strength", Double),
    Column("threshold", Double),
    Column("p_value", Double),
    Column("size", Integer),
    _required("open_events", Integer),
    _required("learning", Integer),
    _required("coverage", Double),
    _required("outage", Boolean),
    _required("stuck", Integer),
    _required("network", Text),
    _required("unpaged", Integer),
    _required("suspects", Json),
    _required("network_shift", Double),
    sqlite_with_rowid=False,
)


def _cluster_columns() -> list[Column[Any]]:
    return [
        _required("size", Integer),
        _required("score", Double),
        Column("p_value", Double),
        _required("alert", Boolean),
        _required("strength", Double),
        _required("since", Time),
        _required("direction", Text),
        _required("unpaged", Boolean),
    ]


detections = Table(
    "detections",
    metadata,
    _key("stream", Text),
    _key("time", Time),
    _key("rank", Integer),
    Column("event_id", BigInteger),
    *_cluster_columns(),
    Index("detections_by_time", "time", "stream", "rank"),
    Index("detections_alerting", "time", "stream", "rank", **_where("alert")),
    Index("detections_by_event", "event_id", "time", "rank", **_where("event_id IS NOT NULL")),
    sqlite_with_rowid=False,
)

detection_nodes = Table(
    "detection_nodes",
    metadata,
    _key("stream", Text),
    _key("time", Time),
    _key("rank", Integer),
    _key("node", Text),
    Column("value", Double),
    Column("expected", Double),
    Index("detection_nodes_by_node", "node", "time", "stream", "rank"),
    sqlite_with_rowid=False,
)

detection_measures = Table(
    "detection_measures",
    metadata,
    _key("stream", Text),
    _key("time", Time),
    _key("rank", Integer),
    _key("measure", Text),
    _required("measure_rank", Integer),
    _required("direction", Text),
    Column("value", Double),
    Column("expected", Double),
    Index("detection_measures_by_measure", "measure", "time", "stream", "rank"),
    sqlite_with_rowid=False,
)

detection_measure_nodes = Table(
    "detection_measure_nodes",
    metadata,
    _key("stream", Text),
    _key("time", Time),
    _key("rank", Integer),
    _key("measure", Text),
    _key("node", Text),
    Column("value", Double),
    Column("expected", Double),
    sqlite_with_rowid=False,
)

events = Table(
    "events",
    metadata,
    _key("id", BigInteger),
    _required("stream", Text),
    _required("started", Time),
    Column("ended", Time),
    _required("peak_score", Double),
    _required("peak_size", Integer),
    _required("last_seen", Time),
    Column("merged_into", BigInteger),
    _required("withdrawn", Boolean),
    Column("place", Text),
    Column("withdrawn_at", Time),
    Column("withdrawn_reason", Text),
    Index("events_by_start", "started", "id"),
    Index("events_by_stream", "stream", "started", "id"),
    Index("events_by_end", "ended", "stream"),
)

event_nodes = Table(
    "event_nodes",
    metadata,
    _key("event_id", BigInteger),
    _key("node", Text),
    _required("joined", Time),
    Index("event_nodes_by_node", "node", "event_id"),
    sqlite_with_rowid=False,
)

event_measures = Table(
    "event_measures",
    metadata,
    _key("event_id", BigInteger),
    _key("measure", Text),
    _required("joined", Time),
    Index("event_measures_by_measure", "measure", "event_id"),
    sqlite_with_rowid=False,
)

withdrawn_detections = Table(
    "withdrawn_detections",
    metadata,
    _key("event_id", BigInteger),
    _required("stream", Text),
    _key("time", Time),
    _key("rank", Integer),
    *_cluster_columns(),
    _required("nodes", Json),
    _required("departures", Json),
)

nodes = Table(
    "nodes",
    metadata,
    _key("stream", Text),
    _key("node", Text),
    Column("name", Text),
    Column("lat", Double),
    Column("lon", Double),
    Column("x", Double),
    Column("y", Double),
    sqlite_with_rowid=False,
)

streams = Table(
    "hotgraph_streams",
    metadata,
    _key("name", Text),
    Column("number", Integer, nullable=False, unique=True),
    Column("writer", Text),
    Column("network", Text),
    _required("settings", Json),
    Column("last_time", Time),
    _required("generation", Integer),
    _required("generation_scans", Integer),
    _required("position", Json),
    _required("commits", BigInteger),  # only grows, unless the database has lost some
    _required("last_event", BigInteger),
    _required("unfinished", BigInteger),
    Column("changed_after", Time),  # the last scan under other settings, another graph or another release
    Column("replayed", Boolean),  # whether the last snapshot was long past when it was scanned
    Column("backfill_until", Time),  # the newest time that a backfill has stored, until it is scanned
    Column("backfill_seen", Time),  # by the clock, while a backfill is storing
    Column("measures", Json),  # the names of all that it has been given
)

requests = Table(
    "hotgraph_requests",
    metadata,
    _key("stream", Text),
    _key("id", Integer),
    _required("since", Time),
    _required("recompute", Boolean),
    Column("mute", Integer),
)

pages = Table(
    "hotgraph_pages",
    metadata,
    _key("event_id", BigInteger),
    _required("stream", Text),
    _required("stage", Text),
    Column("due", Time),
    Column("measures", Text),  # as the alert names them, which must not change once it has fired
    Index("hotgraph_pages_by_stage", "stream", "stage"),
)

tracks = Table(
    "hotgraph_tracks",
    metadata,
    _key("stream", Text),
    _key("number", Integer),
    _required("event_id", BigInteger),
    Index("hotgraph_tracks_by_event", "event_id"),
    sqlite_with_rowid=False,
)

labels = Table(
    "hotgraph_labels",
    metadata,
    _key("event_id", BigInteger),
    _required("label", Text),
    _required("note", Text),
    _required("labelled", Time),
)

mutes = Table(
    "hotgraph_mutes",
    metadata,
    _key("stream", Text),
    _key("id", Integer),
    _required("nodes", Json),
    _required("since", Time),
    _required("until", Time),
    _required("reason", Text),
    Column("event_id", BigInteger),
    _required("created", Time),
    Column("measures", Json),
    Index("hotgraph_mutes_by_end", "stream", "until"),
)

outlooks = Table(
    "hotgraph_outlooks",
    metadata,
    _key("stream", Text),
    _key("time", Time),
    _key("block", Integer),
    _required("data", LargeBinary),
)

measure_outlooks = Table(
    "hotgraph_measure_outlooks",
    metadata,
    _key("stream", Text),
    _key("time", Time),
    _key("measure", Text),
    _key("block", Integer),
    _required("data", LargeBinary),
)

networks = Table(
    "hotgraph_networks",
    metadata,
    _key("digest", Text),
    _required("node_count", Integer),
    _required("edge_count", Integer),
    _required("ids", LargeBinary),
    _required("edges", LargeBinary),
    _required("geographic", Boolean),
    _required("names", LargeBinary),
    Column("coordinates", LargeBinary),
    _required("geometry", LargeBinary),
)

snapshots = Table(
    "hotgraph_snapshots",
    metadata,
    _key("stream", Text),
    _key("time", Time),
    _key("version", Integer),
    _required("status", Text),
    _required("digest", Text),
    _required("network", Text),
    Column("data", LargeBinary),
    Column("readings", LargeBinary),
    Column("receipt", Text),
    Column("senders", Integer),
    Column("total", Double),
    Column("measures", Text),
    Index("hotgraph_snapshots_by_status", "stream", "status", "time"),
)

peaks = Table(
    "hotgraph_peaks",
    metadata,
    _key("stream", Text),
    _key("level", Integer),
    _key("bucket", Integer),
    _required("time", Time),
    _required("alert", Boolean),
    _required("strength", Double),
    sqlite_with_rowid=False,
)

states = Table(
    "hotgraph_states",
    metadata,
    _key("stream", Text),
    _key("name", Text),
    _key("generation", Integer),
    Column("data", LargeBinary),
)

checkpoints = Table(
    "hotgraph_checkpoints",
    metadata,
    _key("stream", Text),
    _key("generation", Integer),
    Column("time", Time),
    _required("scans", Integer),
)

OF_A_SCAN = (
    scans,
    detections,
    detection_nodes,
    detection_measures,
    detection_measure_nodes,
    outlooks,
    measure_outlooks,
)
"""Where a scan has rows, each under its stream and time."""
